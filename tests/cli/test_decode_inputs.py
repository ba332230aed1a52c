# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals off centre, real-valued, mirrored or at unknown rates, in the units of a radio."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jpdf
from support.recordings import save_wav

from gnuradio.jpdf.cli.main import main

RATE, BAUD = 48000, 6000
WORD = "0x034776C7272895B0FCB88938D8D76A4F"
BITS = np.random.default_rng(1).integers(0, 2, 800)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def burst(center, baud=BAUD, antennas=1, sync="qpsk"):
    """Raised-cosine pulses on a carrier, with noise before and after."""
    rng = np.random.default_rng(0)
    sent = np.append(jpdf.symbols_from_bits(WORD, sync), jpdf.symbols_from_bits(BITS))
    rows = np.arange((len(sent) + 600) * RATE // baud)
    times = (rows * baud / RATE - 300)[:, None] - np.arange(len(sent)) + 1e-6
    pulses = np.sinc(times) * np.cos(0.35 * np.pi * times) / (1 - (0.7 * times) ** 2)
    signal = pulses @ sent * np.exp(2j * np.pi * center / RATE * rows)
    noise = rng.normal(size=(len(rows), antennas, 2)) @ [1, 1j]
    return 0.3 * signal[:, None] * np.exp(1j * np.arange(antennas)) + 0.02 * noise


def decode(flags, length=464):
    fixed = f"--training {WORD} --burst-length {length} --bits --payload-only -o bits.npy"
    return main(["decode", "r.wav", *shlex.split(f"{fixed} {flags}")])


def assert_decoded(flags, **options):
    assert decode(flags, **options) == 0
    assert np.array_equal(np.load("bits.npy"), BITS)


@pytest.mark.parametrize(
    ("channels", "flags"),
    [
        (lambda: burst(0), "--sps 8"),
        (lambda: burst(-15000), "--symbol-rate 6k --center-frequency -15e3"),
        (lambda: burst(9000).conj(), "--symbol-rate 6000 --center-frequency 9kHz --swap-iq"),
        (lambda: burst(1500) / 8 + 0.5, "--symbol-rate 6k --center-frequency 1500"),
        (lambda: burst(0, baud=7000), "--symbol-rate 7k --threads 2 --no-cancel-users"),
        (lambda: burst(100), "--symbol-rate 6k --max-carrier-offset 120Hz"),
        (lambda: burst(12000).real, "--symbol-rate 6k --center-frequency 12k"),
        (lambda: burst(-12000).real, "--symbol-rate 6k --center-frequency 12k --swap-iq"),
        (lambda: burst(4500).real, "--symbol-rate 6k --center-frequency 4500"),
        (lambda: burst(7000, antennas=3).real, "--symbol-rate 6k --center-frequency 7k"),
        (lambda: burst(7000, antennas=2).real, "--sps 8 --center-frequency 7k --real"),
    ],
)
def test_a_burst_is_decoded_wherever_it_lies(channels, flags):
    save_wav(Path(), channels())
    assert_decoded(flags)


def test_a_sync_word_may_be_in_another_modulation():
    save_wav(Path(), burst(0, sync="bpsk"))
    assert_decoded("--sps 8 --sync-constellation bpsk", length=528)


@pytest.mark.parametrize(
    ("channels", "flags", "cause"),
    [
        (lambda: burst(0).conj(), "", "I and Q are swapped"),
        (lambda: burst(9000).conj(), "--center-frequency 9k", "I and Q are swapped"),
        (lambda: burst(-9000).real, "--center-frequency 9k", "the spectrum is mirrored"),
        (
            lambda: burst(400),
            "",
            r"the carrier is \+0.06\d cycles per symbol \(\+(39|40)\d Hz\) off",
        ),
        (lambda: burst(-13000), "", r"the signal lies at -1(30|29)\d\d Hz"),
        (lambda: burst(15000).real, "--center-frequency 6k", r"the signal lies at 1(50|49)\d\d Hz"),
        (lambda: burst(0, baud=9600), "", "the rate is 9600 Bd"),
        (lambda: burst(11000, baud=4000).conj(), "", "swapped, and the rate is 4000 Bd, and the"),
    ],
)
def test_when_nothing_is_found_the_flags_that_are_offered_mend_it(channels, flags, cause, capsys):
    save_wav(Path(), channels())
    assert decode(f"--symbol-rate 6k {flags}") == 1
    message = capsys.readouterr().err.splitlines()[-1]
    assert re.search(cause, message)
    assert_decoded(f"--symbol-rate 6k {flags} {message.partition(': give ')[2]}")


def test_a_rate_is_offered_in_the_flag_that_was_used(capsys):
    save_wav(Path(), burst(0, baud=1200))
    assert decode("--sps 8") == 1
    assert capsys.readouterr().err.endswith("give --sps 40\n")
    assert_decoded("--sps 40")


@pytest.mark.parametrize(
    ("gain", "cause"),
    [
        (0, "it is silent"),
        (1e-5, "all but silent"),
        (2, "it is clipped"),
        (0.1, "Check --training"),
    ],
)
def test_a_recording_without_a_signal_is_described(gain, cause, rng, capsys):
    noise = np.round(32768 * gain * rng.normal(size=(5000, 2))).clip(-32768, 32767) / 32768
    save_wav(Path(), noise)
    assert decode("--sps 8") == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("r.cf32", "--symbol-rate 6k", "--symbol-rate needs --sample-rate"),
        ("r.cf32", "--center-frequency 6k", "--center-frequency needs --sample-rate"),
        ("r.cf32", "--max-carrier-offset 6Hz", "in Hz needs --sample-rate"),
        ("r.cf32", "--sample-rate 0", "--sample-rate must be"),
        ("r.cf32", "--sps 8", "--datatype is probably wrong"),
        ("r.wav", "--symbol-rate 6k --sps 4", "give only one"),
        ("r.wav", "--symbol-rate 60k", "48000 samples per second over --symbol-rate 60000"),
        ("r.wav", "--center-frequency 437M", "within 24000 Hz of 0"),
        ("r.wav", "--max-carrier-offset 300", "unless it ends in Hz"),
        ("r.wav", "--real", "give --center-frequency"),
        ("r.wav", "--option sps=3", "--option cannot set sps"),
        ("r.wav", "--option colour=red", "colour"),
        ("r.wav", "--algorithm nlms --option step=-1", "step"),
    ],
)
def test_flags_that_cannot_be_followed_are_refused(name, flags, cause, capsys):
    (path,) = save_wav(Path(), burst(0))
    Path("r.cf32").write_bytes(path.read_bytes()[44:])
    assert main(["decode", name, "--training", WORD, *flags.split()]) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]
