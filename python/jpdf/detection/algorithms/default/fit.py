"""Chooses a fit's loading and its branches by cross-validation. The arithmetic is `fitting`'s."""

import math
from dataclasses import dataclass

import numpy as np

from ....bindings.fitting import Covariance, Fit, Prefilters, Regression
from ...constellation import Constellation
from .branches import Shapes

LOADING_STEP = math.sqrt(10)
LEAST_LOADING = 1e-5  # for each window: single precision can resolve no less
MOST_LOADING = 1e3
FLAT = 0.02  # of the error: if a lower loading costs no more, a higher one is not tried
CAUTION = 3  # windows' error that a lower loading must save: a few windows flatter it by chance
COLOUR_OPTIMISM = 3  # of the error, for a training that is one tone
HARMLESS_MARGIN = 5.5  # standard deviations to a boundary: an SER near 1e-7


@dataclass(frozen=True)
class Windows:
    """What a `Covariance` was made from, so that it can be made again through other prefilters."""

    rows: np.ndarray
    window: int
    used: np.ndarray | None
    memory: float
    prefilters: Prefilters | None
    covariance: Covariance

    @classmethod
    def of(
        cls,
        rows: np.ndarray,
        window: int,
        used: np.ndarray | None = None,
        memory: float = math.inf,
        prefilters: Prefilters | None = None,
    ) -> "Windows":
        covariance = Covariance(rows, window, used, memory, prefilters)
        return cls(rows, window, used, memory, prefilters, covariance)

    def on_grid(self, loading: float) -> float:
        """The nearest usable loading of a fixed set, so that users can share inverses."""
        count = self.covariance.count
        loading = min(max(loading, LEAST_LOADING * count), MOST_LOADING * count)
        return LOADING_STEP ** round(math.log(loading, LOADING_STEP))

    def noise_loading(self) -> float | None:
        """Beams show the noise's power, and the best loading is about its energy."""
        if not (self.prefilters and self.prefilters.noise):
            return None
        covariance = self.covariance
        return self.on_grid(self.prefilters.noise * (covariance.count + covariance.size / 2))


@dataclass(frozen=True)
class Filter:
    """At unit gain, for the next symbol."""

    weights: np.ndarray
    slope: np.ndarray  # the weights' change a symbol, or empty
    bias: complex
    quadrature: float  # how much the imaginary error counts
    symbols: np.ndarray  # what it makes of each window, as if it had not seen it
    error: float  # their mean squared error
    memory: float  # symbols, that the channel allows
    windows: Windows
    kernel_width: float = 0.0  # above 0, it minimises the SER under this kernel


class Problem:
    """One user's least squares. `spent` counts parameters already fitted to the same targets."""

    def __init__(
        self,
        windows: Windows,
        targets: np.ndarray,
        variance: float = 0.0,
        prior: np.ndarray | None = None,
        spent: int = 0,
    ) -> None:
        self.windows, self.targets, self.variance, self.prior = windows, targets, variance, prior
        self._regression = Regression(windows.covariance, targets, variance, prior, spent)
        self.fit = self._regression.fit

    def best_fit(self, loading: float) -> Fit:
        """The fit whose held-out outputs are best, found by climbing from `loading`."""
        if self.prior is None and (known := self.windows.noise_loading()):
            return self.fit(known)
        start = self.fit(self.windows.on_grid(loading))
        lower, last = self._climb(start, upwards=False)
        is_flat = last is not start and last.error < (1 + FLAT) * start.error
        return lower if lower is not start or is_flat else self._climb(start, upwards=True)[0]

    def with_fewer_branches(
        self, fit: Fit, shapes: Shapes, frequency: float
    ) -> tuple["Problem", Fit]:
        """The fit through the prefilters with the least held-out error, if that beats `fit`."""
        best, to_beat, mine = (
            (self, fit),
            math.inf if shapes.is_forced else fit.error * self._optimism(),
            self.windows,
        )
        for prefilters, spent in shapes.candidates(
            fit, mine.covariance.correlate(self.targets), frequency
        ):
            windows = Windows.of(mine.rows, mine.window, mine.used, mine.memory, prefilters)
            inside = windows.covariance
            prior = None if self.prior is None else inside.expand(inside.reduce(self.prior))
            reduced = Problem(windows, self.targets, self.variance, prior, spent)
            trial = reduced.fit(fit.loading)
            if trial.error <= to_beat:
                best, to_beat = (reduced, trial), trial.error
        return best

    def design(self, fit: Fit, derotations: np.ndarray, shape: Constellation) -> Filter | None:
        """None if the windows show no sign of the user."""
        found = self._regression.design(fit, derotations, shape.is_real, harmless_error(shape))
        return Filter(*found, self.windows) if found else None

    def _optimism(self) -> float:
        """How much worse a free fit may do on the payload than it did in cross-validation.

        On a training that alternates or repeats, a narrow filter looks better than it is.
        """
        targets, count = self.targets, self.windows.covariance.count
        colour = max(abs(np.vdot(targets[lag:], targets[:-lag])) for lag in (1, 2, 4))
        colour = max(colour / max(np.vdot(targets, targets).real, 1e-30) - 2 / math.sqrt(count), 0)
        return 1 + CAUTION / count + COLOUR_OPTIMISM * float(colour)

    def _climb(self, start: Fit, upwards: bool) -> tuple[Fit, Fit]:
        """Changes the loading one way for as long as that helps. The best fit, and the last."""
        windows, step = self.windows, LOADING_STEP if upwards else 1 / LOADING_STEP
        caution = 0 if upwards else min(CAUTION / windows.covariance.count, 0.2)
        best = last = start
        while (
            abs(math.log((loading := windows.on_grid(last.loading * step)) / last.loading)) > FLAT
        ):
            last = self.fit(loading)
            if last.error < (1 - FLAT / 10 - caution) * best.error:
                best = last
            elif best.gain:  # until the user shows at all, there is no slope to go by
                break
        return best, last


def harmless_error(constellation: Constellation) -> float:
    """A mean squared error that makes next to no wrong decisions."""
    axes = 1 if constellation.is_real else 2
    return axes * (constellation.spacing / 2 / HARMLESS_MARGIN) ** 2
