# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's branches: starts them from a fit, and keeps their preconditioner and their B current.

The steps themselves are in lib/mser_jpdf/tracking_jpdf.cc. Nothing here changes the weights after
the start.
"""

import math

import numpy as np

from ...bindings.least_squares import Covariance, History, Prefilters, Regression
from ...bindings.mser_jpdf import TrackingJpdf
from ..least_squares.acquisition import Acquisition
from ..least_squares.fit import noise_loading
from ..least_squares.fitter import FilterFitter
from ..least_squares.options import EqualizerOptions
from ..least_squares.steps import OUTSIDE_BEAM_STEP
from ..least_squares.tracked_user import TrackedUser, TrainingFit
from ..streaming.algorithm import Layout
from .shapes import step_directions
from .structure import AutomaticStructure, GivenStructure

# The starting memory, in symbols, after the user has been found again without a training. That
# search uses only a few dozen windows.
REACQUIRED_MEMORY = 48
# The channel counts as fading when the memory is below this share of the symbols seen.
FADING_MEMORY_SHARE = 0.35
# The preconditioner is renewed early if the memory falls below this share of its value at the last
# renewal.
ATTENTION_MEMORY_SHARE = 0.5
# Plain steps are used while their equivalent NLMS step size is at most this. They then do almost as
# well as preconditioned steps.
MAX_PLAIN_STEP = 0.01
# Per window, the loading is the noise power times
#   min(MAX_LOADING, sqrt(LOADING_WINDOWS * taps / memory))
# It suppresses the steps in the directions that hold only noise. A long memory averages that noise
# out, and so needs less loading.
MAX_LOADING = 1.5
LOADING_WINDOWS = 4
# The limit on the loading, as a share of the wanted user's power. More loading would suppress that
# user too. The MSE would rise, and since the noise power is estimated from the MSE, the loading
# would rise further.
MAX_LOADING_OVER_SIGNAL = 0.15
# B is raised to full rank if a full-rank fit's held-out MSE is below this share of the branches'.
GROWTH_MSE_RATIO = 0.98


class UserBranches:
    """Owns one user's `TrackingJpdf`."""

    def __init__(
        self,
        user: TrackedUser,
        history: History,
        layout: Layout,
        structure: AutomaticStructure | GivenStructure,
        options: EqualizerOptions,
    ) -> None:
        self._user, self._history, self._layout = user, history, layout
        self._structure, self._options = structure, options
        self._fitter = FilterFitter(user, history, layout.constellation, structure, options)
        self._next_growth_check = 0.0  # a position in the stream
        self._loading = 0.0
        self.shape, _ = structure.shape_of(np.zeros(layout.size, np.complex64), None)
        self.filter: TrackingJpdf  # from the first fit on
        self.has_started = False

    @property
    def is_fading(self) -> bool:
        return self.filter.memory < FADING_MEMORY_SHARE * self.filter.age

    @property
    def has_full_rank(self) -> bool:
        """Whether the branches can form any filter on the window."""
        return self.shape is self._structure.full_shape

    @property
    def may_grow(self) -> bool:
        """Whether B is the receiver's to choose, and is still below full rank."""
        return self._structure.may_grow and not self.has_full_rank

    @property
    def _can_precondition(self) -> bool:
        return self.has_full_rank or not self.shape.is_too_large_to_solve

    def start_from_training(
        self, acquired: Acquisition, prior: np.ndarray | None
    ) -> TrainingFit | None:
        """Fit the branches to a training. None if it shows no sign of the user."""
        if not (fit := self._fitter.fit_training(acquired, prior)):
            return None
        summary = self._fitter.last_fit
        # In fading, the fit also estimates how fast the weights drift, and `allowed_memory` relies
        # on that. The steps start with zero velocity, so they get half of that memory.
        memory = min(summary.effective_windows, summary.allowed_memory / 2)
        self._start(self.training_covariance().prefilters, memory, summary.kernel_width)
        return fit

    def start_from_reacquisition(self) -> None:
        """Go on from the weights that the state machine has just loaded."""
        self._start(None, REACQUIRED_MEMORY, 0.0)

    def training_covariance(self) -> Covariance:
        assert self._fitter.last_fit.covariance
        return self._fitter.last_fit.covariance

    def needs_preconditioner(self, window_energy: float) -> bool:
        """Whether the eigenvalue spread would make plain steps too slow for the present memory.

        `window_energy` is the mean of |window|^2.
        """
        if not self._can_precondition:
            return False
        plain_step = self._eigenvalue_spread(window_energy) / self.filter.memory
        return bool(self._options.loading) or self.is_fading or plain_step > MAX_PLAIN_STEP

    def use_plain_steps(self) -> None:
        self.filter.use_plain_steps()
        self._loading = 0.0
        self._watch_memory()

    def precondition(self, covariance: Covariance) -> None:
        """Preconditions the following steps with the loaded inverse of `covariance`.

        Below full rank, the covariance is first projected onto the directions in which the branches
        can move. At full rank it may be the covariance of the eigenbeams' outputs, and the
        directions outside the beams then get a scalar step. Branches that are too large to solve
        take plain steps instead.
        """
        if not self._can_precondition:
            self.use_plain_steps()
        elif not self.has_full_rank:
            directions = self._step_directions()
            reduced = Covariance(covariance, Prefilters(self.shape.weights_of(directions)))
            self._loading = self._loading_for(reduced, covariance.energy)
            self.filter.precondition(reduced, self._loading, directions=Prefilters(directions))
        elif (beams := covariance.prefilters) and beams.noise:
            self._loading = self._options.loading or noise_loading(covariance) or 0.0
            outside = OUTSIDE_BEAM_STEP / (beams.noise * (covariance.count + covariance.size))
            self.filter.precondition(covariance, self._loading, outside)
        else:
            self._loading = self._loading_for(covariance, covariance.energy)
            # Leakage makes the coefficients decay in the directions that hold only noise. With
            # fewer windows than weights, the covariance cannot identify those directions, so
            # leakage is off.
            leaks = covariance.count >= covariance.size
            self.filter.precondition(covariance, self._loading, leaks=leaks)
        self._watch_memory()

    def grow_if_needed(self) -> None:
        """Raise B to full rank once the channel fades, or the decisions show that it would pay.

        B is also raised if the branches are too large to precondition. The weights stay as they
        are: the new branches start at zero.
        """
        full_shape = self._structure.full_shape
        if not (self.may_grow and full_shape):
            return
        if self.is_fading or not self._can_precondition or self._full_rank_does_better():
            self.shape = full_shape
            self.filter.reshape(full_shape.branches, full_shape.positions)

    def choices(self) -> dict[str, float]:
        """What has been chosen, as `Status.choices` reports it."""
        shape = self.shape
        sizes = {"rank": shape.rank, "prefilter_length": shape.prefilter_length}
        choices: dict[str, float] = {"branches": shape.branches, **sizes}
        if self.has_started:
            choices |= {
                "memory": self.filter.memory,
                "kernel_width": self.filter.kernel_width,
                "loading": self._loading,
            }
        return choices

    def _start(self, prefilters: Prefilters | None, memory: float, kernel_width: float) -> None:
        """Hands the loop's weights, learnt from `memory` symbols, to a new filter."""
        loop, given_memory = self._user.loop, self._options.memory
        self.shape, coefficients = self._structure.shape_of(loop.weights, prefilters)
        self.filter = TrackingJpdf(
            self._layout.constellation.alphabet,
            self.shape.window_size,
            self.shape.branches,
            self.shape.positions,
            coefficients,
            error=self._user.fit_error,
            kernel_width=kernel_width,
            quadrature_weight=self._fitter.last_fit.quadrature_weight,
            memory=given_memory or memory,
            is_memory_fixed=given_memory is not None,
            minimum_ser=self._options.minimum_ser,
        )
        self.filter.take_over(loop)
        self.has_started, self._next_growth_check = True, self._history.end + self.filter.age

    def _step_directions(self) -> np.ndarray:
        """The changes of the coefficients that the present branches can make."""
        coefficients = self.filter.short_filters.T @ self.filter.prefilters
        return step_directions(coefficients, self.shape.branches)

    def _watch_memory(self) -> None:
        """Makes the C++ loop return to Python if the memory falls well below its present value."""
        self.filter.set_attention_memory(ATTENTION_MEMORY_SHARE * self.filter.memory)

    def _loading_for(self, covariance: Covariance, window_energy: float) -> float:
        """The loading that shuts out the directions of `covariance` that hold only noise.

        `window_energy` is the mean of |window|^2. The loading's unit is one tap's mean power.
        """
        least = covariance.on_grid(0)
        if self._options.loading:
            return max(self._options.loading, least)
        # `signal` and `noise` are powers, relative to the mean power of one sample. `noise` is an
        # upper bound, because it attributes all of the MSE to noise and none to interference.
        constellation = self._layout.constellation
        signal = self._layout.size / max(self._eigenvalue_spread(window_energy), 1e-30)
        relative_mse = 2 / constellation.axes * self._user.lock.error / constellation.energy
        noise = min(signal * relative_mse, 1.0)
        factor = min(MAX_LOADING, math.sqrt(LOADING_WINDOWS * covariance.taps / self.filter.memory))
        share = min(factor * noise, MAX_LOADING_OVER_SIGNAL * signal)
        return max(share * covariance.count, least)

    def _eigenvalue_spread(self, window_energy: float) -> float:
        """An estimate of the eigenvalue spread: the covariance's trace over the user's power.

        The user's power is taken as symbol energy / |weights|^2. That is the input power in the
        direction of the weights, since the filter has unit gain.
        """
        weights = self._user.loop.weights
        weight_energy = float(np.vdot(weights, weights).real)
        return window_energy * weight_energy / self._layout.constellation.energy

    def _full_rank_does_better(self) -> bool:
        """Whether a full-rank fit to the past decisions has less held-out error than the branches.

        The test runs again only after as many symbols as the filter's age, and the result is
        False in between. The two fits serve only this comparison, and do not change the filter.
        """
        if self._history.end < self._next_growth_check:
            return False
        self._next_growth_check = self._history.end + self.filter.age
        history, index, error = self._history, self._user.index, max(self._user.lock.error, 1e-9)
        covariance = Covariance(history.rows(history.start), self._layout.window)
        full_rank = Regression.on_decisions(
            covariance,
            self._layout.constellation.alphabet,
            history.estimates(index, history.start),
            history.known(index, history.start),
            history.derotations(index, history.start),
            error,
            error,
            None,
        )
        fit = full_rank.best_fit(self._loading_for(covariance, covariance.energy))
        directions = self.shape.weights_of(self._step_directions())
        reduced = Regression.on_same_targets(
            Covariance(covariance, Prefilters(directions)), full_rank, 0
        )
        return fit.error < GROWTH_MSE_RATIO * reduced.best_fit(fit.loading).error
