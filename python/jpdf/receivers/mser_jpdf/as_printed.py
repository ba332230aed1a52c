# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's receiver as printed: Tables I and II, and the automatic choice of its lengths."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...bindings import mser_jpdf
from ..baselines.mser import MinimumSer, positive_or
from ..results import Status
from ..streaming.algorithm import Layout

PREFILTER_LENGTH = 12
MAX_BRANCHES = 64
MAX_CANDIDATES = 2**16
DECIMATIONS = ("prestored", "uniform", "random")
SELECTIONS = ("training", "decisions")


class JpdfPaper(MinimumSer):
    """Branches of prefilter, decimator and short filter, of which one gives each output.

    With an `oracle`, the true symbol picks the branch, after the update. Without one, `selection`
    keeps the branch that was nearest to the latest known symbols ("training"), or takes the one
    nearest to its own decision ("decisions"), before the update. `branch` runs that one alone.
    """

    delays_decisions = False
    follows_carrier = False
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
            layout.size, self.rank(rank), branches, decimation, decimation_seed
        )
        self._first_branch = 0
        if branch is not None:
            self._first_branch = checks.whole("branch", branch, 0, len(self._patterns) - 1)
            self._patterns = self._patterns[[self._first_branch]]
        self._lengths = self._shortest = (
            self._patterns.shape[1],
            self.length("prefilter_length", prefilter_length, PREFILTER_LENGTH),
        )
        self._prefilter_step = positive_or("prefilter_step", prefilter_step, self.step)
        self._by_decisions = checks.one_of("selection", selection, SELECTIONS) == "decisions"
        scaled = oracle is None if unit_gain_distance is None else unit_gain_distance
        self._unit_gain_distance = checks.flag("unit_gain_distance", scaled)

    def default_step(self) -> float:
        return self.default_steps[self.is_qam]

    def statuses(self) -> list[Status]:
        return [self._renumbered(status) for status in super().statuses()]

    def _renumbered(self, status: Status) -> Status:
        if "branch" not in status.choices:
            return status
        branch = self._first_branch + status.choices["branch"]
        return replace(status, choices={**status.choices, "branch": branch})

    def filter_on(self, kernel: mser_jpdf.ErrorKernel) -> mser_jpdf.Filter:
        design = mser_jpdf.BranchDesign(
            self._patterns.tolist(), self._lengths[1], self.step, self._prefilter_step
        )
        selection = mser_jpdf.Selection(
            *self._shortest, self._by_decisions, self._unit_gain_distance
        )
        return mser_jpdf.paper_jpdf(self.layout.size, kernel, design, selection)


class JpdfPaperAuto(JpdfPaper):
    """Also chooses how much of each filter to use, from the minimum lengths to the whole."""

    default_steps = (0.006, 0.003)

    def __init__(
        self,
        layout: Layout,
        *,
        min_rank: int | None = None,
        min_prefilter_length: int | None = None,
        **options: object,
    ) -> None:
        super().__init__(layout, **options)  # type: ignore[arg-type]
        rank, length = self._lengths
        self._shortest = (
            _shortest("min_rank", min_rank, rank),
            _shortest("min_prefilter_length", min_prefilter_length, length),
        )
        choices = (rank - self._shortest[0] + 1) * (length - self._shortest[1] + 1)
        name = "the number of choices (branches x ranks x prefilter lengths)"
        checks.whole(name, len(self._patterns) * choices, 1, MAX_CANDIDATES)


def _shortest(name: str, value: int | None, longest: int) -> int:
    return min(6, longest) if value is None else checks.whole(name, value, 1, longest)


def decimation_patterns(
    size: int, rank: int, branches: int | None, decimation: str, seed: int
) -> np.ndarray:
    """(branches, rank): the places in the prefilter's output that each branch keeps."""
    checks.one_of("decimation", decimation, DECIMATIONS)
    evenly = size // rank * np.arange(rank)
    if branches is None:
        branches = {"prestored": min(4, size - evenly[-1]), "uniform": 1, "random": 4}[decimation]
    count = checks.whole("branches", branches, 1, MAX_BRANCHES)
    if decimation == "random":
        rng = np.random.default_rng(checks.whole("decimation_seed", seed, 0))
        return np.sort([rng.choice(size, rank, replace=False) for _ in range(count)])
    # v(l, d) = floor(LP / D) d + l
    return evenly + np.arange(count)[:, None] * (decimation == "prestored")
