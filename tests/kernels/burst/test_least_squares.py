# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.testing_bindings import testing
from support.uplinks import noise

from gnuradio.jpdf.bindings import dsp

ROWS, SIZE = 2000, 100
TAPS = np.arange(SIZE + 1) * ROWS


def fitted(rng, gains):
    """The target is seen in the first stream, with these gains, at an SNR of 1."""
    streams = noise(rng, SIZE + 1, ROWS)
    streams[0] += gains * streams[-1]
    gram = dsp.gram(streams, TAPS, [(0, ROWS)])
    return streams, testing.RegularizedFit(gram, np.full(SIZE + 1, 1e6), ROWS, 0, 1, (0, 1, 0))


def test_the_outputs_are_those_of_fits_that_leave_each_row_out(rng):
    streams, fit = fitted(rng, 1)
    windows, targets = streams[:-1].T, streams[-1]
    basis, _ = np.linalg.qr(windows)
    leverages = (abs(basis) ** 2).sum(axis=1)
    left_out = (basis @ (basis.conj().T @ targets) - leverages * targets) / (1 - leverages)
    left_out *= np.vdot(targets, targets) / np.vdot(targets, left_out)
    outputs = np.empty(ROWS, np.complex64)
    fit.apply(streams, TAPS, 0, True, outputs)
    assert np.std(outputs - left_out) < 0.02


def test_the_evidence_is_each_weights_power_without_its_noise(rng):
    evidence = fitted(rng, 1)[1].evidence()
    assert evidence[0] == pytest.approx(0.25, rel=0.15)
    assert abs(evidence[1:].mean()) < 0.3 * 0.5 / ROWS


def test_drift_is_one_on_a_static_channel_and_more_on_one_that_turns(rng):
    (streams, static), (turned, turning) = (
        fitted(rng, 1),
        fitted(rng, np.exp(2j * np.linspace(-1, 1, ROWS))),
    )
    assert static.drift(streams, TAPS, 0, ROWS, 6) == pytest.approx(1, abs=0.15)
    assert turning.drift(turned, TAPS, 0, ROWS, 6) > 1.6
