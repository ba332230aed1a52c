# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.testing_bindings import testing
from support.uplinks import noise

from gnuradio.jpdf.bindings import dsp


@pytest.mark.parametrize("name", ["bpsk", "8psk", "16qam"])
def test_soft_decisions_are_the_posterior_means(rng, name, vector_target):
    points, phases = jpdf.constellation_points(name), 9 * rng.random(203)
    symbols, carrier = rng.choice(points, 203) + 0.3 * noise(rng, 203), np.exp(2j * np.pi * phases)
    known = np.where(np.arange(203) < 5, points[0], np.nan)
    results = [np.empty(203, kind) for kind in ("c8", "i4", "c8", "f4", "f4", "f4")]
    testing.demodulate(dsp.Alphabet(points), symbols * carrier, phases, known, 99, *results)
    found, indices, remodulated, variances, errors, _ = results

    distances = abs((symbols.real if name == "bpsk" else symbols)[:, None] - points) ** 2
    odds = np.exp(-distances / errors.mean() / (2 if name == "bpsk" else 1))
    odds /= odds.sum(axis=1, keepdims=True)
    assert found == pytest.approx(symbols, abs=1e-4)
    assert np.array_equal(indices, distances.argmin(axis=1))
    assert errors == pytest.approx(np.r_[distances[:5, 0], distances[5:].min(axis=1)], abs=1e-4)
    assert remodulated / carrier == pytest.approx(np.r_[known[:5], (odds @ points)[5:]], abs=3e-3)
    assert variances[5:] == pytest.approx(
        (odds @ abs(points) ** 2 - abs(odds @ points) ** 2)[5:], abs=3e-3
    )
