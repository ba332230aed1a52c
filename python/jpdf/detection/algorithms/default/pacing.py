"""When to refit, and with how long a memory.

A refit costs as much as thousands of gradient steps. So the receiver refits for a spell after each
training or alarm, and then rests, unless the channel is too fast for gradient steps alone.
"""

import math

from ....bindings.tracking import GROUP_SIZE

SHORTEST_MEMORY = 24
LEAST_GROWTH, MOST_GROWTH = 0.3, 0.7  # of the rows, between refits
GROWTH_PER_DEPTH = 0.15  # for each row a weight: the deeper the fit, the less new rows add
PER_MEMORY = 4  # refits
TRIAL = 1024  # symbols at rest in which rows are still kept, in case gradient steps fall behind
CHECK_PERIOD = 1 << 14
LONGEST_SPELL = 1 << 17


class Pacing:
    def __init__(self, size: int, memory: float | None, may_rest: bool) -> None:
        self.due: float = math.inf  # the position of the next refit, or at rest of the next check
        self.resting = False
        self.records_until: float = math.inf
        self.memory = memory or math.inf  # symbols
        self._size, self._is_memory_fixed, self._may_rest = size, memory is not None, may_rest
        self._spell = self._shortest_spell = max(2048, 24 * size)
        self._since = 0

    def is_on_trial(self, now: int) -> bool:
        return self.resting and now <= self.records_until

    def wake(self, now: int, at_once: bool) -> None:
        """Start refitting. If the rest was short, this spell is longer than the last."""
        if self.resting:
            was_short = now - self._since < self._spell
            self._spell = min(2 * self._spell, LONGEST_SPELL) if was_short else self._shortest_spell
        self.resting, self.records_until, self._since = False, math.inf, now
        self._set_due(now, 0 if at_once else max(64, self._size))

    def follow(self, allowed: float, rows: int, capacity: int) -> bool:
        """Take up the memory that the channel allows. True if it fell so far as to need a refit."""
        if self._is_memory_fixed:
            return False
        wanted = max(allowed, SHORTEST_MEMORY, self._size / 2)
        reach = min(self.memory, rows)
        self.memory = min(wanted, 2 * self.memory if self.memory < capacity else math.inf)
        return wanted < reach / 4

    def refitted(self, now: int, rows: int, is_clean: bool) -> None:
        is_slow = self.memory > max(500, 5 * self._size)
        is_learnt = now - self._since >= self._spell or (is_clean and rows > 2 * self._size)
        if is_slow and is_learnt and self._may_rest:
            self.rest(now, on_trial=True)
        else:
            growth = min(max(GROWTH_PER_DEPTH * rows / self._size, LEAST_GROWTH), MOST_GROWTH)
            self._set_due(now, min(growth * rows, self.memory / PER_MEMORY))

    def rest(self, now: int, on_trial: bool) -> None:
        self.resting, self._since, self.due = True, now, now + TRIAL
        self.records_until = self.due if on_trial else now

    def checked(self, now: int) -> None:
        self._set_due(now, CHECK_PERIOD)

    def _set_due(self, now: int, interval: float) -> None:
        self.due = now + GROUP_SIZE * max(round(interval / GROUP_SIZE), 1)
