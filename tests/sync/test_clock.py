# SPDX-License-Identifier: GPL-3.0-or-later
"""Several samples per symbol: any timing phase, and a sender whose clock is not ours."""

import numpy as np
import pytest
from gnuradio import jpdf

POINTS = jpdf.constellation_points("qpsk")


@pytest.mark.parametrize("sps", [2, 4])
@pytest.mark.parametrize("timing", [0, 0.13, 0.25, 0.5, 0.77])
def test_any_timing_phase_is_decoded_beside_a_stronger_interferer(rng, sps, timing):
    sent = rng.integers(4, size=(1500, 2))
    channel = jpdf.Channel(
        2, 8, snr_db=20, sps=sps, powers_db=[0, 10], timing_offsets=[timing, 0.4], seed=1
    )
    found = jpdf.detect(channel.finish(POINTS[sent]), POINTS[sent[:200, 0]], "qpsk", sps=sps)
    assert np.array_equal(found.indices[200:1490], sent[200:1490, 0])


@pytest.mark.parametrize(("sps", "ppm"), [(2, 50), (4, -50)])
def test_a_clock_offset_is_followed_for_a_million_symbols_without_a_slip(rng, sps, ppm):
    sent = rng.integers(4, size=(1_000_100, 2))
    channel = jpdf.Channel(2, 4, snr_db=25, sps=sps, clock_offset_ppm=ppm, seed=2)
    detector = jpdf.Detector(4, "qpsk", sps=sps)
    detector.train(POINTS[sent[:300, 0]])
    parts = [detector.process(channel.process(POINTS[part])) for part in np.split(sent, 100)]
    wrong = np.concatenate([part.indices for part in parts])[300:1_000_000] != sent[300:-100, 0]
    assert np.count_nonzero(wrong) < 10
    estimates = [part.status.choices["clock_offset_ppm"] for part in parts[30:]]
    assert np.mean(estimates) == pytest.approx(ppm, abs=2)
    assert np.std(estimates) < 12
