# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jpdf
from matplotlib import image
from support.links import errors, receive, symbols
from support.recordings import FORMS, save_collection

from gnuradio.jpdf.cli import decode_table
from gnuradio.jpdf.cli.main import main

TRAINING = jpdf.training_sequence(100, "16qam")


@pytest.fixture(autouse=True)
def payloads(tmp_path, monkeypatch, rng):
    """Puts two bursts of 500 symbols in x.npy, in steps that every form can hold."""
    monkeypatch.chdir(tmp_path)
    payloads = symbols(rng, (2, 400), "16qam")
    bursts = np.hstack([np.zeros((2, 150)), [TRAINING] * 2, payloads])
    np.save("x.npy", np.round(2048 * receive(rng, bursts.ravel()), 0) / 32768)
    np.save("t.npy", TRAINING)
    return payloads


def decode(*words, files=("x.npy",)):
    fixed = ["--training", "t.npy", "--constellation", "16qam", "--output", "out.npy"]
    return main(["decode", *map(str, files), *fixed, *words])


def table(capsys):
    return np.loadtxt(capsys.readouterr().out.splitlines(), skiprows=1, ndmin=2)


def test_bursts_are_written_one_after_another_from_their_training(payloads, capsys):
    assert decode() == 0
    soft = np.load("out.npy")
    assert (soft.shape, soft.dtype) == ((1150,), np.complex64)
    assert errors(np.array([soft[100:500], soft[750:]]), payloads, "16qam") == 0
    assert table(capsys)[:, :3].tolist() == [[1, 150, 650], [2, 800, 500]]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(form, tmp_path, capsys):
    decode()
    expected = Path("out.npy").read_bytes(), capsys.readouterr().out
    assert decode("--antennas", "4", files=FORMS[form](tmp_path, np.load("x.npy"))) == 0
    assert (Path("out.npy").read_bytes(), capsys.readouterr().out) == expected


def test_payload_bits_are_the_indices_most_significant_first(payloads):
    decode("--burst-length", "500", "--payload-only", "--bits", "--output", "bits.bin")
    indices = np.fromfile("bits.bin", np.uint8).reshape(2, 400, 4) @ [8, 4, 2, 1]
    assert np.array_equal(jpdf.constellation_points("16qam")[indices], payloads)


def test_several_users_get_a_row_each(rng, capsys):
    sent = symbols(rng, (2, 600), "16qam")
    np.save("x.npy", receive(rng, sent, antennas=8))
    np.save("t.npy", sent[:, :150])
    assert decode("--payload-only") == 0
    assert errors(np.load("out.npy"), sent[:, 150:], "16qam") == 0
    assert table(capsys)[:, :2].tolist() == [[1, 1], [1, 2]]


def test_a_training_on_another_scale_is_noticed_and_can_be_matched(payloads, capsys):
    np.save("t.npy", 2 * TRAINING)
    decode()
    assert "times as large as the constellation" in capsys.readouterr().err
    np.save("points.npy", 2 * jpdf.constellation_points("16qam"))
    decode("--constellation", "points.npy")
    assert errors(np.load("out.npy")[750:] / 2, payloads[1], "16qam") == 0


def test_the_plot_is_drawn_whatever_the_recordings_name():
    name = Path("x.npy").rename(r"[bold] $\nonsense$.npy")
    assert decode("--plot", "bursts.png", files=[name]) == 0
    assert image.imread("bursts.png")[..., :3].std() > 0.05


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--output", "x.npy"], "which is an input"),
        (["--output", "t.npy"], "which is an input"),
        (["--output", "link.npy"], "which is an input"),
        (["--output", "pipe"], "regular file"),
        (["--output", "nowhere/out.npy"], "not a folder"),
        (["--output", "a.png", "--plot", "a.png"], "the same file"),
        (["--plot", "a.doc"], "--plot"),
        (["--training", "other.npy"], "no burst was found"),
        (["--training", "gone.npy"], "does not exist"),
        (["--training", "x.npy"], "one row per user"),
        (["--constellation", "qam"], "16qam"),
        (["--burst-length", "50"], "counts the training"),
        (["--antennas", "5"], "there are 4"),
        (["--datatype", "ci8"], "raw files"),
        (["--sps", "0"], "sps"),
    ],
)
def test_a_failure_names_its_cause_and_changes_no_file(words, cause, capsys):
    np.save("other.npy", jpdf.training_sequence(100, seed=1))
    Path("out.npy").write_text("an earlier result")
    Path("link.npy").hardlink_to("x.npy")
    os.mkfifo("pipe")
    before = contents()
    assert decode(*words) == 1
    assert cause in capsys.readouterr().err
    assert contents() == before


def test_no_file_of_a_collection_is_overwritten(tmp_path, capsys):
    files = save_collection(tmp_path, np.load("x.npy"))
    for name in ("z7.sigmf-data", "z9.sigmf-meta", "c.sigmf-collection"):
        assert decode("--output", name, files=files) == 1
        assert "which is an input" in capsys.readouterr().err


def test_being_killed_leaves_no_half_output(monkeypatch):
    monkeypatch.setattr(
        decode_table.BurstTable, "add", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    before = contents()
    assert decode("--plot", "bursts.png") == 130
    assert contents() == before


def test_a_truncated_recording_is_decoded_as_far_as_it_goes(payloads, capsys):
    os.truncate("x.npy", 128 + 1100 * 32 + 5)
    assert decode("--burst-length", "500") == 0
    warnings = capsys.readouterr().err
    assert "x.npy is truncated" in warnings
    assert "1 of 2 bursts were cut short" in warnings
    assert errors(np.load("out.npy")[600:798], payloads[1, :198], "16qam") == 0


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("algorithm", ["jpdf", "nlms"])
def test_a_huge_burst_length_ends_at_the_next_burst_or_the_last_sample(algorithm, capsys):
    assert decode("--burst-length", str(10**12), "--algorithm", algorithm) == 0
    assert table(capsys)[:, :3].tolist() == [[1, 150, 650], [2, 800, 500]]


@pytest.mark.parametrize(
    ("length", "cause"), [(10**12, "GB are free"), (10**400, "whole number")], ids=["disk", "limit"]
)
def test_a_huge_burst_is_not_generated(length, cause, capsys):
    assert main(["generate", "new.npy", "--burst-length", str(length)]) == 1
    assert cause in capsys.readouterr().err


def save_training_table(header, row):
    rows = (row.format(i=z.real, q=z.imag, n=n) for n, z in enumerate(TRAINING))
    Path("t.csv").write_text("\n".join([header, *rows]))


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("I,Q", "{i},", "2 ('q')"),
        ("I;Q", ";{q}", "1 ('i')"),
        ("I,Q", "{i}", "2 ('q')"),
        ("I,Q", "{i},nan", "2 ('q')"),
        ("", "{i},", "2"),
        ("n,real,imag", "{n},{i},", "3 ('imag')"),
        ("n,symbol", "{n},", "2 ('symbol')"),
    ],
)
def test_an_empty_column_in_the_training_is_named_as_the_cause(header, row, column, capsys):
    save_training_table(header, row)
    assert decode("--training", "t.csv") == 1
    assert f"column {column} of t.csv is empty" in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    ("header", "row"), [("I,,Q", "{i},,{q}"), ("", ",{i},{q},"), ("I,Q,note", "{i},{q},")]
)
def test_an_empty_column_beside_a_whole_training_is_harmless(header, row, capsys):
    save_training_table(header, row)
    assert decode("--training", "t.csv") == 0
    printed = capsys.readouterr()
    assert np.loadtxt(printed.out.splitlines(), skiprows=1)[:, 1].tolist() == [150, 800]
    assert "empty" not in printed.err


def test_a_training_of_i_without_q_is_named_as_the_cause(capsys):
    save_training_table("I", "{i}")
    assert decode("--training", "t.csv") == 1
    assert "t.csv has only the column 'i', and not both I and Q" in capsys.readouterr().err
