# SPDX-License-Identifier: GPL-3.0-or-later
"""Assembles the default algorithm from its parts, and presents it to the Detector."""

import numpy as np

from ..results import Status
from ..streaming.algorithm import Algorithm, Layout
from ..streaming.schedule import Span
from .branches import BranchStructure
from .cancellation import Canceller
from .ladder_adaptation import least_squares_receiver
from .options import EqualizerOptions


class LeastSquaresEqualizer(Algorithm):
    """A space-time equalizer that is fitted by least squares, and tracks by gradient steps.

    An option that is None, as all the numbers are by default, is chosen from the data.

    Args:
        layout: The sizes of the problem, and the constellation.
        branches: How many prefilters, each with a short filter, are summed. From
            `min(rank, prefilter_length)` on, the filter has full rank.
        rank: The taps of each short filter.
        prefilter_length: The taps of each prefilter. `rank * prefilter_length` must be at least
            the number of weights.
        step: The size of the normalised gradient steps between fits, up to 2.
        loading: The diagonal loading, in units of one tap's mean input power.
        memory: The number of symbols over which old rows fade to 1/e, at least 8.
        minimum_ser: Whether to move from the least squared error to the least symbol error rate
            where that pays. Default True.
        cancel_users: Whether to add a second stage that subtracts the users' decided symbols.
            Default False.
    """

    window_shift = 0.25

    def __init__(
        self,
        layout: Layout,
        *,
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        loading: float | None = None,
        memory: float | None = None,
        minimum_ser: bool = True,
        cancel_users: bool = False,
    ) -> None:
        options = EqualizerOptions.checked(step, loading, memory, minimum_ser, cancel_users)
        structure = BranchStructure(layout, branches, rank, prefilter_length)
        self._linear_stage = linear = least_squares_receiver(layout, structure, options)
        self._output_stage = Canceller(linear, layout, options) if options.cancel_users else linear

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self._output_stage.run(rows, span, symbols, indices)

    def statuses(self) -> list[Status]:
        return self._output_stage.statuses()

    def weights(self) -> np.ndarray:
        return self._linear_stage.weights()

    def timing_weights(self) -> np.ndarray | None:
        return self._linear_stage.timing_weights()
