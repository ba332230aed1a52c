# SPDX-License-Identifier: GPL-3.0-or-later
"""How the weights follow the channel: by the cheapest means that its speed allows.

All goes by the memory, the number of symbols over which the channel holds still. A fit measures it
from the weights' slope, and between fits the steps tune it themselves.
"""

import math
from enum import IntEnum

from ...bindings.least_squares import GROUP_SIZE

SHORTEST = 24  # symbols of memory, and half a symbol for each weight
FAST = 400  # symbols of memory, below which only fits keep up
RISE = 1.2  # of the memory, at most, from fit to fit: one fit's measure of it is noisy
DOUBLING = 0.25  # the margin at which the rows double between fits
LEAST_GROWTH = 0.3  # of the rows, between fits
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
        self._since = 0  # the position of the last restart

    @property
    def suits_beams(self) -> bool:
        """In fading the beams move, and a recursive covariance costs less than finding them."""
        return not self._is_small or (self.rung == Rung.LEAST_SQUARES and self.memory > ENOUGH)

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
            self.memory = math.inf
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
        margin: float,
    ) -> None:
        """The fits' slope has `allowed` one memory, and the steps before them had `tuned` another.

        `spread` is the windows' energy over that along the weights: how slow plain steps are.
        `margin` is the error that would be harmless, over the fits' own.
        """
        if not self._is_given:
            shortest = max(SHORTEST, min(self._size, LARGEST_FULL_RANK) / 2)
            self.memory = max(min(allowed, RISE * self.memory), shortest)
        self.rung = Rung.LEAST_SQUARES
        if self.memory > FAST and max(now - self._since, rows) >= ENOUGH and not must_fit:
            # Steps know no slope, so they need a shorter memory than a fit.
            self._descend(now, max(min(self.memory / 2, 2 * tuned), FAST), spread)
        if self.rung == Rung.LEAST_SQUARES:
            # The fewer errors there are, the fewer a fit can save.
            growth = max((margin / DOUBLING) ** 3, LEAST_GROWTH)
            self._wait(now, min(growth * rows, max(ENOUGH - rows, rows), TURNOVER * self.memory))

    def after_steps(self, now: int, tuned: float, spread: float, is_alarmed: bool) -> None:
        """The preconditioner is due, or the steps have tuned themselves to too short a memory."""
        was_plain, self.rung, self.due = self.rung == Rung.GRADIENT, Rung.LEAST_SQUARES, now
        if not self._is_given:
            self.memory = tuned
        if was_plain:
            self._wait(now, 2 * SHORTEST if is_alarmed else FAST / 2)  # for rows to fit
        elif self.memory > (1 - TURNOVER) * FAST and not is_alarmed:
            self._descend(now, self.memory, spread)

    def _descend(self, now: int, memory: float, spread: float) -> None:
        is_plain = spread / memory < PLAIN_STEP
        if not (is_plain or self._may_precondition):
            return
        if not self._is_given:
            self.memory = memory
        if is_plain:
            self.rung, self.due = Rung.GRADIENT, math.inf
        else:
            self.rung = Rung.PRECONDITIONED
            self._wait(now, self.memory)

    def _wait(self, now: int, symbols: float) -> None:
        self.due = now + GROUP_SIZE * max(round(symbols / GROUP_SIZE), 1)
