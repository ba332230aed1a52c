"""Moves from the least squared error to the least SER, where the two differ.

They differ when what is left in the output is a few interfering symbols, not Gaussian noise. The
cost is the paper's: a Gaussian kernel around each output, integrated beyond the boundaries of the
symbol sent. It is taken at unit gain, so that the weights cannot lower it by growing.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from ....bindings import tracking
from ...constellation import Constellation
from .fit import Filter, harmless_error

ROWS_PER_WEIGHT = 16
FLATNESS = 0.3  # how far the errors' kurtosis must fall below a Gaussian's
WIDEST = 0.5  # kernel, over the errors' standard deviation
NARROWING = 0.6
KERNEL_MEMORY = 4  # times the usual: only rows near a boundary move such a filter
ROWS_AT_RISK = 8  # for each weight; a narrower kernel would fit their noise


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
    misses = (start.symbols - sent)[covariance.shares > 0]
    errors = misses.real if constellation.is_real else misses.view(np.float32)
    squares = errors**2
    total = float(squares.sum())
    kurtosis = float(squares @ squares) * len(squares) / max(total**2, 1e-30)
    if not kurtosis < 3 - FLATNESS - math.sqrt(24 / len(errors)):
        return None
    decided = constellation.decide(sent) * (sent != 0)
    return KernelCost(alphabet, start, decided, derotations).refine(math.sqrt(total / len(errors)))


class KernelCost:
    def __init__(
        self, alphabet: tracking.Alphabet, start: Filter, sent: np.ndarray, derotations: np.ndarray
    ) -> None:
        covariance = start.windows.covariance
        self._start, self._outputs = (
            start,
            covariance.filter(start.weights) + np.complex64(start.bias),
        )
        self._alphabet, self._covariance, self._derotations = alphabet, covariance, derotations
        self._sent = sent
        gram = covariance.gram.astype(complex) + np.diag(
            1e-3 * covariance.count * covariance.powers
        )
        self._factor = cholesky(gram, lower=True, check_finite=False)
        self._shares = covariance.shares * (sent != 0)  # a silent user makes no errors
        self._reference = sent / max(self._shares @ abs(sent) ** 2, 1e-30)

    def refine(self, spread: float) -> Filter | None:
        """`spread` is the errors' standard deviation on one axis. None if nothing is gained."""
        start, size, width = self._start, len(self._factor), WIDEST * spread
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
        weights = (start.weights + self._covariance.expand(moved)) / gain
        return replace(
            start,
            weights=weights,
            slope=start.slope[:0],
            bias=start.bias / gain,
            symbols=symbols,
            memory=KERNEL_MEMORY * start.memory,
            kernel_width=width,
        )

    def _descend(self, start: np.ndarray, width: float, spread: float) -> np.ndarray:
        # In whitened coordinates a unit step changes the outputs by about `spread`.
        unit = np.float32(spread * math.sqrt(self._covariance.count) * self._symbols(start)[1] / 2)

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
        outputs = (
            self._outputs + self._covariance.filter(self._covariance.expand(weights))
        ) * self._derotations
        gain = max(float(np.vdot(self._shares * self._reference, outputs).real), 1e-6)
        return outputs / np.float32(gain), gain

    def _cost(self, weights: np.ndarray, width: float) -> tuple[float, np.ndarray]:
        """The logarithm of the cost, and its gradient."""
        symbols, gain = self._symbols(weights)
        risks, pushes = self._alphabet.risks(symbols, self._sent, width)
        total = float(self._shares @ risks) + 1e-9
        pushes *= self._sent != 0
        pushes -= np.vdot(self._shares * pushes, symbols).real * self._reference
        gradient = self._covariance.reduce(
            self._covariance.correlate(pushes * self._derotations.conj())
        )
        return math.log(total), gradient / np.float32(-gain * total)

    def _rows_at_risk(self, weights: np.ndarray, width: float) -> float:
        risks = self._shares * self._alphabet.risks(self._symbols(weights)[0], self._sent, width)[0]
        return float(risks.sum()) ** 2 / max(float(risks @ risks), 1e-20)
