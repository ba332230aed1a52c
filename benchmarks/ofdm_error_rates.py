# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of simulated symbol error rates in docs/ofdm.md.

It uses the tests' simulated links, so run it with PYTHONPATH=tests.
"""

from dataclasses import replace

import numpy as np
from support.ofdm import Link

PAIR = Link(users=2)
LINKS = {
    "1 user": Link(),
    "2 users": PAIR,
    "6 users, 10 dB": Link(users=6, snr_db=10),
    "2 users, 16 paths": replace(PAIR, taps=16),
    "2 users, 48 paths": replace(PAIR, taps=48),
    "2 users, phase noise of 0.08 rad per symbol": replace(PAIR, phase_noise=0.08),
    "2 users, Doppler of 0.003 cycles per symbol": replace(PAIR, doppler=0.003),
    "1 user, 2 unknown interferers 20 dB stronger": Link(interferers_db=(20, 20)),
}


def error_rates(link: Link, seeds: int = 40) -> list[str]:
    """The mean SER of zero forcing, `detect_ofdm` and known-channel MMSE, one frame per seed."""
    rates = []
    for seed in range(seeds):
        frame = replace(link, seed=seed).frame()
        outputs = frame.zero_forcing(), frame.detect().symbols, frame.known_channel_mmse()
        rates.append([frame.error_rate(symbols) for symbols in outputs])
    return [f"{rate:.1e}" for rate in np.mean(rates, axis=0)]


if __name__ == "__main__":
    for name, link in LINKS.items():
        print("", name, *error_rates(link), "", sep=" | ")
