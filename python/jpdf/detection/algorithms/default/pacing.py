"""When to refit. Refits cost far more than gradient steps, so they stop once they add little."""

import math

from ....bindings.tracking import GROUP_SIZE

EARLY = 0.3
LATE = 0.7
GROWTH = 0.15  # of the rows so far, between refits
PER_MEMORY = 4  # refits
TRIAL = 1024  # symbols at rest in which rows are still kept, in case gradient steps fall behind
CHECK_PERIOD = 1 << 14


class Pacing:
    def __init__(self, size: int) -> None:
        self.due: float = math.inf  # the position of the next refit, or at rest of the next check
        self.resting = False
        self.records_until: float = math.inf
        self._size = size
        self._spell = self._shortest_spell = max(2048, 24 * size)
        self._since = 0

    def is_on_trial(self, now: int) -> bool:
        return self.resting and now <= self.records_until

    def wake(self, now: int, at_once: bool) -> None:
        """Start refitting. If the rest was short, this spell is longer than the last."""
        if self.resting:
            was_short = now - self._since < self._spell
            self._spell = min(2 * self._spell, 1 << 17) if was_short else self._shortest_spell
        self.resting, self.records_until, self._since = False, math.inf, now
        self._set_due(now, 0 if at_once else max(64, self._size))

    def refitted(self, now: int, rows: int, memory: float, is_clean: bool) -> None:
        is_slow = memory > max(500, 5 * self._size)
        is_learnt = now - self._since >= self._spell or (is_clean and rows > 2 * self._size)
        if is_slow and is_learnt:
            self.rest(now, on_trial=True)
        else:
            self._set_due(now, min(min(max(GROWTH * rows / self._size, EARLY), LATE) * rows, memory / PER_MEMORY))

    def rest(self, now: int, on_trial: bool) -> None:
        self.resting, self._since, self.due = True, now, now + TRIAL
        self.records_until = self.due if on_trial else now

    def checked(self, now: int) -> None:
        self._set_due(now, CHECK_PERIOD)

    def _set_due(self, now: int, interval: float) -> None:
        self.due = now + GROUP_SIZE * max(round(interval / GROUP_SIZE), 1)
