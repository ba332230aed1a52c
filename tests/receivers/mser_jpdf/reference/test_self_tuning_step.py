# SPDX-License-Identifier: GPL-3.0-or-later
"""The NumPy form of the self-tuning receiver's step, against finite differences and algebra."""

import numpy as np
import pytest
from gnuradio import jpdf
from scipy.stats import norm
from support.literal import QAM, finite_differences, gaussian

from gnuradio.jpdf.receivers.mser_jpdf.reference import self_tuning

RHO = 0.3
each_constellation = pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam"])


def group(rng, name):
    """The windows and boundaries of 16 symbols, and two branches with orthonormal prefilters."""
    points = jpdf.Detector(1, name).points.astype(complex)
    boundaries = self_tuning.decision_boundaries(points, rng.integers(len(points), size=16))
    p, w = self_tuning.orthonormalise(gaussian(rng, 2, 4), gaussian(rng, 2, 3) / 5)
    return gaussian(rng, 16, 3, 4), boundaries, w, p


def cost(R, boundaries, w, p):
    return self_tuning.ser_cost(self_tuning.outputs(R, w, p), boundaries, RHO)


def test_the_cost_counts_the_boundaries_that_a_point_has():
    corner, inner = list(QAM).index(3 + 3j), list(QAM).index(1 + 1j)
    for sent, y, margins in [(corner, 2.5 + 3j, [0.5, 1]), (inner, 1.2 + 1j, [0.8, 1.2, 1, 1])]:
        boundaries = self_tuning.decision_boundaries(QAM, np.array([sent]))
        found = self_tuning.ser_cost(np.array([y]), boundaries, RHO)
        assert found == pytest.approx(norm.sf(margins, scale=RHO).sum())


@each_constellation
def test_the_gradients_are_those_of_the_cost(rng, name):
    R, boundaries, w, p = group(rng, name)
    y = self_tuning.outputs(R, w, p)
    e = self_tuning.error_signal(y, boundaries, RHO)
    by_output = finite_differences(lambda: self_tuning.ser_cost(y, boundaries, RHO), y)
    assert abs(by_output).max() > 0.1
    assert e == pytest.approx(-by_output, abs=1e-7)

    descent = self_tuning.negative_gradient(R, e)
    for filters, part in [(w, p.conj() @ descent.T), (p, w.conj() @ descent)]:
        expected = finite_differences(lambda: cost(R, boundaries, w, p), filters)
        assert part == pytest.approx(-expected, abs=1e-7)


@each_constellation
def test_a_step_lowers_the_cost(rng, name):
    R, boundaries, w, p = group(rng, name)
    stepped = self_tuning.step(R, boundaries, w, p, self_tuning.gram_matrix(R), 1, RHO, 0.02)
    assert cost(R, boundaries, *stepped) < cost(R, boundaries, w, p)


def test_the_preconditioner_inverts_only_the_eigenvalues_above_the_loading(rng):
    vectors, values = np.linalg.qr(gaussian(rng, 4, 4))[0], np.array([1e3, 10, 1, 1e-3])
    gram = vectors * values @ vectors.conj().T
    for vector, value in zip(vectors.T, values, strict=True):
        found = self_tuning.preconditioned_direction(vector.reshape(2, 2), gram, 0.5)
        assert found.ravel() == pytest.approx(vector * value / (value**2 + 0.25))


@pytest.mark.parametrize("shape", [(3, 5), (5, 3)])
def test_with_all_the_branches_the_whole_change_is_taken(rng, shape):
    p, w = self_tuning.orthonormalise(gaussian(rng, 3, shape[1]), gaussian(rng, 3, shape[0]))
    change = gaussian(rng, *shape)
    new_w, new_p = self_tuning.step_branches(w, p, change)
    assert self_tuning.coefficients(new_w, new_p) == pytest.approx(w.T @ p + change)
    assert new_p @ new_p.conj().T == pytest.approx(np.eye(3))
