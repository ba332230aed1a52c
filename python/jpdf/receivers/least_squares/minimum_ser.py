# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming receiver's minimum-SER stage."""

import numpy as np

from ...bindings.least_squares import Regression
from ...dsp import blas
from ...dsp.constellation import Constellation
from ..minimum_ser import ROWS_PER_WEIGHT, KernelCost, Regressors, flat_spread
from .fit import Filter

KERNEL_MEMORY = 4  # times the usual: only rows near a boundary move such a filter


def refine(start: Filter, regression: Regression, constellation: Constellation) -> Filter | None:
    """The minimum-SER filter, if it makes clearly fewer errors."""
    covariance = regression.covariance
    is_deep = covariance.count >= ROWS_PER_WEIGHT * covariance.taps
    if not (is_deep and start.error > constellation.harmless_error):
        return None
    derotations = regression.derotations
    sent = regression.targets * derotations
    spread = flat_spread(
        (start.symbols - sent)[covariance.sample_weights > 0], constellation.is_real
    )
    if spread is None:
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
        found = cost.refine(spread)
    return found and start._replace(
        weights=(start.weights + covariance.expand(found.change)) / found.gain,
        slope=start.slope[:0],
        bias=start.bias / found.gain,
        symbols=found.symbols,
        memory=KERNEL_MEMORY * start.memory,
        kernel_width=found.kernel_width,
    )
