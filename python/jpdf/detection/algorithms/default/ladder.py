"""How the weights follow the channel: by the cheapest means that its speed allows.

All goes by the memory, the number of symbols over which the channel holds still. A fit measures it
from the weights' slope, and between fits the steps tune it themselves.
"""

import math
from enum import IntEnum

from ....bindings.tracking import GROUP_SIZE

SHORTEST = 24  # symbols of memory, and half a symbol for each weight
FAST = 250  # symbols of memory, below which only fits keep up; twice as many where they are quick
GROWTH = (0.3, 1.5)  # of the rows since a training, between fits: at least, and at most
SLOW_ROWS = 600  # from so many, they may double
CLEAN_GROWTH = 4  # while the output makes no errors anyway
TURNOVER = 0.25  # of the memory, between fits
ENOUGH = 1500  # rows, after which steps learn as well as fits do
PLAIN_STEP = 0.04  # the largest normalised step that costs little: it adds half as much error
HYSTERESIS = 3  # the memory falls by this before plain steps are given up
LARGEST_FULL_RANK = 256  # weights: on more, a fit through the beams costs less than an inverse


class Rung(IntEnum):
    GRADIENT = 0  # plain steps; no rows are kept
    PRECONDITIONED = 1  # steps through the inverse covariance, which is renewed
    LEAST_SQUARES = 2  # fits, with preconditioned steps between them


class Ladder:
    """The users share it, and so one covariance."""

    def __init__(self, size: int, memory: float | None, may_precondition: bool) -> None:
        self.rung = Rung.LEAST_SQUARES
        self.memory = memory or math.inf
        self.due = math.inf  # the position of the next fit or preconditioner
        self._size, self._is_given = size, memory is not None
        self._is_small = size <= LARGEST_FULL_RANK
        self._may_precondition = may_precondition and self._is_small
        self._fits_slowly = size > LARGEST_FULL_RANK / 3
        self._fast = FAST if self._fits_slowly else 2 * FAST
        self._plain_step = PLAIN_STEP
        self._since = 0  # the position of the last restart

    @property
    def suits_beams(self) -> bool:
        """In fading the beams move, and a recursive covariance costs less than finding them."""
        return not self._is_small or (self.rung == Rung.LEAST_SQUARES and self.memory > 4 * FAST)

    def shortest_memory(self, memory: float, spread: float) -> float:
        """That steps which start at `memory` may tune themselves to, before they need a look."""
        if self._is_given:
            return 0
        if self.rung == Rung.GRADIENT:
            return min(memory / 2, max(FAST, spread / PLAIN_STEP) / HYSTERESIS)
        return memory / 2

    def restart(self, now: int) -> None:
        """The rows so far are of another channel, or were not kept."""
        self.rung, self._since = Rung.LEAST_SQUARES, now
        if not self._is_given:
            self.memory, self._plain_step = math.inf, PLAIN_STEP
        self._wait(now, 2 * SHORTEST)

    def postpone(self, now: int) -> None:
        """No user could be fitted."""
        self._wait(now, FAST)

    def after_fit(
        self,
        now: int,
        rows: float,
        allowed: float,
        tuned: float,
        spread: float,
        must_fit: bool,
        is_clean: bool,
    ) -> None:
        """The fits' slope has `allowed` one memory, and the steps before them had `tuned` another.

        `spread` is the windows' energy over that along the weights: how slow plain steps are.
        """
        if not self._is_given:
            shortest = max(SHORTEST, min(self._size, LARGEST_FULL_RANK) / 2)
            self.memory = max(min(allowed, 2 * self.memory), shortest)
        self.rung = Rung.LEAST_SQUARES
        if self.memory > self._fast and max(now - self._since, rows) >= ENOUGH and not must_fit:
            # Steps know no slope, so they need a shorter memory than a fit.
            self._descend(max(min(self.memory / 2, 2 * tuned), self._fast), spread)
        if self.rung == Rung.LEAST_SQUARES:
            growth = CLEAN_GROWTH if is_clean else self._growth(rows)
            self._wait(now, min(growth * rows, TURNOVER * self.memory))
        else:
            self._wait_for_steps(now, spread)

    def after_steps(self, now: int, tuned: float, spread: float, is_alarmed: bool) -> None:
        """The preconditioner is due, or the steps have tuned themselves to too short a memory."""
        if not self._is_given:
            self.memory = tuned
        if self.rung == Rung.GRADIENT:
            self.rung = Rung.LEAST_SQUARES
            if not is_alarmed:  # or the ladder could go up and down for ever
                self._plain_step /= 2
            self._wait(now, FAST)
            return
        self.rung, self.due = Rung.LEAST_SQUARES, now
        if self.memory > self._fast / 2 and not is_alarmed:
            self._descend(self.memory, spread)
            self._wait_for_steps(now, spread)

    def _growth(self, rows: float) -> float:
        # On many weights a fit is slow, so past the first few they come half as often.
        is_slow = self._fits_slowly and rows > SLOW_ROWS / 3
        return min(max((1 + is_slow) * rows / SLOW_ROWS, GROWTH[0]), GROWTH[1])

    def _descend(self, memory: float, spread: float) -> None:
        if spread / memory < self._plain_step:
            self.rung = Rung.GRADIENT
        elif self._may_precondition:
            self.rung = Rung.PRECONDITIONED
        if self.rung != Rung.LEAST_SQUARES and not self._is_given:
            self.memory = memory

    def _wait_for_steps(self, now: int, spread: float) -> None:
        # Strong interferers soon move out of the directions that the preconditioner knows.
        self._wait(now, self.memory * (TURNOVER if spread > 2 * self._size else 2))
        if self.rung == Rung.GRADIENT:
            self.due = math.inf

    def _wait(self, now: int, symbols: float) -> None:
        self.due = now + GROUP_SIZE * max(round(symbols / GROUP_SIZE), 1)
