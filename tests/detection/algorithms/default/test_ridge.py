"""The least-squares fit against explicit matrices."""

import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.bindings import fitting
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


@pytest.mark.parametrize("size", [1, 3, 4, 9, 16, 33, 120])
@pytest.mark.parametrize("level", [1e-20, 1, 1e20])
def test_the_loaded_inverse(vector_target, rng, size, level):
    windows, vectors = noise(rng, size // 2 + 1, size), noise(rng, 19, size)
    gram, loading = level * windows.conj().T @ windows, level * rng.uniform(0.1, 1, size)
    matrix, inverse = gram + 1j * np.diag(loading), fitting.LoadedInverse(gram, loading)
    for some in (vectors, vectors[0]):
        assert np.allclose(inverse.apply(some, False) @ matrix.T, some, atol=1e-3)
        assert np.allclose(inverse.apply(some, True) @ matrix.conj(), some, atol=1e-3)


@pytest.mark.parametrize("size", [1, 3, 9, 120])
def test_the_group_sums(vector_target, rng, size):
    windows, factors, groups = noise(rng, 40, size), noise(rng, 40), rng.integers(5, size=40)
    literal_sums = [(factors * (groups == k)) @ windows for k in range(groups.max() + 1)]
    assert np.allclose(fitting.group_sums(windows, factors, groups), literal_sums, atol=1e-4)


@pytest.mark.parametrize("group", [-1, 2])
def test_a_group_out_of_range_is_refused(rng, group):
    with pytest.raises(ValueError, match="groups"):
        fitting.group_sums(noise(rng, 2, 3), noise(rng, 2), np.array([0, group]))


@pytest.mark.parametrize(("count", "size"), [(1, 1), (9, 3), (16, 33)])
def test_the_novelty_of_a_few_rows(vector_target, rng, count, size):
    windows, shares = noise(rng, count, size), rng.uniform(0.5, 1, count)
    gram = windows.conj().T * shares @ windows
    seen = shares * np.diag(windows @ np.linalg.inv(gram + 2j * np.eye(size)) @ windows.conj().T)
    found = fitting.LoadedInverse(gram, np.full(size, 2)).novelty(windows, shares)
    assert found == pytest.approx(seen.sum() / (shares @ (1 - seen)), rel=1e-3)
