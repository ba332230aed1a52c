"""Fits one user's filter to the history, and hands it to the tracking loop."""

import math
from dataclasses import dataclass

import numpy as np

from ....bindings import tracking
from ...constellation import Constellation
from . import minimum_ser, widely_linear
from .branches import Shape, Shapes
from .drift import find_drift
from .history import History
from .ridge import Fit, Regression, Targets
from .rows import Rows
from .settings import Settings

HARMLESS_MARGIN = 5.5  # standard deviations to a boundary: an SER near 1e-7
STEP_PER_LEVERAGE = 0.5
KERNEL_MISFIT = 0.5  # what the outputs of a minimum-SER filter count as, at most


@dataclass(frozen=True)
class Outcome:
    memory: float  # that the channel allows
    error: float  # mean squared, of the held-out symbols
    symbols: np.ndarray  # held out


class Refitter:
    def __init__(
        self,
        user: int,
        tracker: tracking.Tracker,
        constellation: Constellation,
        shapes: Shapes,
        settings: Settings,
    ) -> None:
        self.prior: np.ndarray | None = None
        self.loading = settings.loading or 10.0
        self.shape = shapes.full
        self._user, self._loop, self._alphabet = user, tracker.user(user), tracker.alphabet
        self._constellation, self._shapes, self._settings = constellation, shapes, settings
        self._axes = 1 if constellation.is_real else 2
        self.harmless_error = self._axes * (constellation.spacing / 2 / HARMLESS_MARGIN) ** 2
        self.restart(None)

    def restart(self, prior: np.ndarray | None, error: float = 0.0) -> None:
        """The history has begun anew. `prior` stands for all that went before."""
        self.prior, self._error = prior, error
        self._search_from = self._refine_from = 0  # positions
        self._may_reduce = True

    def start_from(self, loading: float) -> None:
        self.loading = self._settings.loading or loading

    def refit(self, history: History, rows: Rows) -> Outcome | None:
        """None if the rows show no sign of the user; the loop is then left as it is."""
        symbols, derotations = history.symbols[self._user], history.derotations[self._user]
        known, energy = history.known[self._user], self._constellation.energy
        # Errors against decisions run low, and a fit's run high when the channel moves.
        heard = self._loop.monitor.error
        error = max(min(self._error, 1.5 * heard), heard, 1e-9 * energy)
        # Under a kernel the errors are far from Gaussian, and decisions safer than they look.
        noise = min(error, self._axes * (2 * self._loop.criterion.kernel_width) ** 2 or error)
        sent, variances = self._alphabet.beliefs(symbols, known, error, noise)
        targets = Targets(sent * derotations.conj(), float(rows.shares @ variances) / rows.count, self.prior)
        regression = Regression(rows, targets)
        fit = self._fit(regression, history.end)
        if not fit.gain or not np.isfinite(fit.weights).all():
            return None
        shape = self._shapes.full
        if self._may_reduce:
            shape, regression, fit = self._shapes.reduce(regression, fit)
            self._may_reduce = shape.prefilters is not None or self._shapes.is_forced

        drift = find_drift(regression, fit, self.harmless_error / energy * 2 / self._axes)
        weights, held_out, gain, quadrature = fit.weights, fit.held_out, fit.gain, 1.0
        if self._constellation.is_real:
            quadrature = widely_linear.quadrature_share(fit)
            change = widely_linear.relax(regression.rows, fit, derotations, quadrature)
            moved = regression.rows.windows @ change
            weights, held_out = weights + change, held_out + moved * _unlearnt(fit)
            gain = regression.gain_of(held_out)
            if not gain:
                return None
        if drift.outputs is not None:
            held_out = held_out + drift.outputs * _unlearnt(fit)
        estimates = held_out * derotations / np.float32(gain)
        weights = weights / np.float32(gain)
        criterion = tracking.Criterion(quadrature, 0, 0, 1)

        errors = self._per_axis(estimates - sent)
        slope = None if drift.slope is None else drift.slope / np.float32(gain)
        if (
            self._settings.minimum_ser
            and drift.memory > len(sent) / 3
            and history.end >= self._refine_from
        ):
            refined = self._refine(regression.rows, fit, weights, sent, derotations, errors)
            if refined:
                weights, slope = refined.weights, None
                estimates = regression.rows.windows @ weights * derotations
                allowance = min(1, KERNEL_MISFIT / self._alphabet.misfit(estimates))
                criterion = tracking.Criterion(quadrature, refined.width, refined.scale, allowance)
                errors = self._per_axis(estimates - sent)
                self._loop.monitor.error = self._axes * float(np.mean(errors**2))
            else:
                self._refine_from = history.end + len(sent) // 2
        if slope is not None:
            weights = weights + np.float32(drift.age) * slope
        if not np.isfinite(weights).all():
            return None

        self._load(shape, weights, slope, criterion, fit)
        np.copyto(symbols, estimates, where=np.isnan(known) & (rows.shares > 0.5))
        squares = (errors**2).reshape(len(sent), -1).sum(1) + variances
        self._error = float(rows.shares @ squares) / rows.count
        return Outcome(drift.memory, self._error, estimates)

    def _per_axis(self, values: np.ndarray) -> np.ndarray:
        return values.real if self._axes == 1 else values.view(np.float32)

    def _fit(self, regression: Regression, now: int) -> Fit:
        if self._settings.loading or now < self._search_from:
            return regression.fit(self.loading)
        fit = regression.best_fit(self.loading)
        self.loading = fit.solver.loading
        self._search_from = now + int(1.2 * regression.rows.count)
        return fit

    def _refine(
        self,
        rows: Rows,
        fit: Fit,
        weights: np.ndarray,
        sent: np.ndarray,
        derotations: np.ndarray,
        errors: np.ndarray,
    ) -> minimum_ser.Refinement | None:
        spread = math.sqrt(errors @ errors / len(errors))
        if self._axes * spread**2 < self.harmless_error or not minimum_ser.is_promising(
            rows, errors
        ):
            return None
        decided = self._constellation.points[self._constellation.nearest(sent)] * (sent != 0)
        cost = minimum_ser.KernelCost(self._alphabet, rows, decided, derotations)
        return cost.refine(weights, spread)

    def _load(
        self,
        shape: Shape,
        filters: np.ndarray,
        slope: np.ndarray | None,
        criterion: tracking.Criterion,
        fit: Fit,
    ) -> None:
        self.shape = shape
        drift = None if slope is None else shape.expand(slope)
        self._loop.load(shape.expand(filters), drift, shape.branches(filters))
        self._loop.criterion = criterion
        leverage = fit.solver.leverage
        self._loop.set_step(self._settings.step or STEP_PER_LEVERAGE * leverage, False)


def _unlearnt(fit: Fit) -> np.ndarray:
    """Roughly the part of a further correction that a row would show had it been left out."""
    return 1 / abs(fit.solver.inflation)**2
