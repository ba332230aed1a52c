# SPDX-License-Identifier: GPL-3.0-or-later
"""The lock detector and the carrier loop, behind a filter that passes one antenna as it is."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import noise

from gnuradio.jpdf.bindings import dsp, least_squares
from gnuradio.jpdf.bindings.least_squares import Signal

QPSK = jpdf.constellation_points("qpsk")


class Loop:
    def __init__(self, rng, confirmed=True):
        self._rng, self._tracker = rng, least_squares.Tracker(1, 1, 1, dsp.Alphabet(QPSK))
        self.user = self._tracker.user(0)
        self.lock = self.user.lock
        self.user.load([1])
        self.user.start(least_squares.Carrier(0, 0, 0, 0, 0), 0.02, 0.05, confirmed)

    def send(self, count, gain=1, noise_level=0.14, known=None):
        """The symbols sent and found. `known` times the symbols sent are said to be known."""
        sent = self._rng.choice(QPSK, count)
        rows = (gain * sent + noise_level * noise(self._rng, count))[:, None]
        found, indices, done = np.empty((1, count), "F"), np.empty((1, count), np.int32), 0
        given = None if known is None else known * sent[None]
        while done < count:
            done += self._tracker.run(rows, given, found, indices, None, done, count, True, False)
        return sent, found[0]


def test_it_measures_the_error(rng):
    loop = Loop(rng)
    loop.send(2000, noise_level=0.2)
    assert loop.lock.locked
    assert loop.lock.error == pytest.approx(0.04, rel=0.15)


@pytest.mark.parametrize(
    ("gain", "noise_level", "signal"), [(0, 0.14, Signal.ABSENT), (1, 1.2, Signal.NOISY)]
)
def test_it_tells_silence_from_noise_and_sees_the_return(rng, gain, noise_level, signal):
    loop = Loop(rng)
    loop.send(320)
    loop.send(96, gain, noise_level)
    assert (loop.lock.signal, loop.lock.locked) == (signal, False)
    loop.send(160)
    assert loop.lock.signal == Signal.PRESENT


def test_lock_outlasts_the_end_of_a_burst_by_a_group(rng):
    loop = Loop(rng)
    loop.send(320)
    loop.send(16, gain=0)
    assert loop.lock.locked


def test_only_known_symbols_give_lock_and_wrong_ones_take_it(rng):
    loop = Loop(rng, confirmed=False)
    loop.send(320)
    assert not loop.lock.locked
    loop.send(16, known=1)
    assert loop.lock.locked
    loop.send(16, known=-1)
    assert loop.lock.contradicted
    assert not loop.lock.locked


@pytest.mark.parametrize("step", [-0.003, 0.001, 0.003])
def test_the_carrier_loop_follows_a_step_of_frequency(rng, step):
    loop = Loop(rng)
    loop.send(1000)
    sent, found = loop.send(1000, np.exp(2j * np.pi * step * np.arange(1000)))
    assert np.allclose(found[100:], sent[100:], atol=0.6)
    assert loop.user.carrier.frequency == pytest.approx(2 * np.pi * step, abs=1e-3)
