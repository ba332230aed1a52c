# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves a filter from the least squared error to the least SER, where the two differ.

They differ when what is left in the output is a few interfering symbols, not Gaussian noise. The
cost is the paper's: a Gaussian kernel around each output, integrated beyond the boundaries of the
symbol sent. With Q the Gaussian tail function, and rho the kernel's width:

    cost = sum over rows, and over the boundaries of the row's symbol, of Q(distance / rho)

The distances are taken at unit gain, so that the weights cannot lower the cost by growing. The
streaming receiver and the burst receiver both use this module.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from ..bindings.dsp import Alphabet

# The fewest rows per weight for a refinement. Only the few rows near a boundary shape the result.
ROWS_PER_WEIGHT = 16
# How far the errors' kurtosis must fall below a Gaussian's 3, beyond its own standard error. With
# Gaussian errors, least squares already has the least SER.
MIN_KURTOSIS_DEFICIT = 0.3
# The first and the least kernel width, over the errors' standard deviation, and the factor between
# successive widths. A wide kernel gives a smooth cost, and a narrow one is nearer the true SER.
INITIAL_KERNEL_WIDTH = 0.5
MIN_KERNEL_WIDTH = 0.1
KERNEL_NARROWING = 0.6
# The fewest rows per weight that must contribute to the cost. A kernel so narrow that fewer do
# would fit their noise.
MIN_ROWS_AT_RISK = 8
# The fall of log(cost) that a refinement must achieve: a fixed amount, plus what fitting noise
# would give, which grows with the weights per contributing row.
MIN_LOG_GAIN = 0.02
OVERFIT_LOG_GAIN = 3


class Regressors(NamedTuple):
    """The matrix X of a filter's windows, which is never written out."""

    gram: np.ndarray  # X^H X, loaded
    filter: Callable[[np.ndarray], np.ndarray]  # X w
    correlate: Callable[[np.ndarray], np.ndarray]  # X^H v
    sample_weights: np.ndarray  # how much each row of X counts
    rows: float  # the effective number of rows


class Refinement(NamedTuple):
    """The minimum-SER filter is (the old weights + change) / gain."""

    change: np.ndarray
    gain: float
    symbols: np.ndarray  # its estimates, one per row
    kernel_width: float


def sub_gaussian_deviation(errors: np.ndarray, is_real: bool) -> float | None:
    """The errors' standard deviation per axis, or None unless they are clearly sub-Gaussian."""
    squares = (errors.real if is_real else errors.view(np.float32)) ** 2
    total = float(squares.sum())
    kurtosis = float(squares @ squares) * len(squares) / max(total**2, 1e-30)
    is_flat = kurtosis < 3 - MIN_KURTOSIS_DEFICIT - math.sqrt(24 / len(squares))
    return math.sqrt(total / len(squares)) if is_flat else None


class KernelCost:
    """The kernel estimate of the SER, as a function of a change to a filter's weights.

    Args:
        alphabet: The constellation.
        regressors: The filter's windows.
        outputs: The unchanged filter's output for each row, with the carrier on.
        sent: The known or decided symbol of each row. Zero marks a row that does not count.
        derotations: exp(-j carrier phase) of each row.
    """

    def __init__(
        self,
        alphabet: Alphabet,
        regressors: Regressors,
        outputs: np.ndarray,
        sent: np.ndarray,
        derotations: np.ndarray,
    ) -> None:
        self._alphabet, self._regressors = alphabet, regressors
        self._outputs, self._sent, self._derotations = outputs, sent, derotations
        self._cholesky_factor = cholesky(regressors.gram, lower=True, check_finite=False)
        # A silent user makes no errors.
        self._sample_weights = regressors.sample_weights * (sent != 0)
        # The outputs' weighted correlation with this is their gain.
        self._reference = sent / max(self._sample_weights @ abs(sent) ** 2, 1e-30)

    def refine(self, deviation: float) -> Refinement | None:
        """Minimise the cost under ever narrower kernels. None if nothing is clearly gained.

        `deviation` is the errors' standard deviation, from `sub_gaussian_deviation`.
        """
        size, width = len(self._cholesky_factor), INITIAL_KERNEL_WIDTH * deviation
        unchanged = np.zeros(size, np.complex64)
        best, moved = None, unchanged
        while (at_risk := self._rows_at_risk(moved, width)) > MIN_ROWS_AT_RISK * size:
            moved = self._descend(moved, width, deviation)
            gained = self._cost(unchanged, width)[0] - self._cost(moved, width)[0]
            if gained > MIN_LOG_GAIN + OVERFIT_LOG_GAIN * size / at_risk:
                best = moved, width
            width *= KERNEL_NARROWING
            if width < MIN_KERNEL_WIDTH * deviation:
                break
        if best is None:
            return None
        moved, width = best
        symbols, gain = self._symbols(moved)
        return Refinement(moved, gain, symbols, width)

    def _descend(self, start: np.ndarray, width: float, deviation: float) -> np.ndarray:
        """A few L-BFGS steps from the change `start`, under a kernel of this `width`."""
        # In whitened coordinates a unit step changes the outputs by about `deviation`.
        unit = np.float32(
            deviation * math.sqrt(self._regressors.rows) * self._symbols(start)[1] / 2
        )

        whiten = partial(solve_triangular, self._cholesky_factor, lower=True, check_finite=False)

        def change(white: np.ndarray) -> np.ndarray:
            return (start + unit * whiten(white.view(complex), trans="C")).astype(np.complex64)

        def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._cost(change(white), width)
            return value, (unit * whiten(gradient)).view(float)

        options = {"maxfun": 15, "ftol": 1e-3, "gtol": 1e-2}
        found = minimize(
            cost, np.zeros(2 * len(start)), jac=True, method="L-BFGS-B", options=options
        )
        return change(found.x)

    def _symbols(self, change: np.ndarray) -> tuple[np.ndarray, float]:
        """The changed filter's symbols at unit gain, and the gain that was divided out."""
        outputs = (self._outputs + self._regressors.filter(change)) * self._derotations
        gain = max(float(np.vdot(self._sample_weights * self._reference, outputs).real), 1e-6)
        return outputs / np.float32(gain), gain

    def _cost(self, change: np.ndarray, width: float) -> tuple[float, np.ndarray]:
        """The logarithm of the cost, and its gradient."""
        symbols, gain = self._symbols(change)
        risks, descents = self._alphabet.risks(symbols, self._sent, width)
        total = float(self._sample_weights @ risks) + 1e-9
        descents *= self._sent != 0
        # A change of gain alone does not change the cost, so that component is removed.
        descents -= np.vdot(self._sample_weights * descents, symbols).real * self._reference
        gradient = self._regressors.correlate(descents * self._derotations.conj())
        return math.log(total), gradient / np.float32(-gain * total)

    def _rows_at_risk(self, change: np.ndarray, width: float) -> float:
        """The effective number of rows that contribute to the cost."""
        risks = (
            self._sample_weights
            * self._alphabet.risks(self._symbols(change)[0], self._sent, width)[0]
        )
        return float(risks.sum()) ** 2 / max(float(risks @ risks), 1e-20)
