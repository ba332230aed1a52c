# SPDX-License-Identifier: GPL-3.0-or-later
"""The last steps of a fit, around `fitting`'s arithmetic."""

from typing import NamedTuple

import numpy as np

from ...bindings.least_squares import Covariance, Fit, Regression
from ...dsp.constellation import Constellation


class Filter(NamedTuple):
    """At unit gain, for the next symbol."""

    weights: np.ndarray
    slope: np.ndarray  # the weights' change a symbol, or empty
    bias: complex
    quadrature: float  # how much the imaginary error counts
    symbols: np.ndarray  # what it makes of each window, as if it had not seen it
    error: float  # their mean squared error
    memory: float  # symbols, that the channel allows
    spread: float  # the windows' energy over that along the weights: how slow plain steps are
    kernel_width: float = 0.0  # above 0, it minimises the SER under this kernel


def design(regression: Regression, fit: Fit, shape: Constellation) -> Filter | None:
    """None if the windows show no sign of the user."""
    found = regression.design(fit, shape.is_real, shape.harmless_error)
    return Filter(*found) if found else None


def noise_loading(covariance: Covariance) -> float | None:
    """Beams show the noise's power, and the best loading is about its energy."""
    beams = covariance.prefilters
    if not (beams and beams.noise):
        return None
    return covariance.on_grid(beams.noise * (covariance.count + covariance.size / 4))
