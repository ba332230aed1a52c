"""What is believed of one user's symbols in a segment."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...bindings import core, tracking
from ..constellation import Constellation
from ..paths import Path
from . import tuning
from .segment import Segment

_ALL = slice(None)


class Quality(NamedTuple):
    """Of a run of symbols."""

    misfit: float  # the mean
    local_misfit: float  # the highest mean over a window
    peak_misfit: float  # of one symbol, and not over that of noise
    error: float  # summed, as are the next two
    payload_error: float
    variance: float
    payload: int  # symbols that are not known


class Modulation:
    """A constellation, with the levels by which the receiver judges its outputs."""

    def __init__(self, constellation: Constellation) -> None:
        self.energy, self.is_real = constellation.energy, constellation.is_real
        self.points, self.symmetry = constellation.points, constellation.symmetry
        self.demodulator = core.Demodulator(constellation.points)
        self.working_noise = tuning.WORKING_NOISE * constellation.spacing**2
        self.spacing_squared = constellation.spacing**2
        good_error = tuning.GOOD_LOOP_ERROR * self.working_noise
        self.carrier = core.CarrierSmoother(
            self.points, tuning.LOOP_BANDWIDTHS, good_error, tuning.PHASE_NOISES
        )
        self.limits = (tuning.LEAST_LOADING, tuning.MOST_LEVERAGE, self.working_noise / self.energy)
        misfits = self._misfits_of_noise()
        self.noise_misfit = float(misfits.mean())
        self.misfit_variance = float(misfits.var()) / self.noise_misfit**2

    @cached_property
    def alphabet(self) -> tracking.Alphabet:
        return tracking.Alphabet(self.points)

    def _misfits_of_noise(self) -> np.ndarray:
        """On a golden-angle spiral, whose points are spread as Gaussian noise is."""
        place = np.arange(1024)
        powers = -np.log((place + 0.5) / len(place)) * self.energy * (2 if self.is_real else 1)
        noise = np.sqrt(powers) * np.exp(1j * np.pi * (3 - 5**0.5) * place)
        results = [np.empty(len(place), kind) for kind in ("c8", "i4", "c8", "f4", "f4", "f4")]
        self.demodulator.demodulate(noise, 0 * place, np.nan * noise, 0, *results)
        return results[-1]


class User:
    """Each array has an entry a symbol; `Demodulator` says what they hold."""

    def __init__(
        self, segment: Segment, index: int, known: np.ndarray, modulation: Modulation
    ) -> None:
        self.segment, self.index, self.known, self.modulation = segment, index, known, modulation
        self.remodulated = segment.decisions(index)
        length = segment.length
        self.outputs, self.symbols = np.zeros(length, "c8"), np.zeros(length, "c8")
        self.indices = np.zeros(length, np.int32)
        reals = np.zeros((4, length), np.float32)
        self.phases, self.variances, self.errors, self.misfits = (
            reals[0],
            reals[1],
            reals[2],
            reals[3],
        )
        self.paths: list[Path] = []
        self.heard = slice(0, segment.length)  # outside it, the outputs are like noise

    def anew(self) -> "User":
        """The same user, with nothing believed yet."""
        self.remodulated[:] = 0
        return User(self.segment, self.index, self.known, self.modulation)

    @property
    def is_all_heard(self) -> bool:
        return self.heard.stop - self.heard.start == self.segment.length

    def overall_misfit(self) -> float:
        """In which the symbols that were not heard count as noise."""
        share = (self.heard.stop - self.heard.start) / self.segment.length
        return 1 - share * (1 - self.misfit(self.heard))

    def demodulate(self, part: slice = _ALL) -> None:
        self.modulation.demodulator.demodulate(
            self.outputs[part],
            self.phases[part],
            self.known[part],
            tuning.NOISE_REACH,
            self.symbols[part],
            self.indices[part],
            self.remodulated[part],
            self.variances[part],
            self.errors[part],
            self.misfits[part],
        )

    def smooth_carrier(self, part: slice) -> None:
        self.modulation.carrier.smooth(
            self.outputs[part], self.remodulated[part], self.phases[part]
        )

    def quality(self, part: slice) -> Quality:
        arrays = self.errors[part], self.misfits[part], self.variances[part], self.known[part]
        return Quality(
            *core.quality(
                *arrays, tuning.MISFIT_WINDOW, tuning.MISFIT_STEP, self.modulation.noise_misfit
            )
        )

    def misfit(self, part: slice) -> float:
        return self.quality(part).misfit

    def local_misfits(self, part: slice, way: int = 1) -> np.ndarray:
        """Over a window that slides by `MISFIT_STEP`, forward or backward."""
        sums = core.window_means(
            self.misfits[part][::way], tuning.MISFIT_WINDOW, tuning.MISFIT_STEP
        )
        return sums / self.modulation.noise_misfit

    def odds_of_noise(self, part: slice, usual: float) -> np.ndarray:
        """For each symbol, the log odds that it is noise, not a signal of the `usual` misfit."""
        usual = min(max(usual, tuning.USUAL_MISFIT), tuning.LOCK_MISFIT)
        slope = (1 - usual) / self.modulation.misfit_variance
        return self.misfits[part] * (slope / self.modulation.noise_misfit) - slope * (1 + usual) / 2

    def decided(self, part: slice) -> np.ndarray:
        """The known symbols, and the nearest points for the others and where the user is silent."""
        known = self.known[part]
        return np.where(abs(known) > 0, known, self.modulation.points[self.indices[part]])

    def frequency_at(self, row: int, toward: int) -> float:
        """The carrier's mean frequency between two symbols."""
        return (self.phases.item(row) - self.phases.item(toward)) / (row - toward or 1)
