# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers for the C++ `Regression`: a loading from the noise power, and the filter from a fit."""

from typing import NamedTuple

import numpy as np

from ...bindings.least_squares import Covariance, Fit, Regression
from ...dsp.constellation import Constellation


class FilterDesign(NamedTuple):
    """A fit as the tracking loop needs it: at unit gain, and extrapolated to the next symbol."""

    weights: np.ndarray
    slope: np.ndarray  # the weights' change per symbol, or empty if the channel is static
    bias: complex  # added to the output, to cancel what is left of a DC offset
    quadrature_weight: float  # the imaginary error's weight in the cost; small for BPSK
    symbols: np.ndarray  # each window's leave-one-out estimate of its symbol
    error: float  # the MSE of those estimates
    memory: float  # the longest memory that the fading allows, in symbols
    # |window|^2 |weights|^2 / symbol energy. Like an eigenvalue spread, it is the factor by which
    # NLMS converges more slowly than its step size suggests.
    energy_spread: float
    kernel_width: float = 0.0  # above 0, the filter minimises the SER under a kernel this wide


def design_filter(
    regression: Regression, fit: Fit, constellation: Constellation
) -> FilterDesign | None:
    """The filter that a fit gives, or None if the windows show no sign of the user."""
    fields = regression.design(fit, constellation.is_real, constellation.negligible_mse)
    return FilterDesign(**fields) if fields else None


def noise_loading(covariance: Covariance) -> float | None:
    """A loading that needs no search, or None if the covariance has no beams.

    The eigenvalues outside the beams give the noise power. The best loading is about that power
    times the number of windows.
    """
    beams = covariance.prefilters
    if not (beams and beams.noise):
        return None
    return covariance.on_grid(beams.noise * (covariance.count + covariance.size / 4))
