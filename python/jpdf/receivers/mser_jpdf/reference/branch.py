# SPDX-License-Identifier: GPL-3.0-or-later
"""One branch, and its updates: steps 5 and 6 of Table I (BPSK), and 5 to 8 of Table II (QAM).

Equation numbers are those of arXiv:1510.07735. __init__.py explains the letters.
"""

import numpy as np
from numpy.typing import ArrayLike

from . import structure
from .cost import SerCost


class Branch:
    """A prefilter p, a decimator T and a short filter w, which adapt on this branch's own SER.

    It starts as in the paper's simulations: p = [1, 0, ..., 0] and w = T h. The methods' arguments
    are the window `r` and the signature `h`, both (LP,), and the symbol `b`.

    Args:
        cost: the cost to descend.
        pattern: (D,) the prefilter's outputs that the decimator keeps.
        prefilter_length: I, in taps.
        h: (LP,) the signature at the first symbol.
    """

    def __init__(
        self, cost: SerCost, pattern: ArrayLike, prefilter_length: int, h: np.ndarray
    ) -> None:
        self.cost = cost
        self.T = structure.decimation_matrix(pattern, len(h))
        self.p = np.eye(prefilter_length, dtype=complex)[0]
        self.w = self.T @ h
        self.omega = self.output(h).real if cost.is_qam else 1.0

    def output(
        self, r: np.ndarray, rank: int | None = None, prefilter_length: int | None = None
    ) -> complex:
        """(12): the output x. For r = h it is the complex gain omega of (34).

        Args:
            r: (LP,) the window.
            rank: uses only this many taps of w, as in (51) and (53). Default: all.
            prefilter_length: uses only this many taps of p, as in (52) and (53). Default: all.
        """
        return structure.branch_output(r, self.p[:prefilter_length], self.T[:rank], self.w[:rank])

    def weights(self, rank: int | None = None, prefilter_length: int | None = None) -> np.ndarray:
        """(6): S w, the (LP,) filter that the branch amounts to. The arguments are `output`'s."""
        return structure.projection_matrix(self.p[:prefilter_length], self.T[:rank]) @ self.w[:rank]

    def short_filter_part(self, gradient: np.ndarray) -> np.ndarray:
        """(D,): the gradient for w, T P^H times the (LP,) `gradient` of a full-length filter."""
        return structure.short_filter_input(gradient, self.p, self.T)

    def prefilter_part(self, gradient: np.ndarray) -> np.ndarray:
        """(I,): the gradient for p, D^H times the (LP,) `gradient` of a full-length filter."""
        return structure.prefilter_input(gradient, self.T, self.w, len(self.p))

    def short_filter_gradient(self, r: np.ndarray, h: np.ndarray, b: complex) -> np.ndarray:
        """(26) for BPSK, and (44) plus (47) for QAM."""
        return self.short_filter_part(self.cost.gradient(self.output(r), self.omega, b, r, h))

    def prefilter_gradient(self, r: np.ndarray, h: np.ndarray, b: complex) -> np.ndarray:
        """(29) for BPSK, and (45) plus (48) for QAM."""
        return self.prefilter_part(self.cost.gradient(self.output(r), self.omega, b, r, h))

    def update_short_filter(self, r: np.ndarray, h: np.ndarray, b: complex, mu_w: float) -> None:
        """(30) for BPSK, or (49) and then (35) for QAM, with the step size `mu_w`."""
        self.w = self.w - mu_w * self.short_filter_gradient(r, h, b)
        self.w, self.omega = self.cost.rotate_to_real_gain(self.w, self.output(h))

    def update_prefilter(self, r: np.ndarray, h: np.ndarray, b: complex, mu_p: float) -> None:
        """(31) for BPSK, or (50) and then (36) for QAM, with the step size `mu_p`."""
        self.p = self.p - mu_p * self.prefilter_gradient(r, h, b)
        self.p, self.omega = self.cost.rotate_to_real_gain(self.p, self.output(h))

    def adapt(self, r: np.ndarray, h: np.ndarray, b: complex, mu_w: float, mu_p: float) -> None:
        """The tables' order: p steps by `mu_p`, and then w steps by `mu_w` behind the new p."""
        self.update_prefilter(r, h, b, mu_p)
        self.update_short_filter(r, h, b, mu_w)
