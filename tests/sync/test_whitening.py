# SPDX-License-Identifier: GPL-3.0-or-later
"""The search under interference that no beam can null, and beside far stronger bursts."""

import numpy as np
import pytest
from gnuradio import jpdf
from scipy import signal
from support.links import symbols

TRAINING = jpdf.training_sequence(96, seed=3)
LENGTH = 6000
BURST_LENGTH = 250
STARTS = np.arange(40, LENGTH - BURST_LENGTH, 263)  # at ever different places in a block


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def bursts(rng, gains=1):
    sent = np.zeros(LENGTH, complex)
    for start, gain in zip(STARTS, np.broadcast_to(gains, STARTS.shape), strict=True):
        payload = symbols(rng, BURST_LENGTH - len(TRAINING))
        sent[start : start + BURST_LENGTH] = gain * np.append(TRAINING, payload)
    return sent


def through_echoes(rng, sent, antennas, amplitudes=(1, 0.6, 0.3)):
    """Each path arrives from a direction of its own, with the same amplitude on each antenna."""
    taps = amplitudes * np.exp(2j * np.pi * rng.random((antennas, len(amplitudes))))
    return np.column_stack([signal.lfilter(each, 1, sent) for each in taps])


def tone(frequency, length=LENGTH):
    return np.exp(2j * np.pi * frequency * np.arange(length))


def starts_in(samples, training=TRAINING, **options):
    return [burst.start for burst in jpdf.find_bursts(samples, training, **options)]


@pytest.mark.parametrize("frequencies", [[0.07], [-0.25, 0.25]])
@pytest.mark.parametrize("offset", [0, 0.15])
def test_bursts_are_found_under_tones_25_db_up_on_one_antenna(rng, frequencies, offset):
    samples = bursts(rng) * tone(offset) + 0.05 * noise(rng, LENGTH)
    samples += 18 * sum(tone(frequency) for frequency in frequencies)
    found = jpdf.find_bursts(samples, TRAINING, max_carrier_offset=offset + 0.01)
    assert [burst.start for burst in found] == pytest.approx(STARTS, abs=1)
    assert [burst.carrier_offset for burst in found] == pytest.approx(
        [offset] * len(STARTS), abs=2e-3
    )


@pytest.mark.parametrize("antennas", [2, 3])
def test_bursts_are_found_under_an_interferer_with_as_many_paths_as_antennas_or_more(rng, antennas):
    samples = through_echoes(rng, bursts(rng), antennas) + 0.03 * noise(rng, LENGTH, antennas)
    samples += 10 * through_echoes(rng, symbols(rng, LENGTH), antennas)
    assert starts_in(samples) == pytest.approx(STARTS, abs=1)


@pytest.mark.parametrize("antennas", [2, 6, 20])
@pytest.mark.parametrize("levels_db", [(0, 12), (0, 35), (36, 0, 18)])
def test_weak_bursts_are_found_between_strong_ones_on_the_same_channel(rng, antennas, levels_db):
    gains = 10 ** (np.resize(levels_db, len(STARTS)) / 20)
    samples = through_echoes(rng, bursts(rng, gains), antennas, (1, 0.3))
    assert starts_in(samples + 0.2 * noise(rng, LENGTH, antennas)) == pytest.approx(STARTS, abs=1)


def test_a_weak_burst_is_found_after_a_strong_one_that_an_interferer_hides(rng):
    samples = through_echoes(rng, bursts(rng, np.resize([1, 10], len(STARTS))), 6, (1,))
    samples += 30 * through_echoes(rng, symbols(rng, LENGTH), 6, (1,))
    assert starts_in(samples + 0.1 * noise(rng, LENGTH, 6)) == pytest.approx(STARTS, abs=1)


@pytest.mark.parametrize("antennas", [1, 2, 4])
@pytest.mark.parametrize("background", ["coloured", "tones", "echoes", "on and off"])
def test_whitening_keeps_the_false_alarm_rate(rng, antennas, background):
    count, rate = 60_000, 1e-3
    if background == "coloured":
        other = signal.lfilter([1], [1, -0.9j], noise(rng, count))
    elif background == "tones":
        other = tone(0.11, count) + tone(-0.3, count)
    else:
        other = symbols(rng, count) * (background == "echoes" or np.arange(count) % 500 < 300)
    samples = noise(rng, count, antennas) + 30 * through_echoes(rng, other, antennas)
    assert len(starts_in(samples, false_alarm_rate=rate)) < rate * count
    assert starts_in(samples) == []
