"""How the best weights change with time, and how long a memory that allows."""

import math
from dataclasses import dataclass

import numpy as np

from .ridge import Fit, Regression

# The memory is right when the trend explains this many times what noise alone would.
BEST_EXCESS = 2.0
TRIFLE = 0.01  # of the error: a trend that explains no more is not worth following


@dataclass(frozen=True)
class Drift:
    """weights(t) = fit.weights + (age + t) * slope, with t = 0 at the next symbol."""

    slope: np.ndarray | None
    age: float
    outputs: np.ndarray | None  # what the slope adds to each row's output
    memory: float  # symbols


def find_drift(regression: Regression, fit: Fit, least_error: float) -> Drift:
    """An error below `least_error` does no harm, so it is not worth a shorter memory."""
    rows = regression.rows
    times = np.arange(-len(rows.shares), 0, dtype=np.float32)
    age = -float(rows.shares @ times) / rows.count
    times += age
    moments = rows.shares * times**2
    spread = float(moments.sum()) / rows.count
    is_silent = regression.targets.values == 0
    if not spread > 1 or rows.mean(is_silent) > 0.05:
        return Drift(None, age, None, math.inf)

    # While the user sends, time is nearly independent of the samples, so the slope has the same
    # normal equations.
    residuals = regression.targets.values - fit.outputs
    cross = rows.correlate(times * residuals)
    slope = fit.solver.solve(cross) / np.float32(spread)
    explained = float(np.vdot(cross, slope).real)
    leverages = 1 - (1 / fit.solver.inflation).real
    squares = abs(residuals) ** 2
    by_chance = float((moments * leverages) @ squares) / spread
    if not explained > by_chance > 0:
        return Drift(None, age, None, math.inf)

    freedom = float(leverages.sum())
    trifle = TRIFLE * float(rows.shares @ squares)
    excess = (explained - trifle) / by_chance - 1 - 1 / math.sqrt(freedom) - 3 / freedom
    if excess <= 0:
        return Drift(None, age, None, math.inf)
    harm = min(1.0, fit.error / least_error)
    memory = math.sqrt(spread) * (BEST_EXCESS / (excess * harm)) ** (1 / 3)
    slope *= excess / (1 + excess)
    return Drift(slope, age, times * (rows.windows @ slope), memory)
