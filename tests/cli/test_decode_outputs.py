# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf
from gnuradio import jpdf
from support.links import receive, symbols
from support.recordings import edit_json, save_sigmf

from gnuradio.jpdf.cli.main import main

FIXED = ["--training", "t.npy", "--burst-length", "301"]


@pytest.fixture(autouse=True)
def _two_bursts(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    training = jpdf.training_sequence(100)
    bursts = np.hstack([np.zeros((2, 150)), [training] * 2, symbols(rng, (2, 201), "qpsk")])
    np.save("x.npy", receive(rng, np.append(bursts, np.zeros(20))).astype(np.complex64))
    np.save("t.npy", training)


def decode(*words, name="x.npy"):
    return main(["decode", name, *FIXED, *words])


@pytest.mark.parametrize("users", [1, 2])
@pytest.mark.parametrize("name", ["symbols", "bits"])
def test_each_suffix_gets_its_own_format(name, users, rng, capsysbinary):
    if users > 1:
        sent = symbols(rng, (2, 301), "qpsk")
        np.save("x.npy", receive(rng, sent, antennas=8))
        np.save("t.npy", sent[:, :100])
    for output in ("o.npy", "o.MAT", "o.csv", "o.txt", "-"):
        capsysbinary.readouterr()
        assert decode("-o", output, *["--bits"] * (name == "bits")) == 0
    expected = np.atleast_2d(np.load("o.npy"))
    stored = scipy.io.loadmat("o.MAT")[name]
    assert stored.dtype == expected.dtype
    assert np.array_equal(stored, expected)
    numbers = np.loadtxt("o.csv", expected.real.dtype, delimiter=",", skiprows=1, ndmin=2)
    assert np.array_equal(numbers.view(expected.dtype).T, expected)
    printed = capsysbinary.readouterr()
    assert printed.out == Path("o.txt").read_bytes() == expected.T.tobytes()
    assert b"Start sample" in printed.err


def test_the_table_is_the_same_in_csv_and_json(capsys):
    assert decode("--table", "b.json", "--sample-rate", "1k") == 0
    document = json.loads(Path("b.json").read_text())
    assert document["version"] == 1
    columns = ("burst", "start_sample", "start_seconds", "symbols", "locked")
    rows = [tuple(row[column] for column in columns) for row in document["bursts"]]
    assert rows == [(1, 150, 0.15, 301, True), (2, 601, 0.601, 301, True)]
    capsys.readouterr()
    assert decode("--table", "-", "--sample-rate", "1k") == 0
    lines = csv.DictReader(capsys.readouterr().out.splitlines())
    numbers = [{key: float(cell) if cell else None for key, cell in row.items()} for row in lines]
    assert numbers == document["bursts"]


def test_annotations_mark_the_bursts_in_a_copy_of_the_first_antenna(tmp_path):
    (path,) = save_sigmf(tmp_path, np.load("x.npy"))
    edit_json(path, lambda fields: fields["captures"][0].update({"core:frequency": 9e8}))
    before = path.read_bytes()
    for _ in range(2):
        words = ["--annotations", "a.sigmf-meta", "--sample-rate", "1M"]
        assert decode(*words, name="r.sigmf-meta") == 0
    marked = sigmf.fromfile("a.sigmf-meta")
    marked.validate()
    assert np.array_equal(marked.read_samples(), np.load("x.npy")[:, 0])
    keys = ("sample_start", "sample_count", "freq_lower_edge", "freq_upper_edge")
    marks = [[mark[f"core:{key}"] for key in keys] for mark in marked.get_annotations()]
    assert marks == [[start, 301, 899.5e6, 900.5e6] for start in (150, 601)]
    assert path.read_bytes() == before


def test_annotations_never_replace_another_recording(tmp_path, capsys):
    save_sigmf(tmp_path, np.ones((9, 1)))
    assert decode("--annotations", "r.sigmf-meta") == 1
    assert "would overwrite the recording r.sigmf-data" in capsys.readouterr().err


def test_a_live_stream_is_decoded_as_it_comes_and_ctrl_c_keeps_the_output():
    np.save("x.npy", np.pad(np.load("x.npy"), ((0, 6000), (0, 0))))
    decode("-o", "file.npy")
    program = "import sys; from gnuradio.jpdf.cli.main import main; sys.exit(main())"
    words = ["decode", "-", *FIXED, "--antennas", "4", "-o", "live.npy"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, *words], **pipes) as process:
        process.stdin.write(np.load("x.npy").tobytes())
        process.stdin.flush()
        assert [process.stdout.readline().split()[1] for _ in range(3)][1:] == [b"150", b"601"]
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert Path("live.npy").read_bytes() == Path("file.npy").read_bytes()
