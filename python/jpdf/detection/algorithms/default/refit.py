"""Fits one user's filter to the history, and hands it to the tracking loop."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....bindings import tracking
from ...constellation import Constellation
from . import minimum_ser
from .branches import Shape, Shapes
from .drift import find_drift
from .filter import Filter, least_squares_filter
from .history import History
from .loading import Loading
from .ridge import Regression, Targets
from .rows import Rows
from .settings import Settings

HARMLESS_MARGIN = 5.5  # standard deviations to a boundary: an SER near 1e-7
STEP_PER_LEVERAGE = 0.5
KERNEL_MISFIT = 0.5  # what the outputs of a minimum-SER filter count as, at most
KERNEL_PATIENCE = 4  # times the memory: only rows near a boundary teach such a filter
FEWEST_TO_JUDGE = 100  # rows, before a prior is dropped
HARMLESS_LAG = 1.15  # the error since a fit, over that fit's held-out error


@dataclass(frozen=True)
class Outcome:
    memory: float  # that the channel allows
    error: float  # mean squared, of the held-out symbols
    symbols: np.ndarray  # held out
    progress: float  # their error over that of the outputs before


class Refitter:
    def __init__(
        self,
        user: int,
        tracker: tracking.Tracker,
        constellation: Constellation,
        shapes: Shapes,
        settings: Settings,
    ) -> None:
        self.loading = Loading(settings.loading)
        self.shape = shapes.full
        self._tuned_step: float | None = None  # by the end of the last rest
        self._has_rested = False
        self.signature: np.ndarray | None = None  # the windows' correlation with the symbols
        self._user, self._loop, self._alphabet = user, tracker.user(user), tracker.alphabet
        self._constellation, self._shapes, self._settings = constellation, shapes, settings
        self._axes = 1 if constellation.is_real else 2
        self.harmless_error = self._axes * (constellation.spacing / 2 / HARMLESS_MARGIN) ** 2
        self.restart(None)

    def restart(self, prior: np.ndarray | None, loading: float | None = None) -> None:
        """The history has begun anew. `prior` stands for all that went before.

        `loading` is the best for the history as it now stands, if that is known.
        """
        self._prior, self._error = prior, 0.0
        self._fitted_at = self._refine_from = 0  # positions
        self._has_rested &= loading is None
        # A filter that has lasted through a rest has outgrown any reduced rank.
        self._may_reduce = not self._has_rested or self._shapes.is_forced
        self.loading.restart(loading)

    def refit(self, history: History, rows: Rows) -> Outcome | None:
        """None if the rows show no sign of the user; the loop is then left as it is."""
        derotations = history.derotations[self._user]
        sent, variances = self._beliefs(history)
        targets = Targets(sent * derotations.conj(), rows.mean(variances), self._prior)
        regression = Regression(rows, targets)
        fit = self.loading.fit(regression, history.end, may_search=not self._has_rested)
        if not (fit.gain and np.isfinite(fit.weights).all()):
            return None
        if not fit.needs_prior and rows.count > FEWEST_TO_JUDGE:
            self._prior = None
        shape, self.signature = self._shapes.full, regression.cross
        if self._may_reduce:
            shape, regression, fit = self._shapes.reduce(regression, fit)
            self._may_reduce = shape.prefilters is not None or self._shapes.is_forced
        least_error = 2 / self._axes * self.harmless_error / self._constellation.energy
        drift = find_drift(regression, fit, least_error)
        found = least_squares_filter(regression, fit, drift, derotations, self._axes == 1)
        if found is None:
            return None
        memory = drift.memory * (KERNEL_PATIENCE if self._loop.criterion.kernel_width else 1)
        if memory > len(history) / 3:
            found = self._refined(found, regression.rows, sent, history)
        outcome = self._judge(found, sent, variances, history, rows)
        if self._has_rested:
            self._tuned_step = self._loop.step
        if not (self._has_rested and outcome.progress > 1):  # a probe that found nothing better
            self._load(shape, found, fit.solver.leverage)
        return replace(outcome, memory=min(outcome.memory, memory))

    def rest(self, memory: float) -> None:
        """Leave the loop to itself. A drift would not stay true for long."""
        self._loop.coast(self._shapes.is_forced)
        if not self._shapes.is_forced:
            self.shape = replace(self.shape, prefilters=None)
        if not (self._settings.step or self._loop.criterion.kernel_width):
            least = STEP_PER_LEVERAGE * self.shape.places.size / memory
            self._loop.set_step(max(self._tuned_step or self._loop.step, least), True)
            self._has_rested = True

    def _beliefs(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each symbol sent."""
        # Errors against decisions run low, and a fit's run high when the channel moves.
        heard = self._loop.monitor.error
        error = max(min(self._error, 1.5 * heard), heard, 1e-9 * self._constellation.energy)
        # Under a kernel the errors are far from Gaussian, and decisions safer than they look.
        noise = min(error, self._axes * (2 * self._loop.criterion.kernel_width) ** 2 or error)
        symbols, known = history.symbols[self._user], history.known[self._user]
        return self._alphabet.beliefs(symbols, known, error, noise)

    def _judge(
        self, found: Filter, sent: np.ndarray, variances: np.ndarray, history: History, rows: Rows
    ) -> Outcome:
        """Compare the new filter's symbols with those in the history, and put them in its place."""
        symbols, is_decided = history.symbols[self._user], np.isnan(history.known[self._user])
        after = self._constellation.squared(found.symbols - sent) + variances
        before = self._constellation.squared(symbols - sent) + variances
        np.copyto(before, after, where=~is_decided)
        np.copyto(symbols, found.symbols, where=is_decided & (rows.shares > 0.5))
        if found.kernel_width:
            memory, self._loop.monitor.error = math.inf, rows.mean(after - variances)
        else:
            memory = self._allowed_by_lag(before[history.since(self._fitted_at)], rows)
        self._error, self._fitted_at = rows.mean(after), history.end
        progress = self._error / max(rows.mean(before), 1e-30)
        return Outcome(memory, self._error, found.symbols, progress)

    def _allowed_by_lag(self, squares: np.ndarray, rows: Rows) -> float:
        """The memory, if the outputs since the last fit fell short of what that fit promised.

        On a large array a fit can absorb fading as if it were interference, and show no drift.
        """
        if not (len(squares) and self._error):
            return math.inf
        lag = float(squares.mean()) / max(self._error, self.harmless_error)
        is_sure = lag > HARMLESS_LAG + 2.5 / math.sqrt(self._axes * len(squares) / 2)
        return rows.count * (HARMLESS_LAG / lag) ** 2 if is_sure else math.inf

    def _refined(self, found: Filter, rows: Rows, sent: np.ndarray, history: History) -> Filter:
        """The minimum-SER filter, if it makes clearly fewer errors."""
        if not self._settings.minimum_ser or history.end < self._refine_from:
            return found
        misses = found.symbols - sent
        errors = misses.real if self._axes == 1 else misses.view(np.float32)
        variance = float(errors @ errors) / len(errors)
        if self._axes * variance > self.harmless_error and minimum_ser.is_promising(rows, errors):
            decided = self._constellation.decide(sent) * (sent != 0)
            derotations = history.derotations[self._user]
            cost = minimum_ser.KernelCost(self._alphabet, rows, decided, derotations)
            if refined := cost.refine(found, math.sqrt(variance)):
                return refined
        self._refine_from = history.end + len(history) // 2
        return found

    def _load(self, shape: Shape, found: Filter, leverage: float) -> None:
        self.shape, self._has_rested = shape, False
        slope = None if found.slope is None else shape.expand(found.slope)
        self._loop.load(shape.expand(found.weights), slope, shape.branches(found.weights))
        misfit = self._alphabet.misfit(found.symbols) if found.kernel_width else 0
        self._loop.criterion = tracking.Criterion(
            found.quadrature,
            found.kernel_width,
            found.kernel_scale,
            KERNEL_MISFIT / max(misfit, KERNEL_MISFIT),
        )
        self._loop.set_step(self._settings.step or STEP_PER_LEVERAGE * leverage, False)
