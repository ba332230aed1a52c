# SPDX-License-Identifier: GPL-3.0-or-later
"""MSER-JPDF's `WeightAdaptation`: when each user's preconditioner is renewed, and from which rows.

The default receiver's state machine calls it. It fits the weights only to trainings.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...bindings.least_squares import CAPACITY, GROUP_SIZE, Covariance, Tracker
from ...dsp import blas
from ..least_squares.acquisition import Acquisition
from ..least_squares.ladder import MAX_FULL_RANK_WEIGHTS
from ..least_squares.options import EqualizerOptions
from ..least_squares.running_covariance import RunningCovariance
from ..least_squares.tracked_user import TrackedUser, TrainingFit
from ..streaming.algorithm import Layout
from .structure import AutomaticStructure, GivenStructure
from .user_branches import UserBranches

# The covariance's memory, as a share of the filter's memory. A longer one would lag in fading, and
# would suppress the directions into which the users have moved.
COVARIANCE_MEMORY_FACTOR = 0.7
# The limits on the covariance's memory, in windows per weight. With fewer windows, its inverse
# amplifies the directions that those windows missed. More would cost time and gain nothing.
MIN_WINDOWS_PER_WEIGHT, MAX_WINDOWS_PER_WEIGHT = 1, 4
MIN_COVARIANCE_MEMORY = 32  # windows, on a small array
# On a static channel, the wait for the next renewal is `growth` times the memory, or times the
# windows in the covariance if those are more. `growth` is (windows per tap) /
# WINDOWS_PER_TAP_TO_DOUBLE, limited to between MIN_GROWTH and 1. So an inverse that was estimated
# from few windows is replaced soonest.
WINDOWS_PER_TAP_TO_DOUBLE = 5
MIN_GROWTH = 1 / 8
# In fading, the preconditioner is renewed after this share of the filter's memory.
RENEWAL_SHARE_IN_FADING = 0.5
# Above this memory, in symbols, that share grows in proportion to the memory. A memory so long is
# set more by the noise than by the channel's change, so the covariance stays valid for longer.
SLOW_FADING_MEMORY = 400
# Windows per weight that are collected, after a user has come back, before the next preconditioner.
WINDOWS_PER_WEIGHT_AFTER_LOSS = 2
# The symbols to wait before trying again, if the history does not hold the newest rows.
WAIT_FOR_ROWS = 48
# The longest scheduled wait between two renewals, in symbols.
LONGEST_WAIT = 4 * CAPACITY


class SerAdaptation:
    """`WeightAdaptation` describes the public methods. All users share one covariance."""

    makes_later_fits = False

    def __init__(
        self,
        layout: Layout,
        make_structure: Callable[[], AutomaticStructure | GivenStructure],
        options: EqualizerOptions,
        tracker: Tracker,
        users: Sequence[TrackedUser],
    ) -> None:
        self.due = math.inf
        self._layout, self._history = layout, tracker.history
        self._covariance = RunningCovariance(tracker.history, layout.window)
        self._branches = {
            user: UserBranches(user, tracker.history, layout, make_structure(), options)
            for user in users
        }
        self._window_energy = math.inf  # the mean of |window|^2 in the last covariance
        self._has_reacquired = False

    def fit_training(
        self, user: TrackedUser, acquired: Acquisition, prior: np.ndarray | None
    ) -> TrainingFit | None:
        return self._branches[user].start_from_training(acquired, prior)

    def begin_after_training(self, now: int, users: Sequence[TrackedUser], adapts: bool) -> None:
        shared: Covariance | None = None
        for branches in (self._branches[user] for user in users):
            covariance = branches.training_covariance()
            prefilters = covariance.prefilters
            # The training's covariance can be reused if it covers the whole window, or covers the
            # eigenbeams of a full-rank filter. Otherwise the history supplies a new one.
            if prefilters and not (prefilters.noise and branches.has_full_rank):
                covariance = shared = shared or self._new_covariance(now, [branches])
            with blas.one_thread():
                branches.precondition(covariance)
            self._window_energy = covariance.energy
            self._schedule(now, [branches], covariance)

    def begin_after_reacquisition(self, user: TrackedUser) -> None:
        self._branches[user].start_from_reacquisition()
        self._has_reacquired = True

    def restart(self, now: int) -> None:
        # A reacquired user has a new filter, which needs a preconditioner at once. A user who
        # merely regains lock still has the old one, which is better than one from a few new rows.
        wait = 0 if self._has_reacquired else WINDOWS_PER_WEIGHT_AFTER_LOSS * self._layout.size
        self.due = now + wait
        self._has_reacquired = False

    def history_changed(self, losing_rows: Iterable[TrackedUser]) -> None:
        self._covariance.forget()

    def check(self, now: int, user: TrackedUser) -> None:
        if self._branches[user].filter.wants_attention:
            self.due = min(self.due, now)

    def update(self, now: int, users: Sequence[TrackedUser]) -> None:
        tracked = [self._branches[user] for user in users]
        if not tracked:
            self.due = math.inf
        elif not self._history.start < self._history.end == now:
            self.due = now + WAIT_FOR_ROWS  # the history does not reach the present
            for branches in tracked:
                branches.filter.set_attention_memory(0)
        else:
            with blas.one_thread():
                self._renew(now, tracked)

    def choices(self, user: TrackedUser) -> dict[str, float]:
        return self._branches[user].choices()

    def _renew(self, now: int, tracked: list[UserBranches]) -> None:
        for branches in tracked:
            branches.grow_if_needed()
        if not any(branches.needs_preconditioner(self._window_energy) for branches in tracked):
            for branches in tracked:
                branches.use_plain_steps()
            # Plain steps need no covariance, so an update is scheduled only if a filter's B may
            # still grow. If the memory falls, the C++ loop asks for an update through `check`.
            may_grow = any(branches.may_grow for branches in tracked)
            self.due = now + LONGEST_WAIT if may_grow else math.inf
            return
        covariance = self._new_covariance(now, tracked)
        self._window_energy, self.due = covariance.energy, math.inf
        for branches in tracked:
            branches.precondition(covariance)
        self._schedule(now, tracked, covariance)

    def _new_covariance(self, now: int, tracked: list[UserBranches]) -> Covariance:
        size = self._layout.size
        wanted = COVARIANCE_MEMORY_FACTOR * min(branches.filter.memory for branches in tracked)
        memory = max(
            min(wanted, MAX_WINDOWS_PER_WEIGHT * size),
            MIN_WINDOWS_PER_WEIGHT * size,
            MIN_COVARIANCE_MEMORY,
        )
        is_reduced = not all(branches.has_full_rank for branches in tracked)
        # Eigenbeams go out of date in fading. They are then used only if the array is so large that
        # the full covariance would take too long.
        is_static = not any(branches.is_fading for branches in tracked)
        uses_beams = not is_reduced and (is_static or size > MAX_FULL_RANK_WEIGHTS)
        return self._covariance.advance(now, memory, uses_beams, for_fit=is_reduced)

    def _schedule(self, now: int, tracked: list[UserBranches], covariance: Covariance) -> None:
        """Brings `due` forward to where these users' preconditioners will be out of date."""
        windows = covariance.count
        for branches in tracked:
            taps = covariance.taps if branches.has_full_rank else branches.shape.parameters
            growth = min(max(windows / taps / WINDOWS_PER_TAP_TO_DOUBLE, MIN_GROWTH), 1)
            memory = branches.filter.memory
            wait = growth * max(windows, memory)
            if branches.is_fading:
                wait = RENEWAL_SHARE_IN_FADING * memory * max(memory / SLOW_FADING_MEMORY, 1)
            groups = max(round(min(wait, LONGEST_WAIT) / GROUP_SIZE), 1)
            self.due = min(self.due, now + GROUP_SIZE * groups)
