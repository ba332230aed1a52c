"""Fits one user's filter, and hands it to the tracking loop. The `Receiver` says when."""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ....bindings import tracking
from ....bindings.fitting import Fit, Prefilters
from ...results import Status
from ..base import Layout
from . import minimum_ser
from .acquisition import STARTS, Acquisition, TrainingSegment
from .branches import Shapes
from .fit import Filter, Problem, Windows, harmless_error
from .history import CAPACITY, History
from .ladder import Ladder, Rung
from .reacquisition import Loss, Reacquisition
from .settings import Settings

ALARM = 1.35  # times the error, at which a fit is due at once
HARMLESS_LAG = 1.15  # the error since a fit, over what that fit promised
CHANCE = 4  # a mean squared error seldom strays by more than this over the root of its symbols
DEEP = 4  # windows a weight, beyond which neither a prior nor fewer branches can help
FIRST_STEP = 0.5  # normalised, on the known symbols before any fit
SEARCH_PERIOD = 4  # memories between searches for the loading, in fading
KERNEL_MISFIT = 0.5  # what the outputs of a minimum-SER filter count as, at most
OUTSIDE_STEP = 0.7  # of the least-squares one, in the directions that the beams leave out


class Stage(Enum):
    ACQUIRING = auto()  # no filter has been fitted yet
    TRACKING = auto()
    REACQUIRING = auto()  # the signal is lost, and the loop keeps to the filter from before


class User:
    def __init__(
        self,
        index: int,
        tracker: tracking.Tracker,
        history: History,
        layout: Layout,
        shapes: Shapes,
        settings: Settings,
    ) -> None:
        self.index, self.loop = index, tracker.user(index)
        self.lock = self.loop.lock
        # The state, which only the Receiver changes.
        self.stage = Stage.ACQUIRING
        self.segment: TrainingSegment | None = None
        self.loss: Loss | None = None
        self.was_proven = False
        # What the last fit found.
        self.prior: np.ndarray | None = None  # weights that stand for the rows before the history
        self.signature: np.ndarray | None = None  # the windows' correlation with the symbols
        self.trained_frequency = 0.0  # radians a symbol
        self.spread = 1.0  # the windows' energy over that along the weights
        self.fit_error = self.kernel_width = self.shortest_memory = 0.0
        self._alarm, self._fitted_at = math.inf, 0
        self._prefilters: Prefilters | None = None
        self._loading = self._count = self._quadrature = 1.0
        self._search_from = self._refine_from = 0  # positions
        self._tries_shapes = True
        self._history, self._shapes, self._settings = history, shapes, settings
        self._alphabet, self._constellation = tracker.alphabet, layout.constellation
        self.loop.set_steps(FIRST_STEP, 1)

    @property
    def is_clean(self) -> bool:
        return self.fit_error < ALARM * harmless_error(self._constellation)

    @property
    def is_alarmed(self) -> bool:
        return self.lock.error > self._alarm

    def incumbent(self) -> np.ndarray | None:
        if self.stage == Stage.ACQUIRING:
            return None
        weights = self.loop.weights
        return weights if weights.any() and np.isfinite(weights).all() else None

    def agrees(self, segment: TrainingSegment) -> bool:
        """Whether the outputs for the known symbols were as good as usual."""
        if not (segment.usual_error and self.lock.trusted):
            return False
        mine = self.index, self._history.since(max(segment.start, segment.checked_at))
        misses = self._history.symbols[mine] - self._history.known[mine]
        misses = misses[~np.isnan(misses)]
        usual = max(segment.usual_error, harmless_error(self._constellation) / 4)
        total = float(self._constellation.squared(misses).sum())
        return total <= usual * (HARMLESS_LAG * len(misses) + CHANCE * math.sqrt(len(misses)))

    def adopt(self, acquired: Acquisition) -> Filter | None:
        """Track with the filter that a training gave."""
        problem, fit, turns = acquired.problem, acquired.fit, acquired.derotations
        if self._settings.loading:
            fit = problem.fit(self._loading_for(problem.windows))
        self._tries_shapes, self._search_from, self._refine_from = True, 0, 0
        self.trained_frequency = acquired.offset.frequency
        self._loading = fit.loading / problem.windows.covariance.count
        if not (found := self._design(problem, fit, turns)):
            return None
        mine = self.index, self._history.since(self._history.end - len(turns))
        self._history.derotations[mine], self._history.symbols[mine] = turns, found.symbols
        self.prior = problem.prior

        # The phase is best known in mid-training, and the offset's error grows from there.
        lever, variance = len(turns) / 2, acquired.offset.variance
        phase_variance = min(fit.error, 1) / (4 * lever) + lever**2 * variance
        carrier = (0, self.trained_frequency, phase_variance, lever * variance, variance)
        # The training may lie off the constellation, so only its errors show what to expect.
        is_sent = problem.targets != 0
        sent = (problem.targets * turns)[is_sent]
        expected = self._constellation.decide(sent) + found.symbols[is_sent] - sent
        self._start(tracking.Carrier(*carrier), expected, acquired.is_proven)
        if self.is_clean and self.prior is None:  # then the loading is good enough
            self._search_from = self._history.end + CAPACITY
        return found

    def resume(self, found: Reacquisition) -> None:
        """Track with a filter that was found without known symbols."""
        history, symbols, shape = self._history, found.symbols, self._constellation
        history.symbols[self.index, history.since(history.end - len(symbols))] = symbols
        self.prior, self._search_from, self._fitted_at = found.weights, 0, history.end
        self.fit_error = float(np.mean(shape.squared(symbols - shape.decide(symbols))))
        self.loop.load(found.weights, bias=self.loop.bias)
        self._start(self.loop.carrier, symbols, self.lock.confirmed and found.is_sure)

    def refit(self, windows: Windows) -> Filter | None:
        """Fit soft decisions. If they show no sign of the user, None: the loop is left alone."""
        history, covariance, heard = self._history, windows.covariance, self.lock.error
        mine = self.index, history.since(history.end - covariance.length)
        symbols, turns, shares = history.symbols[mine], history.derotations[mine], covariance.shares
        # Errors against decisions run low, and a fit's run high when the channel moves.
        error = max(min(self.fit_error, 1.5 * heard), heard, 1e-9 * self._constellation.energy)
        # Under a kernel the errors are far from Gaussian, and decisions safer than they look.
        axes = 1 if self._constellation.is_real else 2
        noise = min(error, axes * (2 * self.kernel_width) ** 2 or error)
        known = history.known[mine]
        targets, variances = self._alphabet.soft_decisions(symbols, turns, known, error, noise)
        variance = float(shares @ variances) / covariance.count
        problem = Problem(windows, targets, variance, self.prior)
        allowed = self._allowed_by_lag(symbols, problem, turns, variances)
        fit = self._loaded_fit(problem)
        if not (fit.gain and (found := self._design(problem, fit, turns))):
            return None
        np.copyto(symbols, found.symbols, where=shares > 0.5)
        is_outgrown = covariance.length > min(2 * windows.memory, DEEP * covariance.size)
        if is_outgrown and self.prior is not None:
            self.prior, self._search_from = None, 0
        return replace(found, memory=min(found.memory, allowed))

    def set_steps(self, ladder: Ladder, windows: Windows | None, memory: float) -> None:
        """Steps for the ladder's rung: preconditioned by the `windows`, or plain without them."""
        if ladder.rung != Rung.LEAST_SQUARES and not self._shapes.is_forced:
            self._prefilters = None
        forced = self._prefilters if self._shapes.is_forced else None
        self.shortest_memory = shortest = ladder.shortest_memory(memory, self.spread)
        if self.kernel_width:  # steps on the squared error would undo it
            self.loop.set_steps(0, memory)
        elif self._settings.step:
            self.loop.set_steps(self._settings.step, memory, prefilters=forced)
        elif windows is None:
            self.loop.set_steps(self.spread / memory, memory, shortest, forced)
        else:
            covariance, loading = windows.covariance, self._loading_for(windows)
            # The imaginary error gives half of the cost's curvature.
            step = 2 / (1 + self._quadrature) * covariance.count / memory
            noise = windows.prefilters.noise if windows.prefilters else 0
            outside = OUTSIDE_STEP / (noise * (covariance.count + covariance.size)) if noise else 0
            leaks = ladder.rung == Rung.PRECONDITIONED
            self.loop.precondition(covariance, loading, step, memory, shortest, outside, leaks)

    def set_alarm(self) -> None:
        """Ask for a fit as soon as the error has risen well above what it is now."""
        usual = max(self.lock.error, self.fit_error, harmless_error(self._constellation) / 2)
        self._alarm = ALARM * usual
        self.loop.set_alarm(self._alarm)

    def status(self, ladder: Ladder) -> Status:
        error = max(self.lock.error / self._constellation.energy, 1e-10)
        is_heard = self.stage == Stage.TRACKING or self.lock.locked
        sinr_db = -10 * math.log10(error) if is_heard else Status.sinr_db
        choices = {
            **self._shapes.choices(self._prefilters),
            "loading": self._settings.loading or self._loading * self._count,
            "memory": self._settings.memory or self.loop.memory,
            "step": self._settings.step or self.spread / self.loop.memory,
            "kernel_width": self.kernel_width,
            "rung": int(ladder.rung),
        }
        return Status(
            locked=self.lock.locked,
            sinr_db=max(sinr_db, Status.sinr_db),
            carrier_offset=self.loop.carrier.frequency / (2 * math.pi),
            choices=choices,
        )

    def _allowed_by_lag(
        self, symbols: np.ndarray, problem: Problem, turns: np.ndarray, variances: np.ndarray
    ) -> float:
        """The memory, if the outputs since the last fit fell short of what that fit promised.

        On a large array a fit can absorb fading as if it were interference, and show no slope.
        """
        count = min(self._history.end - self._fitted_at, len(symbols))
        if self.kernel_width or count < tracking.GROUP_SIZE:
            return math.inf
        misses = symbols[-count:] - problem.targets[-count:] * turns[-count:]
        squares = np.minimum(self._constellation.squared(misses), self._constellation.energy)
        error = float((squares + variances[-count:]).sum()) / count
        lag = error / max(self.fit_error, harmless_error(self._constellation))
        is_sure = lag > HARMLESS_LAG + CHANCE / math.sqrt(count)
        return problem.windows.covariance.count * (HARMLESS_LAG / lag) ** 2 if is_sure else math.inf

    def _loading_for(self, windows: Windows) -> float:
        """The best loading grows with the number of windows."""
        if self._settings.loading:
            return max(self._settings.loading, windows.on_grid(0))
        return windows.on_grid(self._loading * windows.covariance.count)

    def _loaded_fit(self, problem: Problem) -> Fit:
        windows, now = problem.windows, self._history.end
        if self._settings.loading or now < self._search_from:
            return problem.fit(self._loading_for(windows))
        if _is_fading(windows) or self.is_clean:
            self._search_from = now + int(SEARCH_PERIOD * windows.covariance.count)
        return problem.best_fit(self._loading_for(windows))

    def _with_fewer_branches(self, free: Problem, fit: Fit) -> tuple[Problem, Fit]:
        """They are tried while windows are few, and then for as long as they win."""
        windows, shape, problem = free.windows, self._constellation, free
        depth = windows.covariance.count / windows.covariance.size
        may_gain = depth < 1 or fit.error * shape.energy > ALARM * harmless_error(shape)
        has_beams = windows.prefilters is not None
        if self._shapes.is_forced or (self._tries_shapes and may_gain and not has_beams):
            problem, fit = free.with_fewer_branches(fit, self._shapes, self.trained_frequency)
        self._tries_shapes = not _is_fading(windows) and (problem is not free or depth < DEEP)
        return problem, fit

    def _design(self, problem: Problem, fit: Fit, derotations: np.ndarray) -> Filter | None:
        """Choose the branches and the criterion, and load the filter."""
        shape, now, count = self._constellation, self._history.end, problem.windows.covariance.count
        if not math.isclose(fit.loading, self._loading_for(problem.windows), rel_tol=0.01):
            self._loading = fit.loading / count
        if problem.prior is not None:  # a good one calls for a loading that would shut out all else
            self._loading = min(self._loading, STARTS[0])
        self._count = count
        problem, fit = self._with_fewer_branches(problem, fit)
        if not (found := problem.design(fit, derotations, shape)):
            return None
        memory = found.memory * (minimum_ser.KERNEL_MEMORY if self.kernel_width else 1)
        if self._settings.minimum_ser and now >= self._refine_from and memory > count / 3:
            refined = minimum_ser.refine(found, problem.targets, derotations, self._alphabet, shape)
            self._refine_from = 0 if refined else now + int(count / 2)
            found = refined or found

        covariance, weights = found.windows.covariance, found.weights
        self.signature = covariance.correlate(problem.targets)
        self.spread = covariance.energy * float(np.vdot(weights, weights).real) / shape.energy
        self.fit_error, self.kernel_width, self._fitted_at = found.error, found.kernel_width, now
        self._prefilters, self._quadrature = found.windows.prefilters, found.quadrature
        misfit = self._alphabet.misfit(found.symbols) if found.kernel_width else 0
        scale = KERNEL_MISFIT / max(misfit, KERNEL_MISFIT)
        self.loop.load(weights, found.slope, found.bias, found.quadrature, scale)
        return found

    def _start(self, carrier: tracking.Carrier, symbols: np.ndarray, confirmed: bool) -> None:
        error = min(self.fit_error, self._constellation.energy)
        self.loop.start(carrier, error, self._alphabet.misfit(symbols), confirmed)


def _is_fading(windows: Windows) -> bool:
    """Whether old windows are being forgotten."""
    return windows.covariance.length > windows.memory
