# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects a frame by cutting it into overlapping segments, and joining their outputs.

A short frame is a single segment. A long or fading frame has several, because one channel estimate
and one set of filters serve only a limited number of rows.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...bindings.dsp import Alphabet
from ...dsp.constellation import Constellation
from ..results import Status
from .acquisition import Acquisition
from .demodulator import UserDemodulator
from .frame import OfdmFrame
from .options import OfdmOptions
from .quality import FrameQuality
from .segment import Segment

# The limit on a segment's new rows, which bounds the work that is lost if fading cuts it short.
MAX_SEGMENT_ROWS = 512
# A segment that locks within this many passes is accepted without trying other initial estimates.
MAX_PASSES_OF_GOOD_START = 4
# A pilot with no more than this weight was lost or hit by an impulse, and is not counted.
MIN_PILOT_WEIGHT = 0.1
# An acquired segment keeps at least this many rows from where the last user's training begins.
MIN_ROWS_FROM_TRAINING = 4


class FrameReceiver:
    """Runs the segments of one frame.

    Each segment starts from the previous segment's channel. If it does not lock, it is also
    acquired from its own pilots, and the better result is kept.
    """

    def __init__(
        self, frame: OfdmFrame, constellation: Constellation, options: OfdmOptions
    ) -> None:
        self._frame, self._options = frame, options
        rms = constellation.energy**0.5
        self._alphabet = Alphabet(constellation.points / rms)
        self._spacing = constellation.spacing / rms
        self._pilot_counts = (frame.is_pilot & (frame.weights > MIN_PILOT_WEIGHT)).sum(axis=-1)

    def run(self) -> tuple[np.ndarray, tuple[Status, ...]]:
        """The soft symbols at unit energy, shaped like `frame.known`, and each user's status."""
        frame = self._frame
        symbols = np.zeros(frame.known.shape, np.complex64)
        if not self._pilot_counts.any():
            return symbols, (Status(),) * len(symbols)
        qualities = [FrameQuality() for _ in symbols]
        first = 0  # the row of the frame at which the segment begins
        done = 0  # the number of the frame's rows that have their output
        segment = _best_segment(self._acquire(0, len(frame), 0, MAX_SEGMENT_ROWS))
        while True:
            rows = len(segment.frame)
            is_last = first + rows == len(frame)
            # The last block is left to the next segment, which has rows on both sides of it.
            kept = slice(done - first, rows if is_last else segment.edges[-2])
            for output, user, quality in zip(symbols, segment.users, qualities, strict=True):
                output[done : first + kept.stop] = user.symbols[kept]
                quality.add(user, kept)
            if is_last:
                break
            advance = segment.advance
            first, done, overlap = first + advance, first + kept.stop, rows - advance
            new_rows = min(2 * rows, MAX_SEGMENT_ROWS)
            next_frame = self._rows_from(first, overlap, new_rows)
            segment = segment.successor(next_frame, overlap)
            if not segment.is_locked:
                acquired = self._acquire(first, len(next_frame), overlap, new_rows)
                segment = _best_segment([segment, *acquired])
        statuses = (quality.status(segment.choices(user)) for user, quality in enumerate(qualities))
        return symbols, tuple(statuses)

    def _acquire(
        self, first: int, searched_rows: int, overlap: int, new_rows: int
    ) -> Iterator[Segment]:
        """Yields a segment from row `first` for each of acquisition's candidates, in their order.

        The training is sought in `searched_rows` rows. A segment holds the training, the `overlap`
        rows that it shares with the previous segment, and up to `new_rows` more.
        """
        pilot_counts = self._pilot_counts[:, first : first + searched_rows]
        if not pilot_counts.any():
            return
        frame, options = self._frame[first : first + searched_rows], self._options
        for initial in Acquisition(frame, pilot_counts, options.interference_span).candidates():
            users = [
                UserDemodulator(self._alphabet, self._spacing, self._frame, user, carrier, options)
                for user, carrier in enumerate(initial.carriers)
            ]
            last_training = max(carrier.reference_row for carrier in initial.carriers)
            min_rows = max(overlap, last_training + MIN_ROWS_FROM_TRAINING)
            segment_frame = self._rows_from(first, min_rows, new_rows)
            yield Segment(segment_frame, users, initial, min_rows, options)

    def _rows_from(self, first: int, min_rows: int, max_new_rows: int) -> OfdmFrame:
        """`min_rows` rows from row `first`, and up to `max_new_rows` more.

        The rest of the frame is divided evenly, so that the last segment is not a short remainder.
        """
        remaining = len(self._frame) - first - min_rows
        new_rows = math.ceil(remaining / max(math.ceil(remaining / max_new_rows), 1))
        return self._frame[first : first + min_rows + new_rows]


def _best_segment(segments: Iterable[Segment]) -> Segment:
    """The first segment that locked within a few passes, or else the one that fits best.

    A segment that took many passes had a poor start, and may have converged to wrong decisions on
    some subcarriers.
    """
    tried = []
    for segment in segments:
        if segment.is_locked and segment.passes <= MAX_PASSES_OF_GOOD_START:
            return segment
        tried.append(segment)
    return min(
        tried, key=lambda segment: sum(user.statistics.ranking_cost for user in segment.users)
    )
