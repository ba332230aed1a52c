# SPDX-License-Identifier: GPL-3.0-or-later
"""The default's `WeightAdaptation`: least-squares fits and gradient steps, on a ladder."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ...bindings.least_squares import CAPACITY, Tracker
from ..streaming.algorithm import Layout
from .acquisition import Acquisition
from .branches import BranchStructure
from .fitter import FilterFitter
from .ladder import UpdateLadder, UpdateMode
from .options import EqualizerOptions
from .running_covariance import RunningCovariance
from .state_machine import StateMachine
from .steps import StepControl
from .tracked_user import TrackedUser, TrainingFit


def least_squares_receiver(
    layout: Layout, structure: BranchStructure, options: EqualizerOptions
) -> StateMachine:
    """The state machine, with the ladder adapting its weights."""
    adaptation = partial(LadderAdaptation, layout, structure, options)
    return StateMachine(layout, structure.allows_beams, adaptation)


class LadderAdaptation:
    """Does what the ladder says is due: a fit for each user, or a new preconditioner.

    `WeightAdaptation` describes the public methods.
    """

    makes_later_fits = True

    def __init__(
        self,
        layout: Layout,
        structure: BranchStructure,
        options: EqualizerOptions,
        tracker: Tracker,
        users: Sequence[TrackedUser],
    ) -> None:
        self._tracker, self._history = tracker, tracker.history
        self._allows_beams = structure.allows_beams
        self._negligible_mse = negligible_mse = layout.constellation.negligible_mse
        may_precondition = not (structure.is_forced or options.step)
        self._ladder = UpdateLadder(layout.size, options.memory, may_precondition)
        self._covariance = RunningCovariance(self._history, layout.window)
        self._fitters = {
            user: FilterFitter(user, self._history, layout.constellation, structure, options)
            for user in users
        }
        self._steps = {
            user: StepControl(user, fitter, self._ladder, structure, options, negligible_mse)
            for user, fitter in self._fitters.items()
        }

    @property
    def due(self) -> float:
        return self._ladder.due

    def fit_training(
        self, user: TrackedUser, acquired: Acquisition, prior: np.ndarray | None
    ) -> TrainingFit | None:
        return self._fitters[user].fit_training(acquired, prior)

    def begin_after_training(self, now: int, users: Sequence[TrackedUser], adapts: bool) -> None:
        self._continue_from_fits(now, users)
        if adapts and self._ladder.memory < now - self._history.start:
            self._ladder.bring_forward(now)  # the channel has moved on since the training began

    def begin_after_reacquisition(self, user: TrackedUser) -> None:
        self._fitters[user].continue_from_reacquisition()
        self._steps[user].set_alarm()
        self._steps[user].set_steps(None, CAPACITY)  # small steps until the next fit, which is soon

    def restart(self, now: int) -> None:
        self._ladder.restart(now)

    def history_changed(self, losing_rows: Iterable[TrackedUser]) -> None:
        for user in losing_rows:
            self._fitters[user].keep_weights_as_prior()
        self._covariance.forget()

    def check(self, now: int, user: TrackedUser) -> None:
        if self._steps[user].needs_update:
            self._ladder.bring_forward(now)

    def update(self, now: int, users: Sequence[TrackedUser]) -> None:
        ladder, history = self._ladder, self._history
        if not users:
            ladder.suspend()
        elif ladder.mode != UpdateMode.GRADIENT and not history.start < history.end == now:
            ladder.restart(now)  # after a pause, the history does not reach the present
        elif ladder.mode == UpdateMode.LEAST_SQUARES or not self._renew_steps(now, users):
            self._refit(now, users)

    def choices(self, user: TrackedUser) -> dict[str, float]:
        return self._steps[user].choices()

    def _renew_steps(self, now: int, users: Sequence[TrackedUser]) -> bool:
        """Tell the ladder how the steps have fared. False if it calls for a fit at once."""
        memories = {user: user.loop.memory for user in users}
        alarmed = [user for user in users if self._steps[user].is_alarmed]
        energy_spread = max(self._fitters[user].last_fit.energy_spread for user in users)
        self._ladder.after_steps(now, min(memories.values()), energy_spread, bool(alarmed))
        if self._ladder.due <= now:
            return False
        for user in alarmed:  # a fit will follow once there are rows for it
            self._steps[user].set_alarm()
        self._set_steps_without_fits(now, memories)
        return True

    def _refit(self, now: int, users: Sequence[TrackedUser]) -> None:
        self._tracker.start_group()
        uses_beams = self._allows_beams and self._ladder.suits_beams
        covariance = self._covariance.advance(now, self._ladder.memory, uses_beams, for_fit=True)
        if fitted := [user for user in users if self._fitters[user].fit_decisions(covariance)]:
            self._continue_from_fits(now, fitted)
        else:
            self._ladder.postpone(now)

    def _continue_from_fits(self, now: int, users: Sequence[TrackedUser]) -> None:
        """Let the ladder choose its mode for the most demanding user, and set everyone's steps."""
        ladder, negligible_mse = self._ladder, self._negligible_mse
        fits = [self._fitters[user].last_fit for user in users]
        ladder.after_fit(
            now,
            windows=min([fit.windows for fit in fits]),
            allowed_memory=min([fit.allowed_memory for fit in fits]),
            tuned_memory=min([user.loop.memory for user in users]),
            energy_spread=max([fit.energy_spread for fit in fits]),
            must_fit=max([fit.kernel_width for fit in fits]) > 0,
            margin=min(
                [negligible_mse / max(user.fit_error, 1e-3 * negligible_mse) for user in users]
            ),
        )
        for user in users:
            self._steps[user].follow_new_fit()
        if ladder.mode != UpdateMode.LEAST_SQUARES:
            self._set_steps_without_fits(now, dict.fromkeys(users, ladder.memory))
            return
        for user, fit in zip(users, fits, strict=True):
            # As in RLS, the memory is the number of windows seen: here, halfway to the next fit.
            count = fit.effective_windows
            memory = min(ladder.memory, count + min((ladder.due - now) / 2, count))
            self._steps[user].set_steps(fit.covariance, memory)

    def _set_steps_without_fits(self, now: int, memories: dict[TrackedUser, float]) -> None:
        covariance = None
        if self._ladder.mode == UpdateMode.PRECONDITIONED:
            covariance = self._covariance.advance(now, self._ladder.memory, False, for_fit=False)
        for user, memory in memories.items():
            self._steps[user].set_steps(covariance, memory)
