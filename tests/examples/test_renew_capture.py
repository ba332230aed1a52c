# SPDX-License-Identifier: GPL-3.0-or-later
"""The example, on a simulated capture in the testbed's format."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jpdf
from scipy import io

EXAMPLE = Path(__file__).parents[2] / "examples" / "renew_capture.py"
ROWS, OFFSET = 20, 1000
# IEEE 802.11a's long training symbol, from subcarrier -26 to 26.
LOWER = [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1]
UPPER = [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1]


def capture(levels):
    """(antennas, samples)"""
    points = np.array([complex(real, imag) for real in levels for imag in levels])
    points /= np.sqrt(np.mean(abs(points) ** 2))
    draws = np.random.RandomState(5489).random_sample(OFFSET + 2 * ROWS * 48)[OFFSET:]
    data_bins = [b for b in [*range(1, 27), *range(38, 64)] if b not in (7, 21, 43, 57)]
    spectra = np.zeros((2, ROWS, 64), complex)
    spectra[..., data_bins] = points[(len(points) * draws).astype(int)].reshape(2, ROWS, 48)
    spectra[..., [7, 21, 43, 57]] = 1, 1, -1, 1
    payload = np.fft.ifft(spectra, norm="ortho")[..., np.arange(-16, 64)].reshape(2, -1)
    turn = np.fft.ifft([0, *UPPER, *[0] * 11, *LOWER], norm="ortho")[np.arange(-32, 128) % 64]
    sent = np.hstack([np.zeros((2, 131)), np.kron(np.eye(2), turn), payload, np.zeros((2, 200))])
    return jpdf.Channel(2, 8, snr_db=28, seed=3).process(sent.T).T


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [EXAMPLE.name, *arguments])
        runpy.run_path(str(EXAMPLE), run_name="__main__")

    return run


@pytest.mark.parametrize(("name", "levels"), [("qpsk", [-1, 1]), ("16qam", [-3, -1, 3, 1])])
def test_it_finds_the_frame_and_the_constellation_and_draws(name, levels, run, tmp_path, capsys):
    io.savemat(tmp_path / "a$^$.mat", {"received": capture(levels)})
    run("a$^$.mat", "--offset", str(OFFSET))
    printed = capsys.readouterr().out
    assert f"{ROWS} OFDM symbols of {name} on 8 antennas" in printed
    assert printed.count(": locked") == 2
    assert "detect_ofdm: 0 and 0 errors, of 960" in printed
    assert (tmp_path / "a$^$.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (None, "No such file"),
        (b"text", "not a MATLAB file"),
        (np.ones((8, 900)), "one complex array"),
        (np.ones((8, 90)) * 1j, "too short"),
        (np.exp(1j * np.random.default_rng(0).uniform(0, 7, (8, 2000))), "no frame"),
    ],
    ids=["missing", "text", "real", "short", "noise"],
)
def test_it_names_what_is_wrong_with_a_file(contents, cause, run, tmp_path):
    if isinstance(contents, bytes):
        (tmp_path / "bad.mat").write_bytes(contents)
    elif contents is not None:
        io.savemat(tmp_path / "bad.mat", {"received": contents})
    with pytest.raises(SystemExit, match=cause):
        run("bad.mat")
