# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.bindings import dsp

TAPS = np.r_[0:5, 200:205, 210:213, 400, 450:460, 449]


def windows(streams, rows):
    return streams.ravel()[TAPS + np.concatenate([np.arange(*r) for r in rows])[:, None]]


@pytest.mark.parametrize("rows", [[(0, 128)], [(3, 100)], [(1, 2), (5, 11), (20, 57)]])
def test_the_gram_matrix_is_that_of_the_written_out_windows(rng, rows, vector_target):
    streams = noise(rng, 3, 200)
    written = windows(streams, rows)
    assert dsp.gram(streams, TAPS, rows) == pytest.approx(written.conj().T @ written, abs=1e-3)


@pytest.mark.parametrize("stop", [5, 6, 20, 117])
def test_the_filter_weighs_each_window(rng, stop, vector_target):
    streams, weights = noise(rng, 3, 200), noise(rng, len(TAPS))
    expected = streams.ravel()[TAPS + np.arange(5, stop)[:, None]] @ weights
    assert dsp.filter(streams, TAPS, weights, 5, stop) == pytest.approx(expected, abs=1e-4)
