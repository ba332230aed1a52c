"""One user's regularised least-squares fit, with the loading chosen by cross-validation.

    weights = a * prior + F windows^H shares (targets - a * windows prior)

F is the `Solver`'s inverse. The factor `a` is fitted too, so a good prior is kept and a stale one
costs nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from .rows import LOADING_STEP, Rows, Solver

PRIOR_WORTH = 0.003  # of the error
FLAT = 0.02  # of the error: if a lower loading costs no more, a higher one is not tried
CAUTION = 3  # rows' worth of error that a lower loading must save: a few rows flatter it by chance


@dataclass(frozen=True)
class Targets:
    """What the filter should have put out."""

    values: np.ndarray
    doubt: float = 0.0  # their mean variance; 0 if all are known
    prior: np.ndarray | None = None  # weights that were learnt without these rows


@dataclass(frozen=True)
class Fit:
    weights: np.ndarray
    outputs: np.ndarray
    held_out: np.ndarray  # what each output would be had its row been left out
    gain: float  # of the held-out outputs; 0 if they show no sign of the targets
    error: float  # their mean squared error at unit gain, over the targets' power
    solver: Solver
    needs_prior: bool  # it lowered the error by more than chance would


class Regression:
    """`spent` counts parameters that have already been fitted to the same targets."""

    def __init__(self, rows: Rows, targets: Targets, spent: int = 0) -> None:
        self.rows, self.targets = rows, targets
        self._errors: dict[float, float] = {}  # by loading
        self._power = max(rows.power(targets.values) + targets.doubt, 1e-30)
        self.cross = rows.correlate(targets.values)
        if targets.prior is not None:
            self._prior_outputs = rows.windows @ targets.prior
            self._prior_cross = rows.gram @ targets.prior
            spent += 1
        self._optimism = np.maximum(1 - spent / rows.count * rows.shares, 0.05) if spent else None

    def fit(self, loading: float) -> Fit:
        solver, values, prior = self.rows.solver(loading), self.targets.values, self.targets.prior
        weights, outputs, misses = self._follow(values, self.cross, solver)
        needs_prior = False
        if prior is not None:
            # What counts is the part of the prior that these rows would not teach anyway.
            taught, echo, new = self._follow(self._prior_outputs, self._prior_cross, solver)
            if (novel := self.rows.power(new)) > 1e-9 * self._power:
                factor = complex(np.vdot(new, self.rows.shares * misses)) / self.rows.count / novel
                weights += factor * (prior - taught)
                outputs += factor * (self._prior_outputs - echo)
                misses -= factor * new
                least = (PRIOR_WORTH + 2 / self.rows.count) * self.rows.power(misses)
                needs_prior = abs(factor) ** 2 * novel > least
        held_out = values - (misses if self._optimism is None else misses / self._optimism)
        gain = self.gain_of(held_out)
        missed = self.rows.power(held_out - gain * values) / gain**2 if gain else math.inf
        error = (missed + self.targets.doubt) / self._power
        self._errors[loading] = error
        return Fit(weights, outputs, held_out, gain, error, solver, needs_prior)

    def gain_of(self, outputs: np.ndarray) -> float:
        along = float(np.vdot(self.targets.values, self.rows.shares * outputs).real)
        gain = along / self.rows.count / self._power
        return gain if 1e-6 < gain < 1e6 else 0.0

    def best_fit(self, loading: float) -> Fit:
        """The fit whose held-out outputs are best, found by climbing from `loading`."""
        start = self.fit(self.rows.on_grid(loading))
        lower = self.climb(start, upwards=False)
        below = self._errors.get(self.rows.on_grid(start.solver.loading / LOADING_STEP), math.inf)
        is_flat = below < (1 + FLAT) * start.error  # then the best is near
        return lower if lower is not start or is_flat else self.climb(start, upwards=True)

    def climb(self, start: Fit, upwards: bool) -> Fit:
        """Changes the loading one way for as long as that helps. Returns `start` if it does not."""
        step = LOADING_STEP if upwards else 1 / LOADING_STEP
        needed = 0.998 if upwards else max(0.998 - CAUTION / self.rows.count, 0.8)
        best = last = start
        while (loading := self.rows.on_grid(last.solver.loading * step)) != last.solver.loading:
            last = self.fit(loading)
            if last.error < needed * best.error:
                best = last
            elif best.gain:  # until the user shows at all, there is no slope to go by
                break
        return best

    def _follow(
        self, values: np.ndarray, cross: np.ndarray, solver: Solver
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights that follow `values`, their outputs, and their held-out residuals.

        Each half of the solver is a ridge regression, for which the last have a closed form.
        """
        one, other = solver.half(cross), solver.other_half(cross)
        weights = (one + other) * 0.5
        outputs, apart = self.rows.windows @ weights, self.rows.windows @ (-0.5j * (one - other))
        misses = (values - outputs) * solver.inflation.real + apart * solver.inflation.imag
        return weights, outputs, misses
