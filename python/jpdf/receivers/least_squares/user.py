# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits one user's filter, and hands it to the tracking loop. The `Receiver` says when."""

import math
from enum import Enum, auto

import numpy as np

from ...bindings import least_squares
from ...bindings.least_squares import Covariance, Fit, Prefilters, Regression
from ..results import Status
from ..streaming.algorithm import Layout
from . import minimum_ser
from .acquisition import Acquisition, TrainingSegment
from .branches import Shapes
from .fit import Filter, design, noise_loading
from .ladder import Ladder, Rung
from .reacquisition import Loss, Reacquisition
from .settings import Settings

CLEAN = 2  # times the harmless error: an SER of 1e-4, which steps will soon lower
ALARM = 1.35  # times the error, at which a fit is due at once
HARMLESS_LAG = 1.15  # the error since a fit, over what that fit promised
CHANCE = 4  # a mean squared error seldom strays by more than this over the root of its symbols
DEEP = 4  # windows a weight, beyond which neither a prior nor fewer branches can help
FIRST_STEP = 0.5  # normalised, on the known symbols before any fit
SEARCH_PERIOD = 4  # memories between searches for the loading, in fading
KERNEL_NORMALIZED_EVM = 0.5  # what the outputs of a minimum-SER filter count as, at most
OUTSIDE_STEP = 0.7  # of the least-squares one, in the directions that the beams leave out


class Stage(Enum):
    ACQUIRING = auto()  # no filter has been fitted yet
    TRACKING = auto()
    REACQUIRING = auto()  # the signal is lost, and the loop keeps to the filter from before


class User:
    covariance: Covariance  # of the last fit

    def __init__(
        self,
        index: int,
        tracker: least_squares.Tracker,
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
        self.spread = self._loading = self._count = self._quadrature = 1.0
        self.fit_error = self.kernel_width = self.shortest_memory = 0.0
        self._alarm = self._allowed_memory = math.inf
        self._prefilters: Prefilters | None = None
        self._fitted_at = self._search_from = self._refine_from = 0  # positions
        self._tries_shapes = True
        self._history, self._shapes, self._settings = tracker.history, shapes, settings
        self._constellation = layout.constellation
        self._harmless = layout.constellation.harmless_error
        self.loop.set_steps(FIRST_STEP, 1)

    @property
    def is_clean(self) -> bool:
        return self.fit_error < CLEAN * self._harmless

    @property
    def is_alarmed(self) -> bool:
        return self.lock.error > self._alarm

    @property
    def is_heard(self) -> bool:
        return self.stage == Stage.TRACKING or self.lock.locked

    def incumbent(self) -> np.ndarray | None:
        if self.stage == Stage.ACQUIRING:
            return None
        weights = self.loop.weights
        return weights if weights.any() and np.isfinite(weights).all() else None

    def agrees(self, segment: TrainingSegment) -> bool:
        """Whether the outputs for the known symbols were as good as usual."""
        if not (segment.usual_error and self.lock.trusted):
            return False
        since = max(segment.start, segment.checked_at)
        symbols, known, _ = self._history.outputs(self.index, since)
        misses = (symbols - known)[~np.isnan(known)]
        usual = max(segment.usual_error, self._harmless / 4)
        total = float(self._constellation.squared(misses).sum())
        return total <= usual * (HARMLESS_LAG * len(misses) + CHANCE * math.sqrt(len(misses)))

    def adopt(self, acquired: Acquisition, prior: np.ndarray | None) -> bool:
        """Track with the filter that a training gave, if it shows any sign of the user."""
        regression, fit, offset, sent = acquired
        covariance, now = regression.covariance, self._history.end
        if self._settings.loading:
            fit = regression.fit(self._loading_for(covariance))
        self._tries_shapes, self._search_from, self._refine_from = True, 0, 0
        self.trained_frequency, self.prior = offset.frequency, prior
        self._loading = fit.loading / covariance.count
        if not (found := self._design(regression, fit)):
            return False
        outputs = self._history.outputs(self.index, now - len(sent))
        outputs[0], outputs[2] = found.symbols, regression.derotations

        # The phase is best known in mid-training, and the offset's error grows from there.
        lever, variance = len(sent) / 2, offset.variance
        phase_variance = min(fit.error, 1) / (4 * lever) + lever**2 * variance
        carrier = least_squares.Carrier(
            0, offset.frequency, phase_variance, lever * variance, variance
        )
        normalized_evm = self._constellation.alphabet.normalized_evm(found.symbols, sent)
        self._start(carrier, normalized_evm, acquired.is_proven)
        if self.is_clean and self.prior is None:  # then the loading is good enough
            self._search_from = now + least_squares.CAPACITY
        return True

    def resume(self, found: Reacquisition) -> None:
        """Track with a filter that was found without known symbols."""
        now, symbols, shape = self._history.end, found.symbols, self._constellation
        self._history.outputs(self.index, now - len(symbols))[0] = symbols
        self.prior, self._search_from, self._fitted_at = found.weights, 0, now
        self.fit_error = found.error
        self.loop.load(found.weights, bias=self.loop.bias)
        is_sure = self.lock.confirmed and found.is_sure
        self._start(self.loop.carrier, shape.alphabet.normalized_evm(symbols), is_sure)

    def refit(self, covariance: Covariance) -> bool:
        """Fit soft decisions. If they show no sign of the user, the loop is left alone."""
        shape, length = self._constellation, covariance.length
        outputs = self._history.outputs(self.index, self._history.end - length)
        error = max(self.lock.error, 1e-9 * shape.energy)
        # Under a kernel the errors are far from Gaussian, and decisions safer than they look.
        noise = min(error, shape.axes * (2 * self.kernel_width) ** 2 or error)
        regression = Regression.on_decisions(
            covariance, shape.alphabet, outputs, error, noise, self.prior
        )
        allowed = self._allowed_by_lag(regression, outputs)
        fit = self._loaded_fit(regression)
        if not (fit.gain and (found := self._design(regression, fit))):
            return False
        self._allowed_memory = min(found.memory, allowed)
        np.copyto(outputs[0], found.symbols, where=covariance.sample_weights > 0.5)
        if self.prior is not None and length > min(2 * covariance.memory, DEEP * covariance.size):
            self.prior, self._search_from = None, 0
        return True

    def summary(self) -> tuple[int, float, float, float, bool, float]:
        """Of the last fit, as `Ladder.after_fit` takes it."""
        rows, memory = self.covariance.length, self._allowed_memory
        margin = self._harmless / max(self.fit_error, 1e-3 * self._harmless)
        return rows, memory, self.loop.memory, self.spread, self.kernel_width > 0, margin

    def set_steps(self, ladder: Ladder, covariance: Covariance | None, memory: float) -> None:
        """Steps for the ladder's rung: preconditioned by the `covariance`, or plain without one."""
        if ladder.rung != Rung.LEAST_SQUARES and not self._shapes.is_forced:
            self._prefilters = None
        forced = self._prefilters if self._shapes.is_forced else None
        self.shortest_memory = shortest = ladder.shortest_memory(memory, self.spread)
        if self.kernel_width:  # steps on the squared error would undo it
            self.loop.set_steps(0, memory)
        elif self._settings.step:
            self.loop.set_steps(self._settings.step, memory, prefilters=forced)
        elif covariance is None:
            self.loop.set_steps(self.spread / memory, memory, shortest, forced)
        else:
            beams, loading = covariance.prefilters, self._loading_for(covariance)
            # The imaginary error gives half of the cost's curvature.
            step = 2 / (1 + self._quadrature) * covariance.count / memory
            noise = beams.noise if beams else 0
            outside = OUTSIDE_STEP / (noise * (covariance.count + covariance.size)) if noise else 0
            leaks = ladder.rung == Rung.PRECONDITIONED
            self.loop.precondition(covariance, loading, step, memory, shortest, outside, leaks)

    def set_alarm(self) -> None:
        """Ask for a fit as soon as the error has risen well above what it is now."""
        usual = max(self.lock.error, self.fit_error, self._harmless / 2)
        self._alarm = ALARM * usual
        self.loop.set_alarm(self._alarm)

    def status(self, ladder: Ladder) -> Status:
        error = max(self.lock.error / self._constellation.energy, 1e-10)
        sinr_db = -10 * math.log10(error) if self.is_heard else Status.sinr_db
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

    def _allowed_by_lag(self, regression: Regression, outputs: np.ndarray) -> float:
        """The memory, if the outputs since the last fit fell short of what that fit promised.

        On a large array a fit can absorb fading as if it were interference, and show no slope.
        """
        count = min(self._history.end - self._fitted_at, outputs.shape[1])
        if self.kernel_width or count < least_squares.GROUP_SIZE:
            return math.inf
        error = regression.recent_error(self._constellation.alphabet, outputs, count)
        lag = error / max(self.fit_error, self._harmless)
        is_sure = lag > HARMLESS_LAG + CHANCE / math.sqrt(count)
        return regression.covariance.count * (HARMLESS_LAG / lag) ** 2 if is_sure else math.inf

    def _loading_for(self, covariance: Covariance) -> float:
        """The best loading grows with the number of windows."""
        if self._settings.loading:
            return max(self._settings.loading, covariance.on_grid(0))
        return covariance.on_grid(self._loading * covariance.count)

    def _loaded_fit(self, regression: Regression) -> Fit:
        covariance, now = regression.covariance, self._history.end
        loading = self._loading_for(covariance)
        if self._settings.loading or now < self._search_from:
            return regression.fit(loading)
        if covariance.length > covariance.memory or self.is_clean:
            self._search_from = now + int(SEARCH_PERIOD * covariance.count)
        known = noise_loading(covariance) if self.prior is None else None
        fit = regression.fit(known) if known else regression.best_fit(loading)
        if fit.loading != loading:
            self._loading = fit.loading / covariance.count
        return fit

    def _with_fewer_branches(self, free: Regression, fit: Fit) -> tuple[Regression, Fit]:
        """They are tried while windows are few, and then for as long as they win."""
        covariance, chosen = free.covariance, free
        depth = covariance.count / covariance.size
        may_gain = depth < 1 or fit.error * self._constellation.energy > CLEAN * self._harmless
        if self._shapes.is_forced or (
            self._tries_shapes and may_gain and not covariance.prefilters
        ):
            chosen, fit = self._shapes.reduce(free, fit, self.trained_frequency)
        is_fading = covariance.length > covariance.memory
        self._tries_shapes = not is_fading and (chosen is not free or depth < DEEP)
        return chosen, fit

    def _design(self, regression: Regression, fit: Fit) -> Filter | None:
        """Choose the branches and the criterion, and load the filter."""
        shape, now = self._constellation, self._history.end
        if self.prior is not None:  # a good one calls for a loading that would shut out all else
            self._loading = min(self._loading, 0.3)
        regression, fit = self._with_fewer_branches(regression, fit)
        if not (found := design(regression, fit, shape)):
            return None
        self.covariance = covariance = regression.covariance
        self._count = count = covariance.count
        memory = found.memory * (minimum_ser.KERNEL_MEMORY if self.kernel_width else 1)
        if self._settings.minimum_ser and now >= self._refine_from and memory > count / 3:
            refined = minimum_ser.refine(found, regression, shape)
            self._refine_from = 0 if refined else now + int(count / 2)
            found = refined or found

        self.signature, self._prefilters = regression.signature, covariance.prefilters
        self.fit_error, self._allowed_memory, self.spread, self.kernel_width = found[-4:]
        self._quadrature, self._fitted_at = found.quadrature, now
        normalized_evm = shape.alphabet.normalized_evm(found.symbols) if found.kernel_width else 0
        scale = KERNEL_NORMALIZED_EVM / max(normalized_evm, KERNEL_NORMALIZED_EVM)
        self.loop.load(found.weights, found.slope, found.bias, found.quadrature, scale)
        return found

    def _start(
        self, carrier: least_squares.Carrier, normalized_evm: float, confirmed: bool
    ) -> None:
        self.loop.start(
            carrier, min(self.fit_error, self._constellation.energy), normalized_evm, confirmed
        )
