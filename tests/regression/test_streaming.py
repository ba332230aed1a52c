# SPDX-License-Identifier: GPL-3.0-or-later
"""`detect` makes no more errors than are recorded here for the same samples.

When a change lowers a count, record the new one, so that the gain cannot be lost unnoticed.
"""

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import Uplink, noise

CASES = {  # antennas, the users' amplitudes, SNR in dB, constellation, fd Ts; the recorded errors
    "large array": ((40, [1] * 6, 5, "bpsk", 0), 233),
    "near-far": ((24, [1, 10, 10], 9, "qpsk", 0), 241),
    "small array": ((8, [1] * 3, 17, "16qam", 0), 593),
    "one antenna": ((1, [1], 13, "qpsk", 0), 1832),
    "slow fading": ((16, [1] * 3, 10, "qpsk", 1e-4), 135),
    "fast fading": ((8, [1] * 2, 12, "qpsk", 5e-4), 75),
}


def allowed(recorded):
    """The samples are fixed, so the margin only has to cover another machine's rounding."""
    return 1.02 * recorded + 2


def count_errors(antennas, amplitudes, snr_db, constellation, doppler):
    """In eight bursts through three paths, of four rays each."""
    points, times, errors = jpdf.constellation_points(constellation), np.arange(2000), 0
    for rng in map(np.random.default_rng, range(8)):
        indices = rng.integers(len(points), size=(len(amplitudes), len(times)))
        samples = noise(rng, len(times), antennas) * 10 ** (-snr_db / 20)
        for amplitude, sent in zip(amplitudes, points[indices], strict=True):
            for delay, gain in enumerate([0.8, 0.5, 0.3]):
                rays = noise(rng, 4, antennas)
                rays *= amplitude * gain / np.linalg.norm(rays.sum(axis=0))
                fading = np.exp(2j * np.pi * doppler * np.outer(times, rng.uniform(-1, 1, 4)))
                samples += np.roll(sent, delay)[:, None] * (fading @ rays)
        found = jpdf.detect(samples, points[indices[0, :200]], points)
        errors += np.count_nonzero((found.indices != indices[0])[200:-8])
    return errors


@pytest.mark.parametrize("name", CASES)
def test_no_more_errors_than_recorded(name):
    case, recorded = CASES[name]
    assert count_errors(*case) <= allowed(recorded)


@pytest.mark.parametrize(
    ("doppler", "snr_db", "length", "seeds", "recorded"),
    [(2e-4, 12, 12_000, 1, 30), (5e-4, 12, 7000, 1, 44), (2e-3, 15, 1000, 4, 63)],
)
def test_fast_fading_on_a_large_array_is_no_worse_either(doppler, snr_db, length, seeds, recorded):
    assert count_fading_errors(doppler, snr_db, length, seeds) <= allowed(recorded)


def count_fading_errors(doppler, snr_db, length, seeds):
    channel = {"snr_db": snr_db, "training": 300, "doppler": doppler}
    links = [Uplink(length, 6, 40, seed=seed, **channel) for seed in range(seeds)]
    return round(sum(link.ser(link.detect()) for link in links) * (length - 308))
