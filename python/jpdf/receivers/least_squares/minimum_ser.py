# SPDX-License-Identifier: GPL-3.0-or-later
"""Applies the shared minimum-SER refinement (../minimum_ser.py) to a least-squares filter."""

import numpy as np

from ...bindings.least_squares import Regression
from ...dsp import blas
from ...dsp.constellation import Constellation
from ..minimum_ser import ROWS_PER_WEIGHT, KernelCost, Regressors, sub_gaussian_deviation
from .fit import FilterDesign

# A minimum-SER filter's memory is this many times a least-squares filter's. It needs more windows,
# because only the outputs near a decision boundary contribute to its gradient.
MEMORY_FACTOR = 4


def refine(
    start: FilterDesign, regression: Regression, constellation: Constellation
) -> FilterDesign | None:
    """The minimum-SER filter, if it makes clearly fewer errors than `start`. Otherwise None."""
    covariance = regression.covariance
    has_enough_rows = covariance.count >= ROWS_PER_WEIGHT * covariance.taps
    if not (has_enough_rows and start.error > constellation.negligible_mse):
        return None
    derotations = regression.derotations
    sent = regression.targets * derotations
    deviation = sub_gaussian_deviation(
        (start.symbols - sent)[covariance.sample_weights > 0], constellation.is_real
    )
    if deviation is None:
        return None
    regressors = Regressors(
        covariance.gram.astype(complex) + np.diag(1e-3 * covariance.count * covariance.powers),
        lambda weights: covariance.filter(covariance.expand(weights)),
        lambda values: covariance.reduce(covariance.correlate(values)),
        covariance.sample_weights,
        covariance.count,
    )
    outputs = covariance.filter(start.weights) + np.complex64(start.bias)
    decided = constellation.decide(sent) * (sent != 0)
    with blas.one_thread(), np.errstate(all="ignore"):
        cost = KernelCost(constellation.alphabet, regressors, outputs, decided, derotations)
        found = cost.refine(deviation)
    return found and start._replace(
        weights=(start.weights + covariance.expand(found.change)) / found.gain,
        slope=start.slope[:0],
        bias=start.bias / found.gain,
        symbols=found.symbols,
        memory=MEMORY_FACTOR * start.memory,
        kernel_width=found.kernel_width,
    )
