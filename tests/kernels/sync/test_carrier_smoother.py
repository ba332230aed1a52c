# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.testing_bindings import testing
from support.uplinks import noise

POINTS = jpdf.constellation_points("qpsk")
PLACE = np.arange(803)
SMOOTHER = testing.CarrierSmoother(POINTS, [0.002, 0.03], 0.1, [(0, 0), (0, 1e-7)])


def test_on_a_steady_carrier_it_is_the_least_squares_line(rng, vector_target):
    measured = 0.1 + 2e-4 * PLACE[:800] + 0.005 * rng.normal(size=800)
    phases = (0.1 + 2e-4 * PLACE[:800]).astype(np.float32)
    SMOOTHER.smooth(np.exp(2j * np.pi * measured), np.exp(2j * np.pi * phases), phases)
    assert phases == pytest.approx(
        np.polyval(np.polyfit(PLACE[:800], measured, 1), PLACE[:800]), abs=1e-4
    )


def test_a_step_in_frequency_is_tracked_by_the_wide_loop_then_smoothed(rng, vector_target):
    true, sent = 0.1 * PLACE + 0.005 * np.maximum(PLACE - 300, 0), rng.choice(POINTS, 803)
    outputs = sent * np.exp(2j * np.pi * true) + 0.1 * noise(rng, 803)
    phases = SMOOTHER.track(outputs, np.full(803, np.nan), 0, 0.1, 100)
    tracked = abs(phases - true).max()
    SMOOTHER.smooth(outputs, sent * np.exp(2j * np.pi * phases), phases)
    assert abs(phases - true).max() < tracked / 2 < 1 / 16


def test_only_a_step_in_phase_counts_as_a_jump():
    bend = 0.01 * np.maximum(PLACE - 300, 0) + 1e-5 * PLACE**2
    assert testing.largest_jump(bend, [15, 48]) < 1e-5
    assert testing.largest_jump(0.01 * PLACE - 0.2 * (PLACE > 400), [15]) == pytest.approx(
        0.2, abs=1e-4
    )
