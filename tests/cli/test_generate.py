# SPDX-License-Identifier: GPL-3.0-or-later
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import jpdf
from support.links import errors

from gnuradio.jpdf.cli.main import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_without_a_recording_only_the_training_is_written():
    assert main(["generate", "--training-length", "77", "--constellation", "8psk"]) == 0
    assert [path.name for path in Path().iterdir()] == ["training.npy"]
    assert np.array_equal(np.load("training.npy"), jpdf.training_sequence(77, "8psk"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a b.sigmf-meta", "--sps 2 --clock-offset-ppm 50"),
        ("a b.npy", "--sps 4 --gap 0 --carrier-offset -0.01"),
        ("a b.cf32", "--antennas 12 --carrier-offset 0.02"),
    ],
)
def test_the_command_that_it_prints_decodes_what_was_sent(name, options, capsys):
    assert main(["generate", name, "--bursts", "3", *options.split()]) == 0
    assert main(shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
    soft, sent = (np.load(path).reshape(3, 1500) for path in ("symbols.npy", "a b-sent.npy"))
    assert errors(soft[:, 300:], sent[:, 300:]) == 0


def test_the_figures_printed_are_those_of_the_true_symbols(capsys):
    main(["generate", "a", "--bursts", "2", "--carrier-offset", "0.003", "--sps", "2"])
    capsys.readouterr()
    main(["decode", "a", "--training", "training.npy", "--sps", "2", "--output", "soft.npy"])
    printed = capsys.readouterr()
    _, start, length, sinr_db, evm, offset, hertz = np.loadtxt(printed.out.splitlines()[1:2])
    error = np.std((np.load("soft.npy")[:1500] - np.load("a-sent.npy")[:1500])[300:])
    assert (start, length) == pytest.approx((400, 1700), abs=1)
    assert sinr_db == pytest.approx(-20 * np.log10(error), abs=1)
    assert evm == pytest.approx(100 * error, rel=0.02)
    assert (offset, hertz) == pytest.approx((0.003, 3000), rel=0.01)
    assert "about 1500 symbols" in printed.err
    assert "not locked" not in printed.err


def test_the_sigmf_library_accepts_the_recording_and_every_form_is_the_same():
    for name in ("a.sigmf-meta", "b.npy", "c.cf32"):
        assert main(["generate", name, "--sps", "2", "--bursts", "1"]) == 0
    file = sigmf.fromfile("a.sigmf-meta")
    file.validate()
    assert np.array_equal(file.read_samples(), np.load("b.npy"))
    assert np.array_equal(np.fromfile("c.cf32", np.complex64).reshape(-1, 8), np.load("b.npy"))


@pytest.mark.parametrize("existing", ["a.sigmf-data", "training.npy"])
def test_a_file_that_exists_is_replaced_only_by_force(existing, capsys):
    Path(existing).write_text("measured")
    assert main(["generate", "a"]) == 1
    assert "--force" in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["measured"]
    assert main(["generate", "a", "--force"]) == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a.wav"], "suffix"),
        (["training.npy"], "the same file"),
        (["a", "--burst-length", "10"], "--burst-length"),
        (["a", "--antennas", "0"], "antennas"),
        (["a", "--bursts", "1000000000000"], "are free"),
    ],
)
def test_a_bad_argument_is_named_and_nothing_is_written(words, cause, capsys):
    assert main(["generate", *words]) == 1
    assert cause in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_a_large_clock_offset_is_warned_of_and_is_in_the_table(caplog):
    sent = jpdf.training_sequence(1500, "qpsk")
    channel = jpdf.Channel(1, 2, snr_db=25, sps=2, clock_offset_ppm=3000)
    np.save("samples.npy", channel.finish(sent[:, None]))
    np.save("known.npy", sent[:100])
    main(["decode", "samples.npy", "--training", "known.npy", "--sps", "2", "--table", "t.csv"])
    warned = re.search(r"clock is off by about (\S+) ppm", caplog.text)
    assert float(warned[1]) == pytest.approx(3000, abs=50)
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert table["clock_offset_ppm"] == pytest.approx(3000, abs=50)
