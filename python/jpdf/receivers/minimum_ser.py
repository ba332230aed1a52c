# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves a filter from the least squared error to the least SER, where the two differ.

They differ when what is left in the output is a few interfering symbols, not Gaussian noise. The
cost is the paper's: a Gaussian kernel around each output, integrated beyond the boundaries of the
symbol sent. It is taken at unit gain, so that the weights cannot lower it by growing.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from ..bindings.dsp import Alphabet

ROWS_PER_WEIGHT = 16
FLATNESS = 0.3  # how far the errors' kurtosis must fall below a Gaussian's
WIDEST = 0.5  # kernel, over the errors' standard deviation
NARROWING = 0.6
ROWS_AT_RISK = 8  # for each weight; a narrower kernel would fit their noise


class Regressors(NamedTuple):
    """The matrix X of a filter's windows, which is never written out."""

    gram: np.ndarray  # X^H X, loaded
    filter: Callable[[np.ndarray], np.ndarray]  # X w
    correlate: Callable[[np.ndarray], np.ndarray]  # X^H v
    sample_weights: np.ndarray
    rows: float


class Refinement(NamedTuple):
    change: np.ndarray  # of the weights
    gain: float  # by which the changed filter must be divided
    symbols: np.ndarray
    kernel_width: float


def flat_spread(misses: np.ndarray, is_real: bool) -> float | None:
    """The errors' standard deviation on one axis, if they are clearly flatter than Gaussian."""
    squares = (misses.real if is_real else misses.view(np.float32)) ** 2
    total = float(squares.sum())
    kurtosis = float(squares @ squares) * len(squares) / max(total**2, 1e-30)
    is_flat = kurtosis < 3 - FLATNESS - math.sqrt(24 / len(squares))
    return math.sqrt(total / len(squares)) if is_flat else None


class KernelCost:
    """Of changes to a filter whose `outputs`, times `derotations`, estimate the symbols `sent`."""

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
        self._factor = cholesky(regressors.gram, lower=True, check_finite=False)
        self._sample_weights = regressors.sample_weights * (
            sent != 0
        )  # a silent user makes no errors
        self._reference = sent / max(self._sample_weights @ abs(sent) ** 2, 1e-30)

    def refine(self, spread: float) -> Refinement | None:
        """`spread` is from `flat_spread`. None if nothing is gained."""
        size, width = len(self._factor), WIDEST * spread
        weights = np.zeros(size, np.complex64)
        best, moved = None, weights
        while (at_risk := self._rows_at_risk(moved, width)) > ROWS_AT_RISK * size:
            moved = self._descend(moved, width, spread)
            gained = self._cost(weights, width)[0] - self._cost(moved, width)[0]
            if gained > 0.02 + 3 * size / at_risk:
                best = moved, width
            width *= NARROWING
            if width < 0.1 * spread:
                break
        if best is None:
            return None
        moved, width = best
        symbols, gain = self._symbols(moved)
        return Refinement(moved, gain, symbols, width)

    def _descend(self, start: np.ndarray, width: float, spread: float) -> np.ndarray:
        # In whitened coordinates a unit step changes the outputs by about `spread`.
        unit = np.float32(spread * math.sqrt(self._regressors.rows) * self._symbols(start)[1] / 2)

        whiten = partial(solve_triangular, self._factor, lower=True, check_finite=False)

        def weights(white: np.ndarray) -> np.ndarray:
            return (start + unit * whiten(white.view(complex), trans="C")).astype(np.complex64)

        def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._cost(weights(white), width)
            return value, (unit * whiten(gradient)).view(float)

        options = {"maxfun": 15, "ftol": 1e-3, "gtol": 1e-2}
        found = minimize(
            cost, np.zeros(2 * len(start)), jac=True, method="L-BFGS-B", options=options
        )
        return weights(found.x)

    def _symbols(self, weights: np.ndarray) -> tuple[np.ndarray, float]:
        outputs = (self._outputs + self._regressors.filter(weights)) * self._derotations
        gain = max(float(np.vdot(self._sample_weights * self._reference, outputs).real), 1e-6)
        return outputs / np.float32(gain), gain

    def _cost(self, weights: np.ndarray, width: float) -> tuple[float, np.ndarray]:
        """The logarithm of the cost, and its gradient."""
        symbols, gain = self._symbols(weights)
        risks, descents = self._alphabet.risks(symbols, self._sent, width)
        total = float(self._sample_weights @ risks) + 1e-9
        descents *= self._sent != 0
        descents -= np.vdot(self._sample_weights * descents, symbols).real * self._reference
        gradient = self._regressors.correlate(descents * self._derotations.conj())
        return math.log(total), gradient / np.float32(-gain * total)

    def _rows_at_risk(self, weights: np.ndarray, width: float) -> float:
        risks = (
            self._sample_weights
            * self._alphabet.risks(self._symbols(weights)[0], self._sent, width)[0]
        )
        return float(risks.sum()) ** 2 / max(float(risks @ risks), 1e-20)
