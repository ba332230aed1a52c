"""When to refit a user's filter.

A refit costs as much as thousands of gradient steps. So it is done for a spell after each training.
Then the user rests, unless the channel is too fast for gradient steps alone. If the error rises at
rest, one refit probes whether least squares would do better, and only then does a new spell start.
"""

import math
from enum import Enum, auto

from ....bindings.tracking import GROUP_SIZE

# Between refits, as shares of the rows: at least, for each row a weight, and at most.
GROWTH = (0.3, 0.25, 1.0)
TURNOVER = (0.21, 0.1, 0.5)  # of the memory, once new rows push old ones out
SPELL_DEPTH = 12  # rows for each weight; more for small filters, whose refits cost little
LONGEST_SPELL = 1 << 17
TRIAL = 1024  # symbols at rest in which rows are still kept, in case gradient steps fall behind
PATIENCE = 400  # symbols at rest for each weight, before a probe without an alarm
SLOW_DEPTH = 8  # symbols of memory for each weight, above which gradient steps keep up
PROBE_DEPTH = 6  # rows for each weight
LARGE = 120  # weights
WORTHWHILE = 0.93  # of the error, after a probe
LEAST_RISE, MOST_RISE = 1.25, 2.0  # of the error, for an alarm at rest
WAKING_RISE = 1.35  # for one between refits


def _rows(depth: float, size: int) -> int:
    """So many for each weight. A large array needs fewer: its signals fill few dimensions."""
    return round(depth * min(size, LARGE * (size / LARGE) ** (1 / 3)))


class Pace(Enum):
    REFITTING = auto()
    RESTING = auto()
    PROBING = auto()


class Pacing:
    def __init__(self, size: int, may_rest: bool) -> None:
        self.pace = Pace.REFITTING
        self.due: float = math.inf  # the position of the next refit, or at rest of a probe
        self._size, self._may_rest = size, may_rest
        self._spell = self._shortest_spell = max(
            _rows(SPELL_DEPTH, size), min(2048, 100_000 // size)
        )
        self._since = self._trial_end = 0
        self._resting_rise = LEAST_RISE
        self._patience = self._least_patience = PATIENCE * max(size, 64)

    @property
    def rise(self) -> float:
        """By how much the error must rise for an alarm."""
        return self._resting_rise if self.pace == Pace.RESTING else WAKING_RISE

    def next_stop(self, now: int) -> float:
        return min(self.due, self._trial_end) if now < self._trial_end else self.due

    def needs_rows(self, now: int) -> bool:
        return self.pace != Pace.RESTING or now < self._trial_end

    def wake(self, now: int, at_once: bool) -> None:
        """Start a spell of refits."""
        self.pace, self._since, self._resting_rise = Pace.REFITTING, now, LEAST_RISE
        self._patience = self._least_patience
        self._set_due(now, 0 if at_once else max(64, self._size))

    def alarm(self, now: int) -> None:
        """The error has risen."""
        if self.pace != Pace.RESTING:
            self.wake(now, at_once=True)
        elif now <= self._trial_end:
            self._spell = min(2 * self._spell, LONGEST_SPELL)
            self.wake(now, at_once=True)
        else:
            self.probe(now)

    def refitted(self, now: int, rows: int, memory: float, progress: float, is_clean: bool) -> None:
        """`progress` is the new filter's error over the old one's."""
        is_slow = self._may_rest and memory > max(500, _rows(SLOW_DEPTH, self._size))
        if self.pace == Pace.PROBING:
            if is_slow and progress > WORTHWHILE:
                self._resting_rise = min(self._resting_rise**2, MOST_RISE)
                self._patience = min(8 * self._patience, 16 * self._least_patience)
                self.rest(now, on_trial=False)
                return
            self.wake(self._since, at_once=False)
        is_learnt = now - self._since >= self._spell or (is_clean and rows > 2 * self._size)
        if is_slow and is_learnt:
            self.rest(now, on_trial=True)
        else:
            self._set_due(now, min(self._wait(rows, GROWTH), self._wait(memory, TURNOVER)))

    def rest(self, now: int, on_trial: bool) -> None:
        self.pace, self._trial_end = Pace.RESTING, now + TRIAL * on_trial
        self._set_due(now, self._patience)

    def probe(self, now: int) -> None:
        """Also without an alarm: the error may hold while a better filter becomes possible."""
        self.pace, self._spell, self._since = Pace.PROBING, self._shortest_spell, now
        self._set_due(now, max(256, _rows(PROBE_DEPTH, self._size)))

    def _wait(self, rows: float, growth: tuple[float, float, float]) -> float:
        """How many new rows make a fit to so many worth doing again."""
        least, per_depth, most = growth
        return rows * min(max(per_depth * rows / self._size, least), most)

    def _set_due(self, now: int, interval: float) -> None:
        self.due = now + GROUP_SIZE * max(round(interval / GROUP_SIZE), 1)
