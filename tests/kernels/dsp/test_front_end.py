# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.bindings import dsp
from gnuradio.jpdf.dsp.front_end import FrontEnd


@pytest.mark.parametrize("sps", [1.3, 2, 2.4, 37.7])
def test_a_tone_is_mixed_down_and_sampled_at_the_instants_asked_for(sps, vector_target):
    rows = np.exp(2j * np.pi * 0.3 * np.arange(round(600 * sps)) / sps)[:, None] * [1, 2j] + 40
    streams = FrontEnd(sps).streams(rows, 50.3 * sps, 400, 0.2)
    times = np.arange(400) + np.array([0, 0.5])[:, None, None]
    expected = np.exp(2j * np.pi * 0.1 * times) * np.array([1, 2j])[:, None]
    assert streams / streams[0, 0, 0] == pytest.approx(expected, abs=0.03)


def test_impulses_are_blanked_but_a_short_burst_in_silence_is_not(rng, vector_target):
    rows = noise(rng, 2000, 2)
    rows[500:548] *= 100
    rows[[100, 1200, 1201]] = 300
    rows[1500, 0] = np.nan
    (streams,) = FrontEnd(1).streams(rows, 0, 2000)
    assert np.flatnonzero(streams[0] == 0).tolist() == [100, 1200, 1201, 1500]
    assert np.mean(abs(streams) ** 2) == pytest.approx(1, rel=1e-3)
    assert streams[:, 500:548].T / rows[500:548] == pytest.approx(
        streams[0, 500] / rows[500, 0], rel=0.03
    )


@pytest.mark.parametrize("antennas", [2, 3, 4, 7, 8, 9, 19])
def test_each_antenna_becomes_its_own_stream(rng, antennas, vector_target):
    rows = np.exp(2j * np.pi * rng.random((203, antennas)))
    rows -= rows.mean(axis=0)
    assert pytest.approx(rows, abs=0.03) == FrontEnd(1).streams(rows, 0, 203)[0].T


@pytest.mark.parametrize("period", [2, 3.25 + 2**-20])
@pytest.mark.parametrize("antennas", [1, 3, 8, 21])
def test_rows_are_resampled_alike_wherever_they_begin(vector_target, rng, antennas, period):
    rows, table = noise(rng, 70, antennas), rng.normal(size=(8, 6))
    sampler, times = dsp.SymbolSampler(table, 2), 5.25 + period / 2 * np.arange(30)
    rows[20] = 0
    expected = [table[int(t % 1 * 8)] @ rows[int(t) - 2 : int(t) + 4] for t in times + 1 / 16]
    rows[20] = np.nan
    found = sampler.resample(rows, times[0], period, 15)
    assert np.allclose(found.reshape(30, -1), expected, atol=1e-4)
    assert np.array_equal(sampler.resample(rows[9:], times[14] - 9, period, 8), found[7:])
