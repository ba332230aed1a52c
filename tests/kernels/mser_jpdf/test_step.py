# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the self-tuning receiver's step in C++, against the NumPy reference."""

import numpy as np
import pytest
from support.literal import gaussian
from support.testing_bindings import testing

from gnuradio.jpdf.bindings.least_squares import Covariance
from gnuradio.jpdf.dsp.constellation import Constellation
from gnuradio.jpdf.receivers.mser_jpdf.reference import self_tuning

GROUP = 16
TWO_RINGS = np.r_[0.5 * 1j ** np.arange(4), 1.2 * np.exp(2j * np.pi * (np.arange(8) + 0.3) / 8)]


@pytest.mark.parametrize(
    "points", ["bpsk", "qpsk", "8psk", "16qam", "64qam", pytest.param(TWO_RINGS, id="two rings")]
)
@pytest.mark.parametrize("width_in_spacings", [0.15, 0.4])
def test_the_error_signal_is_the_gradient_of_the_ser(vector_target, rng, points, width_in_spacings):
    constellation = Constellation(points)
    rho, quadrature_weight = width_in_spacings * constellation.spacing, 0.25
    sent = rng.integers(len(constellation.points), size=GROUP)
    boundaries = self_tuning.decision_boundaries(constellation.points.astype(complex), sent)
    y = boundaries.targets + 0.4 * constellation.spacing * gaussian(rng, GROUP)
    derotations = np.exp(2j * np.pi * rng.random(GROUP))
    counted = np.arange(GROUP) % 7 != 3
    found = derotations * testing.ser_error_signal(
        constellation.alphabet, rho, quadrature_weight, y, boundaries.targets, derotations, counted
    )
    assert not found[~counted].any()
    if constellation.is_real:  # the SER ignores the imaginary part, which has a squared error
        assert found.imag == pytest.approx(-quadrature_weight * counted * y.imag, abs=1e-5)
        found = found.real

    # The C++ code tunes three real numbers: the slope, the mean weight, and a multiple of the
    # targets that restores the gain. They are fitted here, to 14 or 28 real values.
    gradient = self_tuning.error_signal(y, boundaries, rho)
    per_mean_weight = self_tuning.error_signal(y, boundaries, rho, mean_weight=1) - gradient
    terms = np.transpose([gradient, per_mean_weight, boundaries.targets])[counted]
    wanted = found[counted]
    factors = np.linalg.lstsq(
        np.r_[terms.real, terms.imag], np.r_[wanted.real, wanted.imag], rcond=1e-5
    )[0]
    assert terms @ factors == pytest.approx(wanted, abs=1e-4 * abs(wanted).max())
    assert abs(factors[0] * gradient).max() > 0.3 * abs(wanted).max()
    assert factors[0] > 0


@pytest.mark.parametrize(
    ("size", "branches", "rank", "length", "stride"),
    [
        pytest.param(120, 3, 10, 12, 12, id="in runs"),
        pytest.param(21, 2, 4, 9, 5, id="prefilters that overlap, and pass the end"),
        pytest.param(15, 3, 3, 5, 5, id="all the branches"),
        pytest.param(1, 1, 1, 1, 1, id="one weight"),
    ],
)
def test_the_branches_step_as_the_reference_does(
    vector_target, rng, size, branches, rank, length, stride
):
    positions = stride * np.arange(rank)[:, None] + np.arange(length)
    positions[positions >= size] = -1
    kernel = testing.Branches(size, branches, positions)
    w, p = np.zeros((branches, rank), complex), np.eye(branches, length, dtype=complex)
    for scale in (1, 0.3, 0.1, 0.01):
        change = scale * gaussian(rng, rank, length)
        kernel.step(change)
        w, p = self_tuning.step_branches(w, p, change)
        assert kernel.short_filters == pytest.approx(w, abs=1e-4)
        assert kernel.prefilters == pytest.approx(p, abs=1e-4)

    windows = gaussian(rng, 3, size)
    R = self_tuning.arrange(windows, positions)
    assert kernel.arrange(windows[0]) == pytest.approx(R[0], abs=1e-6)
    assert windows @ kernel.weights == pytest.approx(self_tuning.outputs(R, w, p), abs=1e-3)


def test_the_preconditioned_direction_is_the_references(vector_target, rng):
    interferer = 5 * np.outer(gaussian(rng, 60), gaussian(rng, 12))
    rows = (gaussian(rng, 60, 12) + interferer).astype(np.complex64)
    covariance, gradient, loading = Covariance(rows, 1), gaussian(rng, 3, 4), 2.0
    gram = self_tuning.gram_matrix(rows.reshape(-1, 3, 4))
    expected = self_tuning.preconditioned_direction(gradient, gram, loading * covariance.powers)
    found = testing.preconditioned_direction(covariance, loading, gradient.ravel())
    assert found == pytest.approx(expected.ravel(), abs=1e-3 * abs(expected).max())
