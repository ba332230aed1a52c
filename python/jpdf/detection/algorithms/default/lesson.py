"""A training, or a run of pilots, that has yet to be checked against the filter."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Lesson:
    start: int
    end: int  # where it lapses
    prior: np.ndarray | None  # the weights at its start
    frequency: float
    usual_error: float  # at its start; 0 if the filter was not to be trusted
    longest_wait: int  # known symbols in a row, before a look is taken anyway
    seen: int = 0  # known symbols other than zero
    studied: int = 0  # of those, at the last look
    needed: int = 1  # for the next look
    fresh_from: int = 0  # the position of the last look

    def count(self, known: np.ndarray) -> None:
        self.seen += np.count_nonzero(abs(known) > 0)

    def wait(self, known: np.ndarray | None, most: int) -> int:
        """How many of the coming symbols to run before the next look: to where the known end."""
        if known is None or most <= 0:
            return 0 if self.seen >= self.needed else most
        counted = abs(known[:most]) > 0
        seen = self.seen + np.cumsum(counted) - counted
        due = np.isnan(known[:most]) & (seen >= self.needed)
        due |= seen >= max(self.longest_wait, 2 * self.studied)
        return int(due.argmax()) if due.any() else most

    def mark_studied(self, now: int, is_over: bool) -> None:
        """Looks at scattered pilots grow rarer, but the end of a training always gets one."""
        self.studied, self.fresh_from = self.seen, now
        self.needed = self.seen + (1 + self.seen // 2 if is_over else 0)
