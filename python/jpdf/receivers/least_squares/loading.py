# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the diagonal loading of one user's fits, by cross-validation unless it is given."""

from ...bindings.least_squares import Covariance, Fit, Regression
from .fit import noise_loading

# Memories between searches, once the fit is good or the windows outlast the memory. A search
# costs several factorisations, and the best loading then changes slowly.
SEARCH_PERIOD = 4
# Per window. A good prior calls for a loading so heavy that nothing new could be learnt.
MAX_LOADING_WITH_PRIOR = 0.3


class LoadingSelector:
    """The best loading grows with the number of windows, so it is remembered per window."""

    def __init__(self, given: float | None) -> None:
        self._given = given
        self._per_window = 1.0
        self._next_search = 0  # a position

    def reported(self, effective_windows: float) -> float:
        """The loading for `Status.choices`, before it is rounded to the grid."""
        return self._given or self._per_window * effective_windows

    def for_covariance(self, covariance: Covariance) -> float:
        if self._given:
            return max(self._given, covariance.on_grid(0))
        return covariance.on_grid(self._per_window * covariance.count)

    def search_from(self, position: int) -> None:
        """Keep the loading until `position`. At 0, the next fit searches."""
        self._next_search = position

    def limit_for_prior(self) -> None:
        self._per_window = min(self._per_window, MAX_LOADING_WITH_PRIOR)

    def fit_training(self, regression: Regression, searched: Fit) -> Fit:
        """Start from the fit that acquisition has `searched` for, unless the loading is given."""
        covariance = regression.covariance
        fit = regression.fit(self.for_covariance(covariance)) if self._given else searched
        self._per_window, self._next_search = fit.loading / covariance.count, 0
        return fit

    def fit_decisions(
        self, regression: Regression, now: int, is_accurate: bool, has_prior: bool
    ) -> Fit:
        """Fit at the remembered loading, or at a new one if a search is due."""
        covariance = regression.covariance
        loading = self.for_covariance(covariance)
        if self._given or now < self._next_search:
            return regression.fit(loading)
        if covariance.length > covariance.memory or is_accurate:
            self._next_search = now + int(SEARCH_PERIOD * covariance.count)
        from_noise = None if has_prior else noise_loading(covariance)
        fit = regression.fit(from_noise) if from_noise else regression.best_fit(loading)
        if fit.loading != loading:
            self._per_window = fit.loading / covariance.count
        return fit
