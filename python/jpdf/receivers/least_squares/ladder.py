# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how the weights follow the channel: by the cheapest update that keeps up with it.

The three kinds of update form a ladder, from plain gradient steps up to least-squares fits. The
choice rests on the memory: the number of symbols over which old rows fade to 1/e, which follows the
channel's coherence time. A fit estimates the memory from how fast the weights change. Between fits,
the gradient steps tune the memory along with their step size.
"""

import math
from enum import IntEnum

from ...bindings.least_squares import GROUP_SIZE

# The shortest memory, in symbols. The memory is also at least half the number of weights, counting
# up to MAX_FULL_RANK_WEIGHTS of them, because a fit to fewer windows would be mostly noise.
MIN_MEMORY = 24
# The memory in symbols below which gradient steps lag, and only fits keep up.
FAST_FADING_MEMORY = 400
# The factor by which the memory may rise from one fit to the next. One fit's estimate is noisy.
MAX_MEMORY_RISE = 1.2
# The margin is the constellation's negligible MSE over the fit's MSE. At this margin, the next fit
# waits until the number of windows has doubled. The wait grows as the cube of the margin.
DOUBLING_MARGIN = 0.25
# The number of windows must grow by at least this fraction between fits, or little would change.
MIN_WINDOW_GROWTH = 0.3
# The longest wait between fits, as a share of the memory, so that the weights never grow stale.
MAX_FIT_INTERVAL = 0.25
# The number of windows after which gradient steps learn as well as fits do.
CONVERGED_WINDOWS = 1500
# The largest NLMS step size whose misadjustment, about half the step size, is negligible.
MAX_PLAIN_STEP = 0.04
# The factor by which the memory must fall before plain steps are given up, to avoid flapping.
HYSTERESIS = 3
# With more weights than this, a fit through the beams costs less than a full-rank inverse.
MAX_FULL_RANK_WEIGHTS = 256


class UpdateMode(IntEnum):
    """The ladder's rungs, from the cheapest up. `Status.choices["rung"]` reports the number."""

    GRADIENT = 0  # plain NLMS steps; no rows are kept
    PRECONDITIONED = 1  # steps through the inverse covariance, which is renewed once per memory
    LEAST_SQUARES = 2  # fits, with preconditioned steps between them


class UpdateLadder:
    """The mode, the memory and the time of the next update. All users share one ladder.

    Positions and memories are in symbols.

    Args:
        size: The number of weights.
        memory: A fixed memory, or None to follow the channel.
        may_precondition: Whether the PRECONDITIONED mode is allowed.
    """

    def __init__(self, size: int, memory: float | None, may_precondition: bool) -> None:
        self.mode = UpdateMode.LEAST_SQUARES
        self.memory = memory or math.inf
        self.due = math.inf  # the position of the next fit or preconditioner
        self._size, self._is_memory_given = size, memory is not None
        self._is_small = size <= MAX_FULL_RANK_WEIGHTS
        self._may_precondition = may_precondition and self._is_small
        self._restarted_at = 0

    @property
    def suits_beams(self) -> bool:
        """Whether fits should reduce the array to its eigenbeams.

        With many weights they always should. With few, they should only on a nearly static channel:
        in fading the beams move, and a recursive full-rank covariance costs less than finding them.
        """
        return not self._is_small or (
            self.mode == UpdateMode.LEAST_SQUARES and self.memory > CONVERGED_WINDOWS
        )

    def shortest_memory(self, memory: float, energy_spread: float) -> float:
        """The memory below which self-tuning steps, started at `memory`, ask for a new mode.

        A result of 0 means that the steps must not tune the memory at all.
        """
        if self._is_memory_given:
            return 0
        if self.mode == UpdateMode.GRADIENT:
            shortest_plain = max(FAST_FADING_MEMORY, energy_spread / MAX_PLAIN_STEP)
            return min(memory / 2, shortest_plain / HYSTERESIS)
        return memory / 2

    def restart(self, now: int) -> None:
        """Go back to fits, because the rows so far are of another channel or were not kept."""
        self.mode, self._restarted_at = UpdateMode.LEAST_SQUARES, now
        if not self._is_memory_given:
            self.memory = math.inf
        self._wait(now, 2 * MIN_MEMORY)

    def bring_forward(self, now: int) -> None:
        """Make the next update due at once."""
        self.due = min(self.due, now)

    def postpone(self, now: int) -> None:
        """Try again later, because no user could be fitted."""
        self._wait(now, FAST_FADING_MEMORY)

    def suspend(self) -> None:
        """Make nothing due until the next restart, because no user is being tracked."""
        self.due = math.inf

    def after_fit(
        self,
        now: int,
        windows: float,
        allowed_memory: float,
        tuned_memory: float,
        energy_spread: float,
        must_fit: bool,
        margin: float,
    ) -> None:
        """Choose the mode and the next update, from what the users' fits found.

        Args:
            now: The position of the next symbol.
            windows: How many windows were fitted.
            allowed_memory: The memory that the fits' slope allows.
            tuned_memory: The memory that the steps before the fits had tuned themselves to.
            energy_spread: How slowly plain steps converge, as in `FilterDesign`.
            must_fit: Whether some filter adapts only by fits, as a minimum-SER filter does.
            margin: The constellation's negligible MSE, over the largest MSE of the fits.
        """
        if not self._is_memory_given:
            shortest = max(MIN_MEMORY, min(self._size, MAX_FULL_RANK_WEIGHTS) / 2)
            self.memory = max(min(allowed_memory, MAX_MEMORY_RISE * self.memory), shortest)
        self.mode = UpdateMode.LEAST_SQUARES
        has_converged = max(now - self._restarted_at, windows) >= CONVERGED_WINDOWS
        if self.memory > FAST_FADING_MEMORY and has_converged and not must_fit:
            # Steps do not extrapolate along a slope, so they need a shorter memory than a fit.
            memory = max(min(self.memory / 2, 2 * tuned_memory), FAST_FADING_MEMORY)
            self._descend(now, memory, energy_spread)
        if self.mode == UpdateMode.LEAST_SQUARES:
            # At a low MSE a new fit would prevent few symbol errors, so it can wait longer.
            growth = max((margin / DOUBLING_MARGIN) ** 3, MIN_WINDOW_GROWTH)
            longest = max(CONVERGED_WINDOWS - windows, windows)
            self._wait(now, min(growth * windows, longest, MAX_FIT_INTERVAL * self.memory))

    def after_steps(
        self, now: int, tuned_memory: float, energy_spread: float, is_alarmed: bool
    ) -> None:
        """Choose the mode and the next update, after a run of gradient steps without fits.

        Call this when a new preconditioner is due, the memory has shortened, or the MSE has risen.
        If `due` is `now` afterwards, a fit must follow at once.
        """
        was_plain = self.mode == UpdateMode.GRADIENT
        self.mode, self.due = UpdateMode.LEAST_SQUARES, now
        if not self._is_memory_given:
            self.memory = tuned_memory
        if was_plain:  # no rows were kept, so the fit has to wait for some
            self._wait(now, 2 * MIN_MEMORY if is_alarmed else FAST_FADING_MEMORY / 2)
        elif self.memory > (1 - MAX_FIT_INTERVAL) * FAST_FADING_MEMORY and not is_alarmed:
            self._descend(now, self.memory, energy_spread)

    def _descend(self, now: int, memory: float, energy_spread: float) -> None:
        """Change from fits to the cheapest steps that can keep this memory, if any can."""
        is_plain = energy_spread / memory < MAX_PLAIN_STEP
        if not (is_plain or self._may_precondition):
            return
        if not self._is_memory_given:
            self.memory = memory
        if is_plain:
            self.mode, self.due = UpdateMode.GRADIENT, math.inf
        else:
            self.mode = UpdateMode.PRECONDITIONED
            self._wait(now, self.memory)

    def _wait(self, now: int, symbols: float) -> None:
        """Set `due` a whole number of groups ahead."""
        self.due = now + GROUP_SIZE * max(round(symbols / GROUP_SIZE), 1)
