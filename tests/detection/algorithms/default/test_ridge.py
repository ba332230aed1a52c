"""The least-squares fit against explicit matrices."""

import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.detection.algorithms.default.ridge import Regression, Targets
from gnuradio.jpdf.detection.algorithms.default.rows import Rows


def literal(windows, targets, loading):
    eigenvalues, vectors = np.linalg.eigh(windows.conj().T @ windows)
    gains = eigenvalues / (eigenvalues**2 + loading**2)
    return (vectors * gains) @ vectors.conj().T @ windows.conj().T @ targets


@pytest.mark.parametrize(("count", "size"), [(20, 50), (60, 40), (300, 7)])
def test_the_weights_and_the_held_out_error(rng, count, size):
    windows = noise(rng, count, size)
    targets = windows @ noise(rng, size) / np.float32(size**0.5) + noise(rng, count) / 3
    rows = Rows(windows, penalty=np.ones(size, np.float32))
    fit = Regression(rows, Targets(targets)).fit(9.0)
    assert np.allclose(fit.weights, literal(windows, targets, 9.0), atol=1e-4)

    others = ~np.eye(count, dtype=bool)
    left_out = [windows[i] @ literal(windows[o], targets[o], 9.0) for i, o in enumerate(others)]
    assert np.var(fit.held_out - targets) == pytest.approx(np.var(left_out - targets), rel=0.2)
