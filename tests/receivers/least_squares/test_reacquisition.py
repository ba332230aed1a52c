# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding a user again from the rows alone, against what theory allows."""

import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.bindings.least_squares import Covariance, Signal
from gnuradio.jpdf.dsp.constellation import Constellation
from gnuradio.jpdf.receivers.least_squares.reacquisition import Reacquirer, SignalLoss
from gnuradio.jpdf.receivers.streaming.algorithm import Layout

QPSK = Constellation("qpsk")
STEERING = np.exp(0.7j * np.arange(6)).astype("F")
MATCHED = STEERING.conj() / 6
NOISE = 0.3  # RMS, on each antenna


def attempt(rng, signal):
    rows = (signal + NOISE * noise(rng, *signal.shape)).astype("F")
    given = rows, Covariance(rows, 1), np.ones(len(rows), "F"), MATCHED, Layout(6, 1, 0, 1, QPSK)
    return Reacquirer(*given).attempt(STEERING.conj())


def test_a_new_interferer_is_nulled_as_by_the_best_linear_filter(rng):
    sent, other = rng.choice(QPSK.points, (2, 128))
    newcomer = 10 * np.exp(1.4j * np.arange(6))
    found = attempt(rng, np.outer(sent, STEERING) + np.outer(other, newcomer))
    rest = np.outer(newcomer, newcomer.conj()) + NOISE**2 * np.eye(6)
    least = 1 / np.vdot(STEERING, np.linalg.solve(rest, STEERING)).real
    assert found.is_sure
    assert np.mean(abs(found.symbols - sent) ** 2) < 1.5 * least


@pytest.mark.parametrize(("gain", "is_sure"), [(5, True), (5 * np.exp(0.5j), False)])
def test_a_gain_step_is_undone_and_a_turn_is_doubted(rng, gain, is_sure):
    found = attempt(rng, gain * np.outer(rng.choice(QPSK.points, 128), STEERING))
    assert gain * (found.weights @ STEERING) == pytest.approx(1, abs=0.05)
    assert found.is_sure == is_sure


def test_noise_gives_no_filter(rng):
    assert all(attempt(rng, noise(rng, 64, 6)) is None for _ in range(20))


def test_a_long_loss_costs_few_attempts():
    loss, attempts = SignalLoss(0, Signal.NOISY), 0
    while loss.due < 30_000:
        loss.postpone(loss.due)
        attempts += 1
    assert 8 < attempts < 16
