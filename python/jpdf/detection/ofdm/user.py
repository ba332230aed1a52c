"""One user's path from the antenna filter's outputs to soft decisions."""

from typing import NamedTuple

import numpy as np

from ...bindings import ofdm
from ...bindings.common import Slicer
from ..constellation import Constellation
from .distortion import Amplifier
from .options import Options

RATE_DEVIATION = 0.1  # radians a row: how far the first guess of a carrier may be off
CLOCK_DEVIATION = 3e-5  # of the sender's sample rate from ours
FIRST_PHASE_NOISE = 1e-3  # the variance a row, until it has been measured
POOLED_ELEMENTS = 100  # a row's error power is its own, mixed with this many typical elements
DISTORTION_ROUNDS = 4
PROBED_ROWS = 24  # to look for distortion in


class Agreement(NamedTuple):
    """Sums over each row, as `ofdm.decide` returns them."""

    elements: np.ndarray
    error: np.ndarray
    correlation: np.ndarray
    energy: np.ndarray
    doubt: np.ndarray
    distance: np.ndarray


class User:
    """Arrays are (rows, columns) at unit symbol energy, over the segment in hand."""

    sent: np.ndarray
    variance: np.ndarray
    _turns: np.ndarray

    def __init__(
        self, alphabet: Constellation, known: np.ndarray, indices: np.ndarray, options: Options
    ) -> None:
        scale = alphabet.energy**0.5
        self._slicer, self.spacing = Slicer(alphabet.points / scale), alphabet.spacing / scale
        self._options = options
        self._amplifier = Amplifier(indices)
        used = indices[(known[:, : len(indices)] != 0).any(axis=0)]
        half_band = max((used[-1] - used[0]) / 2, 1)
        self._positions = np.zeros(known.shape[1], np.float32)
        self._positions[: len(indices)] = (indices - (used[0] + used[-1]) / 2) / half_band
        self._drift_deviation = 2 * np.pi * 1.25 * half_band * CLOCK_DEVIATION
        self._cap = self.spacing**2 / 4
        self.is_distorted = bool(options.cancel_distortion)
        self.begin(0, 0.0)

    def begin(self, start: int, rate: float) -> None:
        """The channel has been fitted with no phase at row `start`, and this carrier."""
        self._start, self._phase, self.rate, self._drift = start, (0.0, 0.0), rate, 0.0
        given = self._options.phase_noise
        self.phase_noise = FIRST_PHASE_NOISE if given is None else given**2
        self._distortion: np.ndarray | None = None

    def carry(self, row: int, start: int) -> None:
        """Goes on to a segment in which `row` of this one is row `start`."""
        self._start, self._phase, self._distortion = start, tuple(self._track[row]), None

    def cut(self, rows: int) -> None:
        self.sent, self.variance, self._turns = (
            self.sent[:rows],
            self.variance[:rows],
            self._turns[:rows],
        )
        if self._distortion is not None:
            self._distortion = self._distortion[:rows]

    def hear(self, outputs: np.ndarray, precision: np.ndarray, known: np.ndarray) -> None:
        """Sets `symbols`, and `sent` and `variance`: what probably left the user's antenna."""
        clean = outputs if self._distortion is None else outputs - self._distortion * self._turns
        self._follow(clean, precision, known)
        outputs = outputs * self._turns.conj()
        for _ in range(6):
            self._decide(outputs, precision, known)
            outputs, precision = self._calibrated(outputs, precision)
            a = self.agreement
            if (
                abs(a.error.sum() / (a.elements.sum() + 1) - 1) < 0.04
                and abs(a.correlation.sum() / (a.energy.sum() + 1e-9) - 1) < 0.005
            ):
                break
        if self._shows_distortion(outputs, precision):
            for _ in range(DISTORTION_ROUNDS):
                before = self.agreement.distance.sum()
                self._distortion, _ = self._amplifier.fit(self.mean, outputs - self.mean, precision)
                self._decide(outputs, precision, known)
                outputs, precision = self._calibrated(outputs, precision)
                if self.agreement.distance.sum() > 0.95 * before:
                    break
        self.sent = (
            self.mean if self._distortion is None else self.mean + self._distortion
        ) * self._turns

    def misfits(self) -> np.ndarray:
        """Each row's summed distance from the points, in units of what noise alone would give."""
        return self.agreement.distance / (0.6 * self._cap)

    def _follow(self, outputs: np.ndarray, precision: np.ndarray, known: np.ndarray) -> None:
        is_fixed = self._options.phase_noise is not None
        noise = self.phase_noise if is_fixed else max(self.phase_noise, 1e-5)
        motion = (
            *self._phase,
            self.rate,
            self._drift,
            RATE_DEVIATION,
            self._drift_deviation,
            noise,
        )
        self._turns, self._track, self.rate, self._drift, self.phase_noise = ofdm.follow(
            self._slicer,
            self.spacing,
            outputs,
            precision,
            known,
            self._positions,
            self._start,
            motion,
            is_fixed,
        )
        self._phase = tuple(self._track[self._start])

    def _decide(self, outputs: np.ndarray, precision: np.ndarray, known: np.ndarray) -> None:
        self.symbols = outputs if self._distortion is None else outputs - self._distortion
        self.mean, self.variance, sums = ofdm.decide(
            self._slicer, self._cap, self.symbols, precision, known
        )
        self.agreement, self.precision = Agreement(*sums.T), precision

    def _calibrated(
        self, outputs: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One step of expectation-maximisation on the gain and the error power."""
        elements, error, correlation, energy = (float(part.sum()) for part in self.agreement[:4])
        if not energy > 1e-6:
            return outputs, precision
        gain = min(max(correlation / energy, 0.7), 1.4)
        pooled = self.agreement.error + POOLED_ELEMENTS * max(error / elements, 1e-3)
        scale = gain**2 * (self.agreement.elements + POOLED_ELEMENTS) / pooled
        return outputs * np.float32(1 / gain), precision * scale[:, None]

    def _shows_distortion(self, outputs: np.ndarray, precision: np.ndarray) -> bool:
        if not self._amplifier.is_usable or self._options.cancel_distortion is False:
            self.is_distorted = False
        elif not self.is_distorted:
            rows = slice(None, None, -(-len(outputs) // PROBED_ROWS))
            mean = self.mean[rows]
            _, share = self._amplifier.fit(mean, outputs[rows] - mean, precision[rows])
            self.is_distorted = share > 0.02 + 10 / (self.agreement.elements[rows].sum() + 1)
        return self.is_distorted
