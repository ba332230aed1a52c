"""Moves from the least squared error to the least SER, where the two differ.

They differ when what is left in the output is a few interfering symbols, not Gaussian noise. The
cost is the paper's: a Gaussian kernel around each output, integrated beyond the boundaries of the
symbol sent. It is taken at unit gain, so that the weights cannot lower it by growing.
"""

import math
from functools import partial

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from ....bindings import tracking
from .filter import Filter
from .rows import Rows

ROWS_PER_WEIGHT = 16
FLATNESS = 0.3  # how far the errors' kurtosis must fall below a Gaussian's
WIDEST = 0.5  # kernel, over the errors' standard deviation
NARROWING = 0.6
ROWS_AT_RISK = 8  # for each weight; a narrower kernel would fit their noise


def is_promising(rows: Rows, errors: np.ndarray) -> bool:
    """`errors` are real: those of each axis of the constellation."""
    if rows.count < ROWS_PER_WEIGHT * rows.windows.shape[1]:
        return False
    squares = errors**2
    kurtosis = float(squares @ squares) * len(squares) / max(float(squares.sum()) ** 2, 1e-30)
    return kurtosis < 3 - FLATNESS - math.sqrt(24 / len(errors))


class KernelCost:
    def __init__(
        self, alphabet: tracking.Alphabet, rows: Rows, sent: np.ndarray, derotations: np.ndarray
    ) -> None:
        self._alphabet, self._rows, self._derotations = alphabet, rows, derotations
        self._sent = sent
        gram = rows.gram.astype(complex) + np.diag(1e-3 * rows.count * rows.penalty)
        self._factor = cholesky(gram, lower=True, check_finite=False)
        self._shares = rows.shares * (sent != 0)  # a silent user makes no errors
        self._reference = self._shares * sent / max(self._shares @ abs(sent) ** 2, 1e-30)

    def refine(self, start: Filter, spread: float) -> Filter | None:
        """`spread` is the errors' standard deviation on one axis. None if nothing is gained."""
        weights, size, width = start.weights, len(start.weights), WIDEST * spread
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
        pushes = self._alphabet.risks(symbols, self._sent, width)[1]
        # A push falls by its own size over about a kernel's width.
        curvature = float(self._shares @ abs(pushes)) / (self._rows.count * width)
        return Filter(
            moved / gain, symbols, None, start.quadrature, width, 1 / max(curvature, 1e-3)
        )

    def _descend(self, start: np.ndarray, width: float, spread: float) -> np.ndarray:
        # In whitened coordinates a unit step changes the outputs by about `spread`.
        unit = np.float32(spread * math.sqrt(self._rows.count) * self._symbols(start)[1] / 2)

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
        outputs = self._rows.windows @ weights * self._derotations
        gain = max(float(np.vdot(self._reference, outputs).real), 1e-6)
        return outputs / np.float32(gain), gain

    def _cost(self, weights: np.ndarray, width: float) -> tuple[float, np.ndarray]:
        """The logarithm of the cost, and its gradient."""
        symbols, gain = self._symbols(weights)
        risks, pushes = self._alphabet.risks(symbols, self._sent, width)
        total = float(self._shares @ risks) + 1e-9
        pushes *= self._shares
        pushes -= np.vdot(pushes, symbols).real * self._reference
        gradient = ((pushes.conj() * self._derotations) @ self._rows.windows).conj()
        return math.log(total), gradient / np.float32(-gain * total)

    def _rows_at_risk(self, weights: np.ndarray, width: float) -> float:
        risks = self._shares * self._alphabet.risks(self._symbols(weights)[0], self._sent, width)[0]
        return float(risks.sum()) ** 2 / max(float(risks @ risks), 1e-20)
