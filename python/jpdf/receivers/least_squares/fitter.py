# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits one user's filter: first to the training, and later to the soft decisions in the history.

Every fit goes through the same stages: choose the loading, try fewer branches, design the filter
at unit gain, move it to the least SER where that pays, and load it into the user's loop.
"""

import math
from typing import NamedTuple

import numpy as np

from ...bindings.least_squares import CAPACITY, GROUP_SIZE, Covariance, Fit, History, Regression
from ...dsp.constellation import Constellation
from . import minimum_ser
from .acquisition import Acquisition
from .branches import BranchStructure
from .fit import FilterDesign, design_filter
from .loading import LoadingSelector
from .options import EqualizerOptions
from .tracked_user import MAX_MSE_RATIO, MSE_DEVIATIONS, TrackedUser, TrainingFit

# A fit's MSE over the constellation's `negligible_mse`, below which the fit counts as accurate.
# That is an SER of 1e-4, which the gradient steps will soon lower.
ACCURATE_MSE_RATIO = 2
# Windows per weight, beyond which neither a prior nor fewer branches can improve a fit.
AMPLE_WINDOWS_PER_WEIGHT = 4


class FitSummary(NamedTuple):
    """What the ladder and the gradient steps need to know of a user's last fit."""

    covariance: Covariance | None = None  # None before the first fit
    windows: int = 0
    effective_windows: float = 1.0  # the sum of the sample weights
    allowed_memory: float = math.inf  # the longest that the fading allows, in symbols
    energy_spread: float = 1.0  # this and the next two are as in `FilterDesign`
    quadrature_weight: float = 1.0
    kernel_width: float = 0.0


class FilterFitter:
    """Makes one user's fits, and remembers what one fit hands on to the next."""

    def __init__(
        self,
        user: TrackedUser,
        history: History,
        constellation: Constellation,
        structure: BranchStructure,
        options: EqualizerOptions,
    ) -> None:
        self.loading = LoadingSelector(options.loading)
        self.last_fit = FitSummary()
        self._user, self._history, self._constellation = user, history, constellation
        self._structure, self._allows_minimum_ser = structure, options.minimum_ser
        self._prior: np.ndarray | None = None  # weights that stand for rows before the history
        self._tries_fewer_branches = True
        self._fitted_at = self._next_minimum_ser_attempt = 0  # positions

    def fit_training(self, acquired: Acquisition, prior: np.ndarray | None) -> TrainingFit | None:
        """Load the filter that a training gives. None if it shows no sign of the user."""
        fit = self.loading.fit_training(acquired.regression, acquired.fit)
        self._prior, self._tries_fewer_branches, self._next_minimum_ser_attempt = prior, True, 0
        if not (design := self._design_and_load(acquired.regression, fit)):
            return None
        if self._is_accurate and prior is None:  # then the loading is good enough
            self.loading.search_from(self._history.end + CAPACITY)
        return TrainingFit(design.symbols, fit.error)

    def fit_decisions(self, covariance: Covariance) -> bool:
        """Refit on the newest windows. If they show no sign of the user, the loop is left alone."""
        user, history, constellation = self._user, self._history, self._constellation
        now, length = history.end, covariance.length
        estimates = history.estimates(user.index, now - length)
        error = max(user.lock.error, 1e-9 * constellation.energy)
        # A minimum-SER filter's errors are far from Gaussian, and its decisions are safer than
        # its MSE suggests. So the noise that softens them is limited by the kernel's width.
        noise = min(error, constellation.axes * (2 * self.last_fit.kernel_width) ** 2 or error)
        regression = Regression.on_decisions(
            covariance,
            constellation.alphabet,
            estimates,
            history.known(user.index, now - length),
            history.derotations(user.index, now - length),
            error,
            noise,
            self._prior,
        )
        memory_limit = self._memory_allowed_by_tracking_lag(regression, estimates)
        has_prior = self._prior is not None
        fit = self.loading.fit_decisions(regression, now, self._is_accurate, has_prior)
        if not (fit.gain and (design := self._design_and_load(regression, fit, memory_limit))):
            return False
        # The fit's estimates are better than the loop's only for windows that weigh much in it.
        history.revise_estimates(user.index, design.symbols, covariance.sample_weights > 0.5)
        ample = min(2 * covariance.memory, AMPLE_WINDOWS_PER_WEIGHT * covariance.size)
        if has_prior and length > ample:
            self._prior = None
            self.loading.search_from(0)
        return True

    def keep_weights_as_prior(self) -> None:
        """From here on, the current weights stand for the rows that the history has dropped."""
        self._prior = self._user.current_weights()

    def continue_from_reacquisition(self) -> None:
        """The loop's weights were just found without a fit, and later fits build on them."""
        self._prior, self._fitted_at = self._user.loop.weights, self._history.end
        self.loading.search_from(0)

    @property
    def _is_accurate(self) -> bool:
        return self._user.fit_error < ACCURATE_MSE_RATIO * self._constellation.negligible_mse

    def _memory_allowed_by_tracking_lag(
        self, regression: Regression, estimates: np.ndarray
    ) -> float:
        """A shorter memory if the MSE since the last fit exceeds what that fit predicted.

        On a large array a fit can absorb fading as if it were interference, and show no slope.
        The filter then lags behind the channel, and only the loop's errors reveal it.
        """
        count = min(self._history.end - self._fitted_at, len(estimates))
        if self.last_fit.kernel_width or count < GROUP_SIZE:
            return math.inf
        error = regression.recent_error(self._constellation.alphabet, estimates, count)
        ratio = error / max(self._user.fit_error, self._constellation.negligible_mse)
        if ratio > MAX_MSE_RATIO + MSE_DEVIATIONS / math.sqrt(count):
            return regression.covariance.count * (MAX_MSE_RATIO / ratio) ** 2
        return math.inf

    def _design_and_load(
        self, regression: Regression, fit: Fit, memory_limit: float = math.inf
    ) -> FilterDesign | None:
        """Choose the branches and the criterion, and load the filter into the user's loop."""
        if self._prior is not None:
            self.loading.limit_for_prior()
        regression, fit = self._with_fewer_branches(regression, fit)
        if not (design := design_filter(regression, fit, self._constellation)):
            return None
        if self._allows_minimum_ser:
            design = self._with_minimum_ser(design, regression)

        covariance, self._fitted_at = regression.covariance, self._history.end
        self.last_fit = FitSummary(
            covariance=covariance,
            windows=covariance.length,
            effective_windows=covariance.count,
            allowed_memory=min(design.memory, memory_limit),
            energy_spread=design.energy_spread,
            quadrature_weight=design.quadrature_weight,
            kernel_width=design.kernel_width,
        )
        self._user.load(design, regression.signature)
        return design

    def _with_fewer_branches(self, regression: Regression, fit: Fit) -> tuple[Regression, Fit]:
        """Reduced-rank fits are tried while windows are few, and then for as long as they win."""
        covariance, chosen, constellation = regression.covariance, regression, self._constellation
        windows_per_weight = covariance.count / covariance.size
        may_gain = (
            windows_per_weight < 1
            or fit.error * constellation.energy > ACCURATE_MSE_RATIO * constellation.negligible_mse
        )
        if self._structure.is_forced or (self._tries_fewer_branches and may_gain):
            chosen, fit = self._structure.reduce_rank(regression, fit, self._user.trained_frequency)
        is_fading = covariance.length > covariance.memory
        self._tries_fewer_branches = not is_fading and (
            chosen is not regression or windows_per_weight < AMPLE_WINDOWS_PER_WEIGHT
        )
        return chosen, fit

    def _with_minimum_ser(self, design: FilterDesign, regression: Regression) -> FilterDesign:
        """The minimum-SER filter if it is better. It is not tried in fast fading.

        After a failure, the next attempt waits until half as many windows again have arrived.
        """
        now, count = self._history.end, regression.covariance.count
        memory = design.memory * (minimum_ser.MEMORY_FACTOR if self.last_fit.kernel_width else 1)
        if not (now >= self._next_minimum_ser_attempt and memory > count / 3):
            return design
        refined = minimum_ser.refine(design, regression, self._constellation)
        self._next_minimum_ser_attempt = 0 if refined else now + int(count / 2)
        return refined or design
