# SPDX-License-Identifier: GPL-3.0-or-later
"""The sizes B, D and I of the branches, and which samples of the window each coefficient weighs.

A branch has a prefilter of I taps, a decimator that keeps D of its outputs, and a short filter of D
taps. B such branches, summed, act as one D by I matrix of coefficients whose rank is at most B.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..streaming.algorithm import Layout

# The largest matrix that `step_directions` may be asked for, in entries: the free parameters times
# D * I. The time to fit or precondition the branches grows with this size.
MAX_DIRECTION_ENTRIES = 1 << 18


@dataclass(frozen=True, eq=False)
class BranchShape:
    """One choice of B, D and I.

    Attributes:
        branches: B, at most min(D, I).
        positions: (D, I): the index, in the flattened window, of the sample under prefilter tap i
            at decimator output d. It is -1 beyond the window's end.
        window_size: the number of samples in a window.
    """

    branches: int
    positions: np.ndarray
    window_size: int

    @classmethod
    def in_runs(cls, window_size: int, length: int) -> "BranchShape":
        """A shape that cuts the window into consecutive runs of I = `length` samples.

        The window holds every antenna at one instant, then every antenna at the next.
        B is min(D, I).
        """
        positions = np.arange(-(-window_size // length) * length).reshape(-1, length)
        return cls._of(np.where(positions < window_size, positions, -1), window_size)

    @classmethod
    def as_in_paper(cls, layout: Layout, rank: int, length: int) -> "BranchShape":
        """A shape with the decimator (17) of the paper's first branch, and B = min(D, I).

        The prefilter slides over the samples in the paper's order: antenna after antenna, each with
        its newest sample first. `rank` is D, and `length` is I.
        """
        in_paper_order = np.arange(layout.size).reshape(layout.window, -1)[::-1].T.ravel()
        padded = np.append(in_paper_order, np.full(length, -1))
        starts = layout.size // rank * np.arange(rank)
        return cls._of(padded[starts[:, None] + np.arange(length)], layout.size)

    @classmethod
    def _of(cls, positions: np.ndarray, window_size: int) -> "BranchShape":
        return cls(min(positions.shape), positions.astype(np.int32), window_size)

    @property
    def rank(self) -> int:
        """D. The paper calls the short filter's length the rank."""
        return self.positions.shape[0]

    @property
    def prefilter_length(self) -> int:
        """I."""
        return self.positions.shape[1]

    @property
    def parameters(self) -> int:
        """The degrees of freedom of a D by I matrix of rank B."""
        return self.branches * (self.rank + self.prefilter_length - self.branches)

    @property
    def is_too_large_to_solve(self) -> bool:
        """Whether least squares on the branches' own parameters would take too long."""
        return self.parameters * self.positions.size > MAX_DIRECTION_ENTRIES

    def with_branches(self, branches: int) -> "BranchShape":
        """The same D and I. More than min(D, I) branches would add nothing, and are left out."""
        return replace(self, branches=min(branches, *self.positions.shape))

    def coefficients_of(self, weights: np.ndarray) -> np.ndarray:
        """Converts `weights`, one per sample of the window, to a (D, I) matrix of coefficients.

        If several coefficients weigh the same sample, each gets an equal share of its weight. The
        weight of a sample that no coefficient reaches is lost.
        """
        uses = np.bincount(self.positions.ravel() + 1, minlength=self.window_size + 1)[1:]
        return np.append(weights / np.maximum(uses, 1), 0)[self.positions].astype(np.complex64)

    def weights_of(self, coefficients: np.ndarray) -> np.ndarray:
        """Converts (n, D * I) coefficients to (n, window size) weights.

        A sample's weight is the sum of the coefficients that multiply that sample.
        """
        weights = np.zeros((len(coefficients), self.window_size + 1), np.complex64)
        rows = coefficients.reshape(-1, *self.positions.shape).swapaxes(0, 1)
        for positions, row in zip(self.positions, rows, strict=True):
            weights[:, positions] += row
        return weights[:, :-1]


def short_filter_directions(prefilters: np.ndarray, rank: int) -> np.ndarray:
    """(D * B, D * I): the change in the coefficients per unit change of each short-filter tap.

    `prefilters` is (B, I), and is held fixed. `rank` is D.
    """
    return np.kron(np.eye(rank, dtype=np.float32), prefilters)


def step_directions(coefficients: np.ndarray, branches: int) -> np.ndarray:
    """An orthonormal basis of the changes that steps of B branches can make to `coefficients`.

    This is the tangent space of the matrices of rank B, at `coefficients`. The short filters' steps
    change each row within the span of the prefilters. The prefilters' steps change the rows outside
    that span. `coefficients` is (D, I), and the result is (parameters, D * I).
    """
    left, _, right = np.linalg.svd(coefficients)
    of_prefilters = np.kron(left[:, :branches].T, right[branches:])
    return np.vstack([short_filter_directions(right[:branches], len(left)), of_prefilters])
