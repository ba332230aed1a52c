# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.bindings.dsp import count_above_noise
from gnuradio.jpdf.bindings.math import principal_beams


@pytest.mark.parametrize("antennas", [1, 2, 8, 9, 40])
def test_the_beams_are_white_and_have_the_eigenvalues_powers(rng, antennas):
    streams = noise(rng, antennas, 500) + 30 * noise(rng, antennas, 1) * noise(rng, 500)
    covariance = streams.conj() @ streams.T / np.float32(500)
    powers, weights = principal_beams(covariance)
    assert powers == pytest.approx(np.linalg.eigvalsh(covariance)[::-1], rel=1e-2)
    beams = weights @ streams
    assert beams.conj() @ beams.T / 500 == pytest.approx(np.eye(antennas), abs=1e-2)


def test_the_senders_stand_above_the_noises_edge(rng):
    streams = noise(rng, 40, 2000) + 0.3 * noise(rng, 40, 5) @ noise(rng, 5, 2000)
    count, power = count_above_noise(
        np.linalg.eigvalsh(streams @ streams.conj().T)[::-1] / 2000, 2000
    )
    assert (count, power) == (5, pytest.approx(1, abs=0.02))
