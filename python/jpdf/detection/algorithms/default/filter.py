"""A fitted filter, ready for the tracking loop."""

from dataclasses import dataclass

import numpy as np

from . import widely_linear
from .drift import Drift
from .ridge import Fit, Regression


@dataclass(frozen=True)
class Filter:
    weights: np.ndarray  # at unit gain, for the next symbol
    symbols: np.ndarray  # what it makes of each row, as far as possible without having seen it
    slope: np.ndarray | None = None  # the weights' change a symbol
    quadrature: float = 1.0  # how much the imaginary error counts
    kernel_width: float = 0.0  # above 0, it minimises the SER under this kernel
    kernel_scale: float = 0.0  # makes that cost as curved as the squared error


def least_squares_filter(
    regression: Regression, fit: Fit, drift: Drift, derotations: np.ndarray, is_real: bool
) -> Filter | None:
    """None if the rows show no sign of the user."""
    weights, held_out, gain, quadrature = fit.weights, fit.held_out, fit.gain, 1.0
    # Roughly the part of a further correction that a row would show had it been left out.
    unlearnt = 1 / abs(fit.solver.inflation) ** 2
    if is_real:
        quadrature = widely_linear.quadrature_share(fit)
        change = widely_linear.relax(regression.rows, fit, derotations, quadrature)
        weights = weights + change
        held_out = held_out + regression.rows.windows @ change * unlearnt
        gain = regression.gain_of(held_out)
    if drift.slope is not None:
        weights = weights + drift.age * drift.slope
        held_out = held_out + drift.outputs * unlearnt
    if not (gain and np.isfinite(weights).all()):
        return None
    slope = None if drift.slope is None else drift.slope / gain
    return Filter(weights / gain, held_out * derotations / gain, slope, quadrature)
