# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the diagonal loading of one user's fits, by cross-validation unless it is given."""

from ...bindings.least_squares import Covariance, Fit, Regression
from .fit import noise_loading

# The interval between searches for the loading, as a multiple of the effective number of windows.
# It applies once the fit is accurate, or the windows span more than the memory. The best loading
# then changes slowly, and a search costs several factorisations.
SEARCH_PERIOD = 4
# The largest loading, divided by the number of windows, that is remembered from a fit with a prior.
# With a good prior, cross-validation picks a loading so heavy that nothing new could be learnt.
MAX_LOADING_WITH_PRIOR = 0.3


class LoadingSelector:
    """Chooses one user's loading, and remembers it from one fit to the next.

    The best loading grows with the number of windows, so it is stored divided by that number.
    """

    def __init__(self, given: float | None) -> None:
        self._given = given
        self._per_window = 1.0
        self._next_search = 0  # the position from which a fit searches again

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
        """The fit to a training: acquisition's fit, `searched`, or a refit at the given loading."""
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
        noise_based = None if has_prior else noise_loading(covariance)
        fit = regression.fit(noise_based) if noise_based else regression.best_fit(loading)
        if fit.loading != loading:
            self._per_window = fit.loading / covariance.count
        return fit
