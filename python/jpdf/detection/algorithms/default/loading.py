"""Keeps one user's loading near its best, with few searches: each costs two more factorisations."""

from .ridge import Fit, Regression

SHALLOW = 2  # rows for each weight, below which the best loading changes quickly
SHALLOW_PERIOD, DEEP_PERIOD = 0.6, 3  # times the rows, between searches
GROWTH = 0.6  # between searches, the loading grows as this power of the rows


class Loading:
    def __init__(self, given: float | None) -> None:
        self.value = given or 10.0
        self._is_given = given is not None
        self._anchor: tuple[float, float] | None = None  # the best loading, and its count of rows
        self._is_best = False
        self._search_from = 0  # a position

    def restart(self, best: float | None) -> None:
        """The history has begun anew. `best` is the loading for it as it stands, if known."""
        self._search_from, self._is_best = 0, best is not None
        if best and not self._is_given:
            self.value = best

    def fit(self, regression: Regression, now: int, may_search: bool) -> Fit:
        rows = regression.rows
        if self._is_given:
            return regression.fit(self.value)
        if self._anchor and not (may_search and now >= self._search_from):
            best, count = self._anchor
            fit = regression.fit(rows.on_grid(best * (rows.count / count) ** GROWTH))
        else:
            fit = (regression.fit if self._is_best else regression.best_fit)(self.value)
            period = SHALLOW_PERIOD if rows.count < SHALLOW * len(fit.weights) else DEEP_PERIOD
            self._anchor, self._is_best = (fit.solver.loading, rows.count), False
            self._search_from = now + int(period * rows.count)
        self.value = fit.solver.loading
        return fit
