# SPDX-License-Identifier: GPL-3.0-or-later
"""The length policy that takes a recording's bursts through a streaming receiver."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..receivers.streaming.detector import Detector
from ..sync import Burst
from ..sync.scheduler import LengthPolicy, Step, StreamState, StreamView
from .burst_parts import PROBE_SYMBOLS, START_TOLERANCE_SYMBOLS, BurstPart, next_training_index

_LEAD_SYMBOLS = 16  # given to the detector before a burst, for the rising edges of its pulses
_MIN_STEP_SYMBOLS = 64  # between two readings of the detector's status
_MAX_STEP_SAMPLES = 1 << 18  # over all the antennas, which bounds the memory that a step needs


def lead_rows(sps: float) -> int:
    """How many rows before a burst's start its detector is given, at `sps` samples per symbol."""
    return math.ceil(_LEAD_SYMBOLS * sps)


class StreamedUntilNextBurst(LengthPolicy[BurstPart]):
    """A burst that lasts until the next one or the recording's end, with a detector of its own.

    The detector's status is read after each step. Steps start short, so that a short burst has a
    status from before its signal ends, and grow to a quarter of the symbols so far.

    Args:
        new_detector: makes an untrained streaming detector.
        training: the known symbols, shaped (users, length).
        sps: samples per symbol.
        found: the search's result for this burst.
        burst_length: the most symbols in the burst, counting the training, or None for no limit.
    """

    def __init__(
        self,
        new_detector: Callable[[], Detector],
        training: np.ndarray,
        sps: float,
        found: Burst,
        burst_length: int | None,
    ) -> None:
        super().__init__(found.start)
        self._new_detector, self._training, self._sps = new_detector, training, sps
        self._carrier_offset = found.carrier_offset
        self._length = burst_length or sys.maxsize  # symbols
        # The detector counts its rows and its symbols from this row of the stream.
        self._origin_row = self.start - min(lead_rows(sps), int(self.start // sps * sps))
        self._next_row = self._origin_row
        self._step_symbols = _LEAD_SYMBOLS + training.shape[1] + _MIN_STEP_SYMBOLS // 4
        self._detector: Detector | None = None  # made when this burst's turn comes, to save memory
        self._lead_symbols = 0  # that the detector puts out before the burst's first
        self._next_symbol = 0  # of the detector's output, counted from the burst's first

    @property
    def first_row_needed(self) -> int:
        return self._next_row

    def next_step(self, stream: StreamView) -> Step[BurstPart] | None:
        if not stream.is_oldest:
            return None
        detector, sps, row = self._detector or self._start_detector(), self._sps, self._next_row
        has_ended = stream.state is StreamState.ENDED
        tolerance_rows = math.ceil(START_TOLERANCE_SYMBOLS * sps)
        max_rows = _MAX_STEP_SAMPLES // detector.antennas
        stop_row = row + min(math.ceil(self._step_symbols * sps), max_rows)
        # The search must have covered the step, to show whether another burst starts within it.
        if stream.settled_row < stop_row + tolerance_rows and not has_ended:
            return None
        boundary, next_start = None, stream.next_start
        if next_start is not None and next_start < stop_row + tolerance_rows:
            if row < next_start - tolerance_rows:
                # Stop just short of the next burst, for a last status that is this burst's alone.
                stop_row = next_start - tolerance_rows
            elif row <= next_start:
                # Run on into the next training, which shows where exactly this burst ends.
                boundary = detector.symbol_at(next_start - self._origin_row) - self._lead_symbols
                probe_symbols = PROBE_SYMBOLS + _LEAD_SYMBOLS + detector.delay
                stop_row = next_start + math.ceil(probe_symbols * sps)
        if stream.stop_row < stop_row and not has_ended:
            return None
        return Step(row, stop_row, partial(self._detect, detector, stop_row, boundary))

    def _start_detector(self) -> Detector:
        self._detector = detector = self._new_detector()
        start = self.start - self._origin_row
        detector.train(self._training, start, carrier_offset=self._carrier_offset)
        self._lead_symbols = detector.symbol_at(start)
        self._next_symbol = -self._lead_symbols
        return detector

    def _detect(
        self,
        detector: Detector,
        stop_row: int,
        boundary: int | None,
        rows: np.ndarray,
        first_row: int,
    ) -> BurstPart:
        """Runs one step. `boundary` is the symbol at which the next burst is expected within it."""
        is_recording_over = first_row + len(rows) < stop_row
        first_symbol = self._next_symbol
        # A step that runs into the next burst, which may be another sender's, keeps these statuses.
        statuses = detector.statuses
        found = detector.finish(rows) if is_recording_over else detector.process(rows)
        if boundary is None:
            statuses = found.statuses
        elif boundary < self._length - START_TOLERANCE_SYMBOLS:
            self._length = first_symbol + next_training_index(
                found.symbols[0], boundary - first_symbol, self._training[0]
            )
        if not statuses[0].carrier_offset:  # not every algorithm estimates it, but the search does
            statuses = (replace(statuses[0], carrier_offset=self._carrier_offset), *statuses[1:])

        self._next_row = stop_row
        self._next_symbol += len(found.states)
        remaining = self._length - self._next_symbol
        self._step_symbols = min(
            max(self._next_symbol // 4, _MIN_STEP_SYMBOLS), max(remaining, START_TOLERANCE_SYMBOLS)
        )
        self.is_finished = is_recording_over or remaining <= 0
        own = slice(max(-first_symbol, 0), self._length - first_symbol)
        return BurstPart(
            self.start, found.symbols[:, own], found.indices[:, own], statuses, self.is_finished
        )
