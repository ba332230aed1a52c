# SPDX-License-Identifier: GPL-3.0-or-later
"""The length policy that takes a recording's bursts through the whole-burst receiver."""

import sys
from functools import partial

import numpy as np

from ..receivers.burst.detector import BurstDetector
from ..receivers.burst.progress import BurstInProgress
from ..sync import Burst
from ..sync.scheduler import LengthPolicy, Step, StreamState, StreamView
from .burst_parts import PROBE_SYMBOLS, START_TOLERANCE_SYMBOLS, BurstPart, next_training_index


class WholeUntilNextBurst(LengthPolicy[BurstPart]):
    """A burst that lasts until the next one or the recording's end. Each step detects a segment.

    Args:
        detector: the whole-burst detector.
        found: the search's result for this burst.
        burst_length: the most symbols in the burst, counting the training, or None for no limit.
    """

    def __init__(self, detector: BurstDetector, found: Burst, burst_length: int | None) -> None:
        super().__init__(found.start)
        self._training, self._stated_length = detector.training[0], burst_length
        self._burst = BurstInProgress(
            detector,
            found.start,
            burst_length or sys.maxsize,
            found.carrier_offset,
            may_end_early=not burst_length,
        )

    @property
    def first_row_needed(self) -> int:
        return self._burst.first_row_needed

    def next_step(self, stream: StreamView) -> Step[BurstPart] | None:
        burst, has_ended = self._burst, stream.state is StreamState.ENDED
        # The search must have covered the segment, to show whether another burst starts within it.
        if not stream.is_oldest or (stream.settled_row < burst.rows_needed and not has_ended):
            return None
        next_start = self._limit_length(stream)
        if stream.stop_row < burst.rows_needed and not has_ended:  # the probe needs more rows
            return None
        self.is_finished = burst.segment_stop == burst.length
        return Step(burst.first_row_needed, burst.rows_needed, partial(self._detect, next_start))

    def _limit_length(self, stream: StreamView) -> int | None:
        """Ends the burst if the next burst, or the recording's end, lies in the coming segment.

        Returns the row at which the next burst starts, if that lies in this segment.
        """
        burst, tolerance = self._burst, START_TOLERANCE_SYMBOLS
        next_start = stream.next_start
        if next_start is not None and next_start < burst.rows_needed:
            burst.end_with(next_start - 0.5, tolerance, overrun=PROBE_SYMBOLS + tolerance)
            return next_start
        if stream.stop_row < burst.rows_needed:
            burst.end_with(stream.stop_row, 0 if self._stated_length is None else tolerance)
        return None

    def _detect(self, next_start: int | None, rows: np.ndarray, first_row: int) -> BurstPart:
        """Detects one segment, and cuts off the symbols that belong to the next burst."""
        burst = self._burst
        first_symbol = burst.made
        symbols, indices = map(np.array, zip(*burst.step(rows, first_row), strict=True))
        if next_start is not None and burst.is_done and burst.length != self._stated_length:
            boundary = burst.symbols_before(next_start - 0.5)
            count = next_training_index(symbols[0], boundary - first_symbol, self._training)
            symbols, indices = symbols[:, :count], indices[:, :count]
        statuses = burst.statuses
        fault = next((report.fault for report in burst.reports if report.fault), None)
        return BurstPart(self.start, symbols, indices, statuses, burst.is_done, fault)
