# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.testing_bindings import testing
from support.uplinks import noise

from gnuradio.jpdf.bindings.math import Cholesky


@pytest.mark.parametrize("size", [1, 7, 40, 133])
def test_it_agrees_with_lapack(rng, size, vector_target):
    streams, loading = noise(rng, size + 1, 300), rng.random(size)
    gram = streams.conj() @ streams.T
    loaded = gram[:size, :size] + np.diag(loading)
    upper = np.linalg.cholesky(loaded).conj().T
    factor = Cholesky(gram, loading)
    weights = np.linalg.solve(loaded, gram[:size, -1])
    assert testing.cholesky_solve(factor, gram[:size, -1]) == pytest.approx(weights, abs=1e-4)
    white = np.linalg.solve(upper.T, streams[:size])
    assert testing.cholesky_whiten(factor, streams[:size]) == pytest.approx(white, abs=1e-4)
    assert testing.cholesky_inverse_diagonal(factor) == pytest.approx(
        np.linalg.inv(loaded).diagonal(), rel=1e-3
    )


def test_a_column_that_adds_nothing_gets_no_weight(rng):
    streams = noise(rng, 4, 100)
    streams[1], streams[2] = 0, streams[0]
    gram = streams.conj() @ streams.T
    weights = testing.cholesky_solve(Cholesky(gram, np.zeros(4)), gram @ [2, 0, 0, 1j])
    assert weights == pytest.approx([2, 0, 0, 1j], abs=1e-4)
