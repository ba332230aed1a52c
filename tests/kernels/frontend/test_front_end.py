import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.detection.front_end import FrontEnd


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
