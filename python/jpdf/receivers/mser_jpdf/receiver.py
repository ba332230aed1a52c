# SPDX-License-Identifier: GPL-3.0-or-later
"""`algorithm="mser-jpdf"`: checks its options, and assembles the receiver from its parts.

docs/mser-jpdf.md explains it. With no options it tunes itself. It then runs in the default
receiver's state machine, which finds the carrier and the user, judges the lock, and handles faults:

    shapes.py, structure.py          choose B, D and I, and fit the branches to the training
    user_branches.py, adaptation.py  start the steps, and renew their preconditioner
    lib/mser_jpdf/tracking_jpdf.cc   takes the steps on the SER cost

Given a step size or knowledge of the channel, it is the "contender" in summed.py instead. That form
sums the branches too, but keeps the paper's start, cost and steps.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..baselines.mser import MAX_RANK
from ..least_squares.options import EqualizerOptions
from ..least_squares.state_machine import StateMachine
from ..results import Status
from ..streaming.algorithm import Algorithm, Layout
from ..streaming.schedule import Span
from .adaptation import SerAdaptation
from .branches import MAX_BRANCHES
from .shapes import BranchShape
from .structure import AutomaticStructure, GivenStructure
from .summed import SummedJpdf

# Any of these options selects the contender, `SummedJpdf`, since only that form can use them.
CONTENDER_OPTIONS = ("signature", "noise_power", "step", "prefilter_step")


class MserJpdf(Algorithm):
    """B branches of prefilter, decimator and short filter, summed, and adapted for the least SER.

    It starts from a fit to the training. After that, only per-branch steps on the SER cost adapt
    it. An option that is None, as all the numbers are by default, is chosen from the data.

    Giving `step`, `prefilter_step`, `signature` or `noise_power`, or another `decimation` than
    "uniform", selects the paper's contender instead. That form starts from the matched filter,
    takes a plain step on every symbol, and needs BPSK or square QAM. `SummedJpdf` has its defaults.

    Args:
        layout: the sizes of the problem, and the constellation.
        branches: B, from 1 to 64. Beyond min(D, I), further branches add nothing and stay zero.
        rank: D, the taps of each short filter, up to 256. As in the paper, the decimator then keeps
            every (weights // D)-th output of the prefilter.
        prefilter_length: I, the taps of each prefilter, up to the number of weights. If only one of
            D and I is given, the other is the least that reaches every sample of the window.
        step: the contender's step size for the short filters.
        prefilter_step: the contender's step size for the prefilters.
        decimation: "uniform" (the default), or for the contender "prestored" or "random".
        decimation_seed: the seed of the "random" patterns. Default: 0.
        signature: for the contender, the user's true channel, ([symbols,] antennas, window).
        noise_power: for the contender, each antenna's noise power, in the samples' units squared.
        memory: the number of symbols that the steps average over, at least 8. Values below 16 act
            as 16. The step size is its inverse.
        loading: the preconditioner's diagonal loading, in units of one tap's mean input power.
        minimum_ser: False takes the same steps on the squared error, for comparison. Default: True.
    """

    window_shift = 0.25

    @classmethod
    def form_for(cls, options: Mapping[str, Any]) -> type[Algorithm]:
        is_contender = options.get("decimation") not in (None, "uniform") or any(
            options.get(name) is not None for name in CONTENDER_OPTIONS
        )
        return SummedJpdf if is_contender else cls

    def __init__(
        self,
        layout: Layout,
        *,
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        prefilter_step: float | None = None,
        decimation: str = "uniform",
        decimation_seed: int = 0,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
        memory: float | None = None,
        loading: float | None = None,
        minimum_ser: bool = True,
    ) -> None:
        if branches is not None:
            branches = checks.whole("branches", branches, 1, MAX_BRANCHES)
        self._given_branches = branches
        options = EqualizerOptions.checked(None, loading, memory, minimum_ser, False)
        make_structure: Callable[[], AutomaticStructure | GivenStructure]
        if rank is None and prefilter_length is None:
            make_structure = partial(AutomaticStructure, layout, branches)
        else:
            shape = _given_shape(layout, branches, rank, prefilter_length)
            make_structure = partial(GivenStructure, layout, shape, branches)
        adaptation = partial(SerAdaptation, layout, make_structure, options)
        self._machine = StateMachine(layout, True, adaptation)

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self._machine.run(rows, span, symbols, indices)

    def statuses(self) -> list[Status]:
        statuses = self._machine.statuses()
        if self._given_branches is None:
            return statuses
        given = {"branches": self._given_branches}
        return [replace(status, choices={**status.choices, **given}) for status in statuses]

    def weights(self) -> np.ndarray:
        return self._machine.weights()

    def timing_weights(self) -> np.ndarray | None:
        return self._machine.timing_weights()


def _given_shape(
    layout: Layout, branches: int | None, rank: int | None, length: int | None
) -> BranchShape:
    """The shape for a caller who gave D (`rank`), I (`length`) or both.

    A missing D or I is the least with which the prefilters reach every sample. If no allowed D is
    enough, D is the one that would need the shortest prefilter. A missing B is the largest allowed,
    which `GivenStructure` may then reduce.
    """
    size = layout.size
    if length is not None:
        length = checks.whole("prefilter_length", length, 1, size)

    def length_to_cover(taps: int) -> int:
        """The least I at which the last of D = `taps` outputs reaches the end of the window."""
        return size - size // taps * (taps - 1)

    if rank is None:
        ranks = range(1, min(size, MAX_RANK) + 1)
        rank = min(ranks, key=lambda taps: max(length_to_cover(taps), length or 0))
    rank = checks.whole("rank", rank, 1, min(size, MAX_RANK))
    shape = BranchShape.as_in_paper(layout, rank, length or length_to_cover(rank))
    return shape.with_branches(branches or MAX_BRANCHES)
