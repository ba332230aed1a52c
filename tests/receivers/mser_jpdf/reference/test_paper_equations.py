# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference's structure and cost, against SciPy. The kernels' tests check its gradients."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import convolution_matrix
from scipy.stats import norm
from support.literal import BPSK, QAM, H, gaussian

from gnuradio.jpdf.receivers.mser_jpdf.reference import structure
from gnuradio.jpdf.receivers.mser_jpdf.reference.cost import SerCost


@pytest.mark.parametrize("pattern", [[0, 4, 8], [3, 10, 14]], ids=["inside", "past the end"])
def test_the_three_forms_of_a_branchs_output_agree_with_a_convolution(rng, pattern):
    r, p, w = gaussian(rng, 13), gaussian(rng, 5), gaussian(rng, 3)
    P, T = convolution_matrix(p, 13)[:13], structure.decimation_matrix(pattern, 13)
    expected = H(w) @ np.append(H(P) @ r, [0, 0])[pattern]
    assert np.array_equal(structure.prefilter_matrix(p, 13), P)
    assert structure.branch_output(r, p, T, w) == pytest.approx(expected)
    assert H(structure.projection_matrix(p, T) @ w) @ r == pytest.approx(expected)
    assert H(p) @ structure.prefilter_input(r, T, w, 5) == pytest.approx(expected)


def test_each_prestored_pattern_is_one_sample_later():
    assert structure.prestored_patterns(14, 3, 2).tolist() == [[0, 4, 8], [1, 5, 9]]


def test_the_ser_is_the_kernels_area_beyond_the_boundaries():
    bpsk, qam = SerCost(2, 0.4), SerCost(16, 0.4)
    assert bpsk.kernel_tail(0.3) == pytest.approx(quad(bpsk.kernel, 0.3, np.inf)[0])
    assert bpsk.ser(-0.3 + 5j, 1, -1) == pytest.approx(norm.sf(0, -0.3, 0.4))
    below = norm.cdf(0.5 * 2, 1.2, 0.4) + norm.cdf(0.5 * -2, -0.4, 0.4)
    assert qam.ser(1.2 - 0.4j, 0.5, 3 - 1j) == pytest.approx(1.5 * below)


@pytest.mark.parametrize("points", [BPSK, QAM[[5, 6, 9, 10]], QAM], ids=len)
def test_a_decision_is_the_nearest_point(rng, points):
    symbols = 4 * gaussian(rng, 100)
    decisions = [SerCost(len(points), 1).decide(symbol) for symbol in symbols]
    assert decisions == list(points[abs(symbols[:, None] - points).argmin(1)])
