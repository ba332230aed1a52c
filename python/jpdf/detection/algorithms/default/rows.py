"""Windows of samples, and the linear algebra on them that all users share."""

import math

import numpy as np
from scipy.linalg import blas

from ....bindings import fitting

LOADING_STEP = math.sqrt(10)
LEAST_LOADING = 1e-5  # for each row: single precision can resolve no less
MOST_LOADING = 1e3  # for each row


def gram_of(windows: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`windows^H diag(shares) windows`"""
    if shares.min() < 1:
        windows = (windows.view(np.float32) * np.sqrt(shares)[:, None]).view(np.complex64)
    gram = blas.cherk(1.0, windows.T, lower=1).T
    fitting.make_hermitian(gram)
    return gram


class Rows:
    """Windows, and the share that each has in the cost.

    A loading counts in rows: each weight's `penalty` is about the power of its input in one row.
    """

    def __init__(
        self,
        windows: np.ndarray,
        shares: np.ndarray | None = None,
        gram: np.ndarray | None = None,
        penalty: np.ndarray | None = None,
    ) -> None:
        self.windows = windows
        self.shares = fitting.impulse_shares(fitting.powers(windows)) if shares is None else shares
        self.gram = gram_of(windows, self.shares) if gram is None else gram
        self.count = float(self.shares.sum())
        self.penalty = fitting.even_powers(self.gram, self.count) if penalty is None else penalty
        self._solvers: dict[float, Solver] = {}

    def solver(self, loading: float) -> "Solver":
        loading = max(loading, self.on_grid(0))
        if loading not in self._solvers:
            self._solvers[loading] = Solver(self, loading)
        return self._solvers[loading]

    def on_grid(self, loading: float) -> float:
        """The nearest usable loading of a fixed set, so that users can share solvers."""
        loading = min(max(loading, LEAST_LOADING * self.count), MOST_LOADING * self.count)
        return LOADING_STEP ** round(math.log(loading, LOADING_STEP))

    def correlate(self, values: np.ndarray) -> np.ndarray:
        """`windows^H (shares * values)`"""
        return ((self.shares * values).conj() @ self.windows).conj()

    def mean(self, values: np.ndarray) -> float:
        return float(self.shares @ values) / self.count

    def power(self, values: np.ndarray) -> float:
        """The mean of `|values|^2`, by the shares."""
        return float(np.vdot(values, self.shares * values).real) / self.count


class Solver:
    """The inverse of the Gram matrix G, with the directions weaker than the loading left out:

        F = Hermitian part of inverse(G + j * loading)

    An eigenvalue e becomes e / (e^2 + loading^2). The usual real loading gives 1 / (e + loading),
    which lets in more of the directions that hold only noise.
    """

    def __init__(self, rows: Rows, loading: float) -> None:
        self.loading = loading
        self._inverse = fitting.LoadedInverse(rows.gram, loading * rows.penalty)

        # Leaving a row out multiplies its residual by its inflation.
        novelty = self._inverse.novelty(rows.windows, rows.shares)
        self.inflation = 1 + np.complex64(novelty) * rows.shares
        self.leverage = max((novelty / (1 + novelty)).real, 0.0)  # of the newest row

    def half(self, crosses: np.ndarray) -> np.ndarray:
        """inverse(G + j * loading), applied to a vector or to each row."""
        return self._inverse.apply(crosses, False)

    def other_half(self, cross: np.ndarray) -> np.ndarray:
        """inverse(G - j * loading)"""
        return self._inverse.apply(cross, True)

    def solve(self, cross: np.ndarray) -> np.ndarray:
        return (self.half(cross) + self.other_half(cross)) / 2
