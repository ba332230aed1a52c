# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming receiver on a sample clock that is too far off for its timing loop alone."""

import numpy as np
import pytest
from gnuradio import jpdf


def link(rng, constellation, ppm, length):
    points = jpdf.constellation_points(constellation)
    sent = rng.integers(len(points), size=(length + 20, 2))
    channel = jpdf.Channel(2, 4, snr_db=28, sps=2, clock_offset_ppm=ppm, seed=5)
    return channel.finish(points[sent]), points[sent[:128, 0]], sent[:length, 0]


@pytest.mark.parametrize("ppm", [-5000, 800, 5000])
@pytest.mark.parametrize(("constellation", "algorithm"), [("16qam", "jpdf"), ("qpsk", "rls")])
def test_a_large_offset_is_acquired_and_reported(rng, constellation, algorithm, ppm):
    samples, training, sent = link(rng, constellation, ppm, 8000)
    found = jpdf.detect(samples, training, constellation, sps=2, algorithm=algorithm)
    assert np.count_nonzero(found.indices[128:8000] != sent[128:]) < 8
    assert found.status.clock_offset_ppm == pytest.approx(ppm, abs=50)


@pytest.mark.parametrize("chunk", [7, 333])
def test_the_acquisition_does_not_depend_on_the_chunks(rng, chunk):
    samples, training, _ = link(rng, "qpsk", -4000, 1200)
    detector = jpdf.Detector(4, "qpsk", sps=2)
    detector.train(training)
    parts = [detector.process(samples[n : n + chunk]) for n in range(0, len(samples), chunk)]
    symbols = np.concatenate([part.symbols for part in [*parts, detector.finish()]])
    whole = jpdf.detect(samples, training, "qpsk", sps=2)
    np.testing.assert_allclose(symbols, whole.symbols, atol=1e-4)


@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_a_training_without_a_signal_leaves_the_acquisition_to_the_next(rng, level):
    samples, training, sent = link(rng, "qpsk", 4000, 2000)
    detector = jpdf.Detector(4, "qpsk", sps=2, burst_length=2000)
    detector.train(training)
    before = detector.process(level * 0.01 * rng.standard_normal((5000, 4)).astype(np.complex64))
    detector.train(training)
    first = detector.symbol_at(5000) - len(before.indices)
    indices = detector.finish(samples).indices[first:]
    assert np.count_nonzero(indices[128:1990] != sent[128:1990]) < 4
