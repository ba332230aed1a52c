"""A window that slides over a recording, and searches it for bursts as it goes."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..detection.preamble import Burst, BurstFinder


class Tape:
    """Keeps only the rows that were asked for last, and those from `lead` before a coming burst."""

    def __init__(self, chunks: Iterator[np.ndarray], finder: BurstFinder, lead: int) -> None:
        self._chunks, self._finder, self.lead = chunks, finder, lead
        self._bursts: deque[Burst] = deque()
        self._rows = np.empty((0, finder.antennas), np.complex64)
        self._first = 0  # the row at which `_rows` starts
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
        """Those rows, as far as the recording goes."""
        while self._finder.settled < stop and not self._has_ended:
            self._advance(start)
        return self._rows[start - self._first : stop - self._first]

    def _advance(self, needed_from: int) -> None:
        coming = self._bursts[0].start if self._bursts else self._finder.settled
        first = max(min(needed_from, coming - self.lead), self._first)
        chunk = next(self._chunks, None)
        if chunk is None:
            self._has_ended = True
            self._bursts += self._finder.finish()
        else:
            self._bursts += self._finder.process(chunk)
            self._rows = np.concatenate([self._rows[first - self._first :], chunk])
            self._first = first
