# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf demo` as a user runs it: what it prints, what it draws, and what it refuses."""

import re

import matplotlib
import pytest
from matplotlib.image import imread

from gnuradio.jpdf.cli.main import main

SMALL = ["--bursts", "1", "--antennas", "8", "--users", "2"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ser_by_receiver(text):
    """The first two columns of the printed table, in the order of its rows."""
    return {name: float(ser) for name, ser in re.findall(r"([a-z-]+) +\S +(\d\.\de[-+]\d\d)", text)}


def test_the_demo_beats_the_classic_receivers_and_draws_it(tmp_path, capsys):
    assert main(["demo", "--bursts", "3", "--receivers", "all"]) == 0
    text = capsys.readouterr().out
    ser = ser_by_receiver(text)
    assert ser["jpdf"] < 1e-3
    assert ser["jpdf"] < ser["nlms"] < ser["matched"]
    assert ser["mser-jpdf"] < min(ser["matched"], ser["jpdf-paper"]) / 2
    assert ser["mser-jpdf"] < min(1e-3, ser["nlms"])
    assert "6 users on 40 antennas" in text
    assert imread(tmp_path / "jpdf-demo.png").std() > 0.05


@pytest.mark.parametrize("constellation", ["16qam", "8psk"])
def test_mser_jpdf_leads_the_default_receivers_and_reports_its_sizes(constellation, capsys):
    assert main(["demo", *SMALL, "--constellation", constellation]) == 0
    text = capsys.readouterr().out
    assert list(ser_by_receiver(text)) == ["mser-jpdf", "jpdf", "rls", "nlms"]
    assert ser_by_receiver(text)["mser-jpdf"] < 0.05
    assert re.search(r"B = \d+, .* D = \d+, .* I = \d+", text)
    assert "Left out" not in text


def test_the_chosen_receivers_are_shown_once_in_order_and_the_oracle_is_labelled(tmp_path, capsys):
    names = ["jpdf-paper-oracle", "nlms", "nlms"]
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # keeps the picture's text as text
        assert main(["demo", *SMALL, "--receivers", *names, "-o", "demo.svg"]) == 0
    text, picture = capsys.readouterr().out, (tmp_path / "demo.svg").read_text()
    assert list(ser_by_receiver(text)) == ["jpdf-paper-oracle", "nlms"]
    assert "with oracle</text>" in picture  # the title of the constellation
    assert "the true symbol" in picture
    assert "MSER-JPDF" not in text + picture


def test_8psk_leaves_out_the_receivers_that_have_no_cost_for_it(capsys):
    assert main(["demo", *SMALL, "--constellation", "8psk", "--receivers", "all"]) == 0
    notice, text = capsys.readouterr().out.split("\n", 1)
    assert notice.startswith("Left out for 8PSK: jpdf-paper, jpdf-paper-oracle;")
    assert list(ser_by_receiver(text)) == ["mser-jpdf", "jpdf", "rls", "nlms", "matched"]


def test_an_unknown_receiver_is_refused_with_the_names_that_exist(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["demo", "--receivers", "mser-jpfd"])
    assert re.search("mser-jpfd.*mser-jpdf.*rls", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--antennas", "0"], "antennas"),
        (["--bursts", "0"], "--bursts"),
        (["--snr-db", "nan"], "snr_db"),
        (["--output", "missing/demo.png"], "not a folder"),
        (["--output", "notes.txt"], "suffix"),
        (["--constellation", "8psk", "--receivers", "jpdf-paper"], "8PSK"),
    ],
)
def test_a_wrong_argument_is_named(words, named, tmp_path, capsys):
    assert main(["demo", *words]) == 1
    assert named in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
