# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver as printed: the branches adapt separately, and one of them gives each output.

The paper keeps the output that is nearest to the transmitted symbol. After the training, only a
simulation knows that symbol, so we call it the oracle. This file also has our two rules for a
receiver without it. Equation numbers are those of arXiv:1510.07735.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .branch import Branch

MSE_MEMORY = 64  # known symbols, over which the rule "training" averages each candidate's error
MAX_RELATIVE_ERROR = 4  # the most that one squared error counts for, over the symbol's energy


class Candidate(NamedTuple):
    """A branch, with its two filters truncated to these lengths in taps, as in (51) and (52)."""

    branch: int
    rank: int
    prefilter_length: int


def nearest_candidate(outputs: np.ndarray, b: complex | np.ndarray) -> int:
    """(13), or (53) to (55) with several lengths: the index of the output that is nearest to b.

    Args:
        outputs: (candidates,) each candidate's output.
        b: the symbol to compare with, or (candidates,) one symbol per candidate.
    """
    return int(abs(b - outputs).argmin())


class PrintedForm:
    """Tables I and II, and the automatic choice of D and I.

    The methods' arguments are the window `r` and the signature `h`, both (LP,).

    Args:
        branches: the B branches, all with the same cost and lengths.
        shortest: the least rank and prefilter length to choose among, in taps. Default: only the
            whole filters.
        selection: the rule without an oracle. "training" (the default) keeps the candidate that was
            nearest to the latest known symbols. "decisions" takes the one that is nearest to its
            own decision.
        unit_gain_distance: whether each output is divided by its gain before its distance is
            measured. Default: False, as in the paper.
    """

    def __init__(
        self,
        branches: Sequence[Branch],
        shortest: tuple[int, int] | None = None,
        selection: str = "training",
        unit_gain_distance: bool = False,
    ) -> None:
        self.branches, self.cost = branches, branches[0].cost
        self.selection, self.unit_gain_distance = selection, unit_gain_distance
        rank, length = len(branches[0].w), len(branches[0].p)
        least_rank, least_length = shortest or (rank, length)
        ranks, lengths = range(least_rank, rank + 1), range(least_length, length + 1)
        self.candidates = [
            Candidate(*each) for each in product(range(len(branches)), ranks, lengths)
        ]
        self.mse = np.zeros(len(self.candidates))
        self.best_on_training = self.candidates.index(Candidate(0, rank, length))
        self.chosen = self.best_on_training

    def outputs(self, r: np.ndarray) -> np.ndarray:
        """(candidates,): each candidate's output, as in (53)."""
        return np.array([self.branches[n].output(r, *lengths) for n, *lengths in self.candidates])

    def gains(self, h: np.ndarray) -> np.ndarray:
        """(candidates,): each candidate's omega, or 1 in place of a zero."""
        if self.cost.is_qam and len(self.candidates) > len(self.branches):
            gains = self.outputs(h)  # truncating a filter changes its gain
        else:
            gains = np.array([self.branches[each.branch].omega for each in self.candidates])
        return np.where(gains == 0, 1, gains)

    def estimate(self, r: np.ndarray, h: np.ndarray, oracle: complex | None = None) -> complex:
        """(14), before the decision: chooses a candidate, and returns its x / omega.

        `oracle` is the transmitted symbol, or None. The tables call this after the update.
        """
        outputs = self.outputs(r)
        symbols = outputs / self.gains(h)
        compared = symbols if self.unit_gain_distance else outputs
        if oracle is not None:
            self.chosen = nearest_candidate(compared, oracle)
        elif self.selection == "decisions":
            decisions = np.array([self.cost.decide(symbol) for symbol in symbols])
            self.chosen = nearest_candidate(compared, decisions)
        else:
            self.chosen = self.best_on_training
        return symbols[self.chosen]

    def score(self, r: np.ndarray, h: np.ndarray, b: complex) -> None:
        """Ranks the candidates for the rule "training", on the known symbol `b`."""
        compared = self.outputs(r) / (self.gains(h) if self.unit_gain_distance else 1)
        errors = np.minimum(abs(b - compared) ** 2, MAX_RELATIVE_ERROR * abs(b) ** 2)
        self.mse += (errors - self.mse) / MSE_MEMORY
        self.best_on_training = int(self.mse.argmin())

    def adapt(self, r: np.ndarray, h: np.ndarray, b: complex, mu_w: float, mu_p: float) -> None:
        """Step 4 of the tables: every branch steps towards `b`, by the sizes `mu_w` and `mu_p`."""
        for branch in self.branches:
            branch.adapt(r, h, b, mu_w, mu_p)

    def detect(
        self,
        r: np.ndarray,
        h: np.ndarray,
        known: complex | None,
        mu_w: float,
        mu_p: float,
        oracle: complex | None = None,
    ) -> complex:
        """One pass of the tables' outer loop. Adapts, and returns the soft symbol.

        Args:
            r: (LP,) the window.
            h: (LP,) the signature.
            known: the training symbol, or None to adapt on the decision.
            mu_w: the short filters' step size.
            mu_p: the prefilters' step size.
            oracle: the transmitted symbol, which then chooses the branch. Default: None.
        """
        symbol = self.estimate(r, h, oracle)
        if known is not None and oracle is None:
            self.score(r, h, known)
        self.adapt(r, h, self.cost.decide(symbol) if known is None else known, mu_w, mu_p)
        return symbol if oracle is None else self.estimate(r, h, oracle)

    def weights(self, h: np.ndarray) -> np.ndarray:
        """(LP,): the filter f of the chosen candidate. The soft symbol is f^H r."""
        branch, *lengths = self.candidates[self.chosen]
        return self.branches[branch].weights(*lengths) / self.gains(h)[self.chosen].conj()

    def choices(self) -> dict[str, int]:
        """The candidate that gave the latest output."""
        return self.candidates[self.chosen]._asdict()
