# SPDX-License-Identifier: GPL-3.0-or-later
"""Our summed form: the output is the sum of the branches, so no branch has to be chosen.

The structure, the cost and the updates are those of arXiv:1510.07735, but the cost is that of the
sum. `algorithm="mser-jpdf"` runs this form in C++ when it is given a step size or a signature.
"""

from collections.abc import Sequence

import numpy as np

from .branch import Branch
from .structure import hankel_matrix, hermitian


def fit_branch(branch: Branch, wanted: np.ndarray) -> None:
    """Sets w and p so that the branch approximates a full-length filter.

    A branch can only form a (D, I) matrix of rank one, so it takes the leading singular vectors.

    Args:
        branch: the branch to set.
        wanted: (LP,) the filter to approximate.
    """
    left, values, right = np.linalg.svd(branch.T @ hankel_matrix(wanted, len(branch.p)))
    branch.w, branch.p = values[0] * left[:, 0], right[0]
    # The rows of that matrix may overlap, so the singular value is not the least-squares scale.
    weights = branch.weights()
    if weights.any():
        branch.w = branch.w * (hermitian(weights) @ wanted) / (hermitian(weights) @ weights)


class SummedForm:
    """Branches whose sum is the output. Each steps down the gradient of the sum's cost.

    The sum starts near the matched filter: each branch fits what the earlier ones left of h. The
    methods' arguments are the window `r` and the signature `h`, both (LP,), and the symbol `b`.

    Args:
        branches: the B branches, all with the same cost and lengths.
        h: (LP,) the signature at the first symbol.
    """

    def __init__(self, branches: Sequence[Branch], h: np.ndarray) -> None:
        self.branches, self.cost = branches, branches[0].cost
        unfitted = h
        for branch in branches:
            fit_branch(branch, unfitted)
            unfitted = unfitted - branch.weights()
        self.rotate_to_real_gain(h)

    def output(self, r: np.ndarray) -> complex:
        """(12), summed over the branches. This replaces the choice in (13)."""
        return sum(branch.output(r) for branch in self.branches)

    def estimate(self, r: np.ndarray) -> complex:
        """The soft symbol, x / omega."""
        return self.output(r) / (self.omega or 1)

    def rotate_to_real_gain(self, h: np.ndarray) -> None:
        """(35) for the sum: all the short filters rotate by the same angle."""
        gain = self.output(h)
        for branch in self.branches:
            branch.w, self.omega = self.cost.rotate_to_real_gain(branch.w, gain)

    def gradient(self, r: np.ndarray, h: np.ndarray, b: complex) -> np.ndarray:
        """(LP,): the gradient of the sum's cost, of which each filter takes its own part."""
        return self.cost.gradient(self.output(r), self.omega, b, r, h)

    def update_short_filters(self, r: np.ndarray, h: np.ndarray, b: complex, mu_w: float) -> None:
        """(30) or (49) for every branch, with the step size `mu_w`."""
        gradient = self.gradient(r, h, b)
        for branch in self.branches:
            branch.w = branch.w - mu_w * branch.short_filter_part(gradient)
        self.rotate_to_real_gain(h)

    def update_prefilters(self, r: np.ndarray, h: np.ndarray, b: complex, mu_p: float) -> None:
        """(31) or (50) for every branch, with the step size `mu_p`."""
        gradient = self.gradient(r, h, b)
        for branch in self.branches:
            branch.p = branch.p - mu_p * branch.prefilter_part(gradient)
        self.rotate_to_real_gain(h)

    def detect(
        self, r: np.ndarray, h: np.ndarray, known: complex | None, mu_w: float, mu_p: float
    ) -> complex:
        """Returns the soft symbol, and then adapts in the tables' order.

        Args:
            r: (LP,) the window.
            h: (LP,) the signature.
            known: the training symbol, or None to adapt on the decision.
            mu_w: the short filters' step size.
            mu_p: the prefilters' step size.
        """
        symbol = self.estimate(r)
        b = self.cost.decide(symbol) if known is None else known
        self.update_prefilters(r, h, b, mu_p)
        self.update_short_filters(r, h, b, mu_w)
        return symbol

    def weights(self) -> np.ndarray:
        """(LP,): the filter f that the sum amounts to. The soft symbol is f^H r."""
        return np.sum([branch.weights() for branch in self.branches], 0) / (self.omega or 1)

    def choices(self) -> dict[str, int]:
        """B, D and I."""
        rank, length = len(self.branches[0].w), len(self.branches[0].p)
        return {"branches": len(self.branches), "rank": rank, "prefilter_length": length}
