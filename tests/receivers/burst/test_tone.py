# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts under a strong tone on one antenna, where a linear equalizer must notch the signal too."""

import numpy as np
import pytest
from gnuradio import jpdf

TRAINING = jpdf.training_sequence(96, seed=3)
LENGTH = 600


def under_a_tone(seed, stop=LENGTH):
    """The symbols of a burst, and its reception if the sender falls silent at `stop`."""
    rng, times = np.random.default_rng(seed), np.arange(LENGTH + 20)
    payload = rng.choice(jpdf.constellation_points("qpsk"), LENGTH - len(TRAINING))
    sent = np.append(TRAINING, payload)
    samples = np.pad(sent[:stop], (0, len(times) - stop)) + 6 * np.exp(0.4j * np.pi * times)
    samples += 0.04 * rng.normal(size=(len(times), 2)) @ [1, 1j]
    (burst,) = jpdf.receive_bursts(samples, TRAINING, "qpsk", LENGTH)
    return sent, burst


@pytest.mark.parametrize("seed", range(8))
def test_a_burst_is_locked_to_its_end(seed):
    sent, burst = under_a_tone(seed)
    assert burst.status.locked
    assert np.mean(abs(burst.symbols - sent) ** 2) < 0.03


@pytest.mark.parametrize("seed", range(8))
def test_a_burst_that_stops_early_is_not_locked(seed):
    assert not under_a_tone(seed, LENGTH - 40)[1].status.locked
