# SPDX-License-Identifier: GPL-3.0-or-later
import re

import pytest
from matplotlib.image import imread

from gnuradio.jpdf.cli.main import main


def test_the_demo_beats_the_classic_receivers_and_draws_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--bursts", "3"]) == 0
    text = capsys.readouterr().out
    ser = {name: float(ser) for name, ser in re.findall(r"([a-z-]+) +\S +(\d\.\de[-+]\d\d)", text)}
    assert ser["jpdf"] < 1e-3
    assert ser["jpdf"] < ser["nlms"] < ser["matched"]
    assert ser["mser-jpdf"] < min(ser["matched"], ser["jpdf-paper"]) / 2
    assert "6 users on 40 antennas" in text
    assert imread(tmp_path / "jpdf-demo.png").std() > 0.05


def test_8psk_leaves_out_the_receivers_that_have_no_cost_for_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--bursts", "1", "--constellation", "8psk", "--antennas", "8"]) == 0
    notice, text = capsys.readouterr().out.split("\n", 1)
    assert notice.startswith("mser-jpdf and jpdf-paper are left out")
    assert "nlms" in text
    assert "mser-jpdf" not in text


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--antennas", "0"], "antennas"),
        (["--bursts", "0"], "--bursts"),
        (["--snr-db", "nan"], "snr_db"),
        (["--output", "missing/demo.png"], "not a folder"),
        (["--output", "notes.txt"], "suffix"),
    ],
)
def test_a_wrong_argument_is_named(words, named, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", *words]) == 1
    assert named in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
