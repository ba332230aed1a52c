"""The streaming receiver's minimum-SER stage."""

from dataclasses import replace

import numpy as np

from ....bindings import tracking
from ...constellation import Constellation
from ...minimum_ser import ROWS_PER_WEIGHT, KernelCost, Regressors, flat_spread
from .fit import Filter, harmless_error

KERNEL_MEMORY = 4  # times the usual: only rows near a boundary move such a filter


def refine(
    start: Filter,
    targets: np.ndarray,
    derotations: np.ndarray,
    alphabet: tracking.Alphabet,
    constellation: Constellation,
) -> Filter | None:
    """The minimum-SER filter, if it makes clearly fewer errors."""
    covariance = start.windows.covariance
    is_deep = covariance.count >= ROWS_PER_WEIGHT * covariance.taps
    if not (is_deep and start.error > harmless_error(constellation)):
        return None
    sent = targets * derotations
    spread = flat_spread((start.symbols - sent)[covariance.shares > 0], constellation.is_real)
    if spread is None:
        return None
    regressors = Regressors(
        covariance.gram.astype(complex) + np.diag(1e-3 * covariance.count * covariance.powers),
        lambda weights: covariance.filter(covariance.expand(weights)),
        lambda values: covariance.reduce(covariance.correlate(values)),
        covariance.shares,
        covariance.count,
    )
    outputs = covariance.filter(start.weights) + np.complex64(start.bias)
    decided = constellation.decide(sent) * (sent != 0)
    found = KernelCost(alphabet, regressors, outputs, decided, derotations).refine(spread)
    return found and replace(
        start,
        weights=(start.weights + covariance.expand(found.change)) / found.gain,
        slope=start.slope[:0],
        bias=start.bias / found.gain,
        symbols=found.symbols,
        memory=KERNEL_MEMORY * start.memory,
        kernel_width=found.kernel_width,
    )
