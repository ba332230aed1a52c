# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets the gradient steps that one user's loop takes between fits, and watches for them to fail.

The steps themselves are in lib/least_squares/adaptive_filter.cc.
"""

import math

from ...bindings.least_squares import Covariance, Prefilters
from .branches import BranchStructure
from .fitter import FilterFitter
from .ladder import UpdateLadder, UpdateMode
from .options import EqualizerOptions
from .tracked_user import TrackedUser

# A fit is due at once if the MSE rises by this factor from its level when the alarm was set.
ALARM_MSE_RATIO = 1.35
# The step in the directions that the beams leave out, as a share of the least-squares step. It is
# below 1 because those directions are only nearly white.
OUTSIDE_BEAM_STEP = 0.7


class StepControl:
    """Translates the ladder's mode and memory into the step rule of one user's loop."""

    def __init__(
        self,
        user: TrackedUser,
        fitter: FilterFitter,
        ladder: UpdateLadder,
        structure: BranchStructure,
        options: EqualizerOptions,
        negligible_mse: float,
    ) -> None:
        self._user, self._fitter, self._ladder = user, fitter, ladder
        self._structure, self._options, self._negligible_mse = structure, options, negligible_mse
        self._prefilters: Prefilters | None = None  # of the weights; None at full rank
        self._alarm_error = math.inf
        self._shortest_memory = 0.0  # symbols

    @property
    def is_alarmed(self) -> bool:
        return self._user.lock.error > self._alarm_error

    @property
    def needs_update(self) -> bool:
        """Whether the MSE has risen, or the steps have tuned themselves to too short a memory."""
        return self.is_alarmed or self._user.loop.memory < self._shortest_memory

    def follow_new_fit(self) -> None:
        covariance = self._fitter.last_fit.covariance
        self._prefilters = covariance.prefilters if covariance else None
        self.set_alarm()

    def set_alarm(self) -> None:
        """Make the loop ask for attention once its MSE has risen well above the present level."""
        user = self._user
        usual = max(user.lock.error, user.fit_error, self._negligible_mse / 2)
        self._alarm_error = ALARM_MSE_RATIO * usual
        user.loop.set_alarm(self._alarm_error)

    def set_steps(self, covariance: Covariance | None, memory: float) -> None:
        """Set the step size for a `memory` in symbols. Without a `covariance`, steps are plain."""
        loop, last_fit, is_forced = (
            self._user.loop,
            self._fitter.last_fit,
            self._structure.is_forced,
        )
        if self._ladder.mode != UpdateMode.LEAST_SQUARES and not is_forced:
            self._prefilters = None  # once the fits have ended, the steps move every weight
        forced = self._prefilters if is_forced else None
        self._shortest_memory = self._ladder.shortest_memory(memory, last_fit.energy_spread)
        if last_fit.kernel_width:  # steps on the squared error would undo a minimum-SER filter
            loop.set_steps(0, memory)
        elif self._options.step:
            loop.set_steps(self._options.step, memory, prefilters=forced)
        elif covariance is None:
            loop.set_steps(last_fit.energy_spread / memory, memory, self._shortest_memory, forced)
        else:
            self._precondition(covariance, memory)

    def choices(self) -> dict[str, float]:
        last_fit, memory = self._fitter.last_fit, self._user.loop.memory
        return {
            **self._structure.choices(self._prefilters),
            "loading": self._fitter.loading.reported(last_fit.effective_windows),
            "memory": self._options.memory or memory,
            "step": self._options.step or last_fit.energy_spread / memory,
            "kernel_width": last_fit.kernel_width,
            "rung": int(self._ladder.mode),
        }

    def _precondition(self, covariance: Covariance, memory: float) -> None:
        # The Gram matrix sums `count` windows, so a step of count / memory acts as RLS would.
        # The cost's curvature is proportional to (1 + quadrature_weight) / 2, so the step is
        # divided by that factor.
        step = 2 / (1 + self._fitter.last_fit.quadrature_weight) * covariance.count / memory
        beams = covariance.prefilters
        noise = beams.noise if beams else 0
        outside_gain = (
            OUTSIDE_BEAM_STEP / (noise * (covariance.count + covariance.size)) if noise else 0
        )
        loading = self._fitter.loading.for_covariance(covariance)
        leaks = self._ladder.mode == UpdateMode.PRECONDITIONED
        self._user.loop.precondition(
            covariance, loading, step, memory, self._shortest_memory, outside_gain, leaks
        )
