# SPDX-License-Identifier: GPL-3.0-or-later
"""A window that slides over a recording, and searches it for bursts as it goes."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from ..receivers.burst.lock import Fault
from ..receivers.results import Status
from ..sync import Burst, BurstFinder

SLACK = 4  # symbols by which the finder's marks on two bursts may disagree
PROBE = 32  # symbols of the next training that a burst's detection runs on into


@dataclass(frozen=True)
class Part:
    """A run of one burst's symbols, shaped (users, n), and how its reception stands."""

    symbols: np.ndarray
    indices: np.ndarray
    statuses: tuple[Status, ...]
    fault: Fault | None = None


class Tape:
    """Keeps only the rows that were asked for last, and those from `lead` before a coming burst."""

    def __init__(self, chunks: Iterator[np.ndarray], finder: BurstFinder, lead: int) -> None:
        self._chunks, self._finder, self.lead = chunks, finder, lead
        self._bursts: deque[Burst] = deque()
        self._has_ended = False

    def take_burst(self) -> Burst | None:
        while not self._bursts and not self._has_ended:
            self._advance(self._finder.settled)
        return self._bursts.popleft() if self._bursts else None

    def burst_before(self, present: int, stop: int) -> int | None:
        """The next burst's row, if it is before `stop`. Rows before `present` may be dropped."""
        self.read(present, stop)
        return self._bursts[0].start if self._bursts and self._bursts[0].start < stop else None

    def read(self, start: int, stop: int) -> np.ndarray:
        """Those rows, as far as the recording goes. They last until the next call."""
        while self._finder.settled < stop and not self._has_ended:
            self._advance(start)
        buffer = self._finder.buffer
        return buffer.rows[start - buffer.first : stop - buffer.first]

    def _advance(self, needed_from: int) -> None:
        coming = self._bursts[0].start if self._bursts else self._finder.settled
        self._finder.discard(min(needed_from, coming - self.lead))
        chunk = next(self._chunks, None)
        self._has_ended = chunk is None
        for found in [self._finder.finish()] if chunk is None else self._finder.search(chunk):
            self._bursts += found


def next_training(symbols: np.ndarray, mark: int, training: np.ndarray) -> int:
    """Where the next burst begins among this one's symbols.

    The finder's mark may be a symbol out, which would drop or repeat a symbol. But if the sender
    has kept on sending, the next training shows in this burst's output.
    """
    known = np.nan_to_num(training[:PROBE]).astype(complex)
    places = np.flatnonzero(known)
    for shift in sorted(range(-SLACK, SLACK + 1), key=abs):
        at = mark + shift
        if at >= 0 and len(places) >= PROBE // 4 and at + len(known) <= len(symbols):
            seen = symbols[at + places]
            if abs(np.vdot(seen, known[places])) > 0.8 * norm(seen) * norm(known):
                return at
    return max(mark, 0)
