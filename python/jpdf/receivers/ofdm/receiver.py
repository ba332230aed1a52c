# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects a frame, a segment of rows at a time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...bindings.dsp import Alphabet
from ...dsp.constellation import Constellation
from ..results import Status
from .acquisition import Acquisition
from .frame import Frame
from .options import Options
from .quality import Quality
from .segment import Segment
from .user import User

LONGEST_SEGMENT = 512  # rows
PROMPT_PASSES = 4


class Receiver:
    """Each segment starts from the last one's channel, or else afresh from its own pilots."""

    def __init__(self, frame: Frame, constellation: Constellation, options: Options) -> None:
        self._frame, self._options = frame, options
        scale = constellation.energy**0.5
        self._alphabet = Alphabet(constellation.points / scale)
        self._spacing = constellation.spacing / scale
        self._pilots = (frame.is_pilot & (frame.weights > 0.1)).sum(axis=-1)

    def run(self) -> tuple[np.ndarray, tuple[Status, ...]]:
        """The soft symbols at unit energy, shaped like `frame.known`, and each user's status."""
        frame = self._frame
        symbols = np.zeros(frame.known.shape, np.complex64)
        if not self._pilots.any():
            return symbols, (Status(),) * len(symbols)
        qualities = [Quality() for _ in symbols]
        first, done = 0, 0  # the segment's first row, and the first that has no output yet
        segment = _best(self._acquired(0, len(frame), 0, LONGEST_SEGMENT))
        while True:
            rows = len(segment.frame)
            is_last = first + rows == len(frame)
            kept = slice(done - first, rows if is_last else segment.edges[-2])
            for own, user, quality in zip(symbols, segment.users, qualities, strict=True):
                own[done : first + kept.stop] = user.symbols[kept]
                quality.add(user, kept)
            if is_last:
                break
            advance = segment.advance
            first, done, safe = first + advance, first + kept.stop, rows - advance
            length = min(2 * rows, LONGEST_SEGMENT)
            ahead = self._rows_from(first, safe, length)
            segment = segment.successor(ahead, safe)
            if not segment.is_locked:
                segment = _best([segment, *self._acquired(first, len(ahead), safe, length)])
        return symbols, tuple(q.status(segment.choices(user)) for user, q in enumerate(qualities))

    def _acquired(self, first: int, reach: int, safe: int, length: int) -> Iterator[Segment]:
        """Segments that start from the pilots in `reach` rows, the likeliest first."""
        pilots = self._pilots[:, first : first + reach]
        if not pilots.any():
            return
        frame = self._frame[first : first + reach]
        for start in Acquisition(frame, pilots, self._options.interference_span).starts():
            users = [
                User(self._alphabet, self._spacing, self._frame, user, carrier, self._options)
                for user, carrier in enumerate(start.carriers)
            ]
            whole = max(safe, max(row for row, _ in start.carriers) + 4)
            yield Segment(self._rows_from(first, whole, length), users, start, whole, self._options)

    def _rows_from(self, first: int, safe: int, length: int) -> Frame:
        """`safe` rows, and an even share of the rest that is no longer than `length`."""
        left = len(self._frame) - first - safe
        share = math.ceil(left / max(math.ceil(left / length), 1))
        return self._frame[first : first + safe + share]


def _best(segments: Iterable[Segment]) -> Segment:
    """The first that locked promptly, or else the one that fits best.

    One that took many passes had a poor start, and may have settled wrongly on some subcarriers.
    """
    tried = []
    for segment in segments:
        if segment.is_locked and segment.passes <= PROMPT_PASSES:
            return segment
        tried.append(segment)
    return min(tried, key=lambda segment: sum(user.total.badness for user in segment.users))
