# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's receiver as printed: Tables I and II, and the automatic choice of its lengths.

This file checks the options and chooses the defaults. lib/mser_jpdf/paper_jpdf.cc has the filter.
"""

from dataclasses import replace

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import mser_jpdf
from ..baselines.mser import MinimumSerAlgorithm, positive_or_default
from ..results import Status
from ..streaming.algorithm import Layout
from .branches import PAPER_PREFILTER_LENGTH, decimation_patterns

DEFAULT_MIN_LENGTH = 6  # taps: the shortest rank and prefilter that the automatic choice tries
MAX_CANDIDATES = 2**16  # combinations of branch and lengths; each is evaluated at every symbol
SELECTIONS = ("training", "decisions")


class JpdfPaper(MinimumSerAlgorithm):
    """Branches of prefilter, decimator and short filter, of which one gives each output.

    The paper keeps the output that is nearest to the transmitted symbol, after the update. That
    needs `oracle`. Without it, `selection` chooses the branch, before the update.

    Args:
        layout: the sizes of the problem, and the constellation.
        branches: the number of branches, B, from 1 to 64. Default: 4, or 1 for "uniform"
            decimation, or as many "prestored" patterns as fit.
        rank: the taps of each short filter, D. Default: 10 for BPSK and 12 for QAM, or as many as
            fit.
        prefilter_length: the taps of each prefilter, I. Default: 12, or as many as fit.
        step: the short filters' step size. Default: the paper's, 0.01 for BPSK and 0.006 for QAM.
            If neither this nor `signature` is given, the samples are brought to the paper's scale.
            Otherwise the step must suit their level.
        prefilter_step: the prefilters' step size. Default: `step`.
        decimation: "prestored", "uniform" or "random", as in `decimation_patterns`. Default:
            "prestored".
        decimation_seed: the seed of the "random" patterns. Default: 0.
        selection: the rule without an oracle. "training" keeps the branch that was nearest to the
            latest known symbols. "decisions" takes the branch that is nearest to its own decision.
            Default: "training".
        branch: runs only the branch of this number, from 0. Default: all branches.
        unit_gain_distance: whether each QAM output is divided by its gain before its distance is
            measured. The paper does not divide. Default: True, unless there is an oracle.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only. Default: estimated from the training, and then tracked.
        noise_power: each antenna's noise power, in the samples' units squared. It sets the width of
            the SER estimate's kernel. Default: estimated from the training.
        oracle: the transmitted symbols, ([users,] symbols), which then select the branch. Default:
            None.
    """

    delays_decisions = False
    tracks_carrier = False
    default_steps = (0.01, 0.006)  # Tables V and VI: for BPSK, and for QAM

    def __init__(
        self,
        layout: Layout,
        *,
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        prefilter_step: float | None = None,
        decimation: str = "prestored",
        decimation_seed: int = 0,
        selection: str = "training",
        branch: int | None = None,
        unit_gain_distance: bool | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
        oracle: ArrayLike | None = None,
    ) -> None:
        super().__init__(layout, step, signature, noise_power, oracle)
        self._patterns = decimation_patterns(
            layout.size, self.choose_rank(rank), branches, decimation, decimation_seed
        )
        self._first_branch = 0
        if branch is not None:
            self._first_branch = checks.whole("branch", branch, 0, len(self._patterns) - 1)
            self._patterns = self._patterns[[self._first_branch]]
        self._rank = self._min_rank = self._patterns.shape[1]
        self._prefilter_length = self._min_prefilter_length = self.checked_length(
            "prefilter_length", prefilter_length, PAPER_PREFILTER_LENGTH
        )
        self._prefilter_step = positive_or_default("prefilter_step", prefilter_step, self.step)
        self._by_decisions = checks.one_of("selection", selection, SELECTIONS) == "decisions"
        at_unit_gain = oracle is None if unit_gain_distance is None else unit_gain_distance
        self._unit_gain_distance = checks.flag("unit_gain_distance", at_unit_gain)

    def default_step(self) -> float:
        return self.default_steps[self.is_qam]

    def statuses(self) -> list[Status]:
        return [self._renumbered(status) for status in super().statuses()]

    def _renumbered(self, status: Status) -> Status:
        """With `branch`, the C++ filter has only that branch and calls it 0. This restores its
        number.
        """
        if "branch" not in status.choices:
            return status
        branch = self._first_branch + status.choices["branch"]
        return replace(status, choices={**status.choices, "branch": branch})

    def make_filter_with(self, cost: mser_jpdf.SerCost) -> mser_jpdf.SymbolFilter:
        design = mser_jpdf.BranchDesign(
            self._patterns.tolist(), self._prefilter_length, self.step, self._prefilter_step
        )
        selection = mser_jpdf.BranchSelection(
            self._min_rank, self._min_prefilter_length, self._by_decisions, self._unit_gain_distance
        )
        return mser_jpdf.paper_jpdf(self.layout.size, cost, design, selection)


class JpdfPaperAuto(JpdfPaper):
    """As `JpdfPaper`, but it also selects how many taps of each filter give the output.

    Every rank from `min_rank` to `rank`, with every prefilter length from `min_prefilter_length` to
    `prefilter_length`, is a candidate in every branch.

    Args:
        layout: the sizes of the problem, and the constellation.
        min_rank: the fewest taps of a short filter. Default: 6, or `rank` if that is less.
        min_prefilter_length: the fewest taps of a prefilter. Default: 6, or `prefilter_length` if
            that is less.
        branches: the number of branches, B, from 1 to 64. Default: 4, or 1 for "uniform"
            decimation, or as many "prestored" patterns as fit.
        rank: the taps of each short filter, D. Default: 10 for BPSK and 12 for QAM, or as many as
            fit.
        prefilter_length: the taps of each prefilter, I. Default: 12, or as many as fit.
        step: the short filters' step size. Default: the paper's, 0.006 for BPSK and 0.003 for QAM.
            If neither this nor `signature` is given, the samples are brought to the paper's scale.
            Otherwise the step must suit their level.
        prefilter_step: the prefilters' step size. Default: `step`.
        decimation: "prestored", "uniform" or "random", as in `decimation_patterns`. Default:
            "prestored".
        decimation_seed: the seed of the "random" patterns. Default: 0.
        selection: the rule without an oracle. "training" keeps the branch that was nearest to the
            latest known symbols. "decisions" takes the branch that is nearest to its own decision.
            Default: "training".
        branch: runs only the branch of this number, from 0. Default: all branches.
        unit_gain_distance: whether each QAM output is divided by its gain before its distance is
            measured. The paper does not divide. Default: True, unless there is an oracle.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only. Default: estimated from the training, and then tracked.
        noise_power: each antenna's noise power, in the samples' units squared. It sets the width of
            the SER estimate's kernel. Default: estimated from the training.
        oracle: the transmitted symbols, ([users,] symbols), which then select the branch. Default:
            None.
    """

    default_steps = (0.006, 0.003)

    def __init__(
        self,
        layout: Layout,
        *,
        min_rank: int | None = None,
        min_prefilter_length: int | None = None,
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        prefilter_step: float | None = None,
        decimation: str = "prestored",
        decimation_seed: int = 0,
        selection: str = "training",
        branch: int | None = None,
        unit_gain_distance: bool | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
        oracle: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            layout,
            branches=branches,
            rank=rank,
            prefilter_length=prefilter_length,
            step=step,
            prefilter_step=prefilter_step,
            decimation=decimation,
            decimation_seed=decimation_seed,
            selection=selection,
            branch=branch,
            unit_gain_distance=unit_gain_distance,
            signature=signature,
            noise_power=noise_power,
            oracle=oracle,
        )
        self._min_rank = _checked_minimum("min_rank", min_rank, self._rank)
        self._min_prefilter_length = _checked_minimum(
            "min_prefilter_length", min_prefilter_length, self._prefilter_length
        )
        ranks = self._rank - self._min_rank + 1
        prefilter_lengths = self._prefilter_length - self._min_prefilter_length + 1
        name = "the number of choices (branches x ranks x prefilter lengths)"
        checks.whole(name, len(self._patterns) * ranks * prefilter_lengths, 1, MAX_CANDIDATES)


def _checked_minimum(name: str, value: int | None, longest: int) -> int:
    return (
        min(DEFAULT_MIN_LENGTH, longest) if value is None else checks.whole(name, value, 1, longest)
    )
