"""One user's path from the antenna filter's outputs to soft decisions."""

import numpy as np

from ...bindings import ofdm
from ...bindings.tracking import Alphabet
from .agreement import Agreement
from .distortion import Amplifier
from .frame import Frame
from .options import Options

RATE_DEVIATION = 0.1  # radians a row: how far the first guess of a carrier may be off
CLOCK_DEVIATION = 3e-5  # of the sender's sample rate from ours
FIRST_PHASE_NOISE = 1e-3  # the variance a row, until it has been measured
POOLED_ELEMENTS = 100  # a row's error power is its own, mixed with this many typical elements
MOST_CALIBRATIONS = 6
DISTORTION_ROUNDS = 4
PROBED_ELEMENTS = 800  # to look for distortion in


class User:
    """Arrays are (rows, columns) at unit symbol energy, over the segment in hand."""

    symbols: np.ndarray
    turns: np.ndarray  # exp(j phase)
    sent: np.ndarray  # what probably left the user's antenna, and the variance of that
    variance: np.ndarray
    row_sums: np.ndarray  # (rows, the fields of an Agreement)

    def __init__(
        self,
        alphabet: Alphabet,
        spacing: float,
        frame: Frame,
        number: int,
        carrier: tuple[int, float],
        options: Options,
    ) -> None:
        """`carrier` is the row at which the channel was fitted with no phase, and its rate."""
        self._alphabet, self._spacing, self._options = alphabet, spacing, options
        indices, is_used = frame.indices, frame.is_unknown[number] | frame.is_pilot[number]
        used = indices[is_used.any(axis=0)[: len(indices)]]
        half_band = max((used[-1] - used[0]) / 2, 1)
        self._positions = np.zeros(is_used.shape[1], np.float32)
        self._positions[: len(indices)] = (indices - (used[0] + used[-1]) / 2) / half_band
        self._drift_deviation = 2 * np.pi * 1.25 * half_band * CLOCK_DEVIATION
        (self._start, self.rate), self._phase, self._drift = carrier, (0.0, 0.0), 0.0
        given = options.phase_noise
        self.phase_noise = FIRST_PHASE_NOISE if given is None else given**2
        self._amplifier = Amplifier(indices)
        self.is_distorted = bool(options.cancel_distortion) and self._amplifier.is_usable
        self._distortion: np.ndarray | None = None

    def carry(self, row: int, start: int) -> None:
        """Goes on to a segment in which `row` of this one is row `start`."""
        self._start, self._phase, self._distortion = start, tuple(self._track[row]), None

    def cut(self, rows: int) -> None:
        self.sent, self.variance = self.sent[:rows], self.variance[:rows]
        self.turns, self.symbols = self.turns[:rows], self.symbols[:rows]
        self.row_sums = self.row_sums[:rows]
        self.total = Agreement.of(self.row_sums)
        if self._distortion is not None:
            self._distortion = self._distortion[:rows]

    def by_row(self, field: str) -> np.ndarray:
        """One of the Agreement's sums."""
        return self.row_sums[:, Agreement._fields.index(field)]

    @property
    def doubt(self) -> float:
        """About the share of wrong decisions."""
        return self.total.doubt / (self.total.elements + 1) / self._spacing**2

    def hear(
        self, outputs: np.ndarray, precision: np.ndarray, known: np.ndarray, *, probe: bool
    ) -> None:
        """Follows the phase and decides. With `probe`, also looks for an amplifier's distortion."""
        clean = outputs if self._distortion is None else outputs - self._distortion * self.turns
        self._follow(clean, precision, known)
        outputs = outputs * self.turns.conj()
        self._decide(outputs, precision, known)
        for _ in range(MOST_CALIBRATIONS):
            if self.total.is_calibrated:
                break
            outputs, precision = self._calibrated(outputs, precision)
            self._decide(outputs, precision, known)
        if probe and not self.is_distorted:
            self.is_distorted = self._shows_distortion(outputs, precision)
        for _ in range(DISTORTION_ROUNDS if self.is_distorted else 0):
            before = self.total.misfit
            outputs, precision = self._calibrated(outputs, precision)
            self._distortion, _ = self._amplifier.fit(self._mean, outputs - self._mean, precision)
            self._decide(outputs, precision, known)
            if self.total.misfit > 0.95 * before:
                break
        sent = self._mean if self._distortion is None else self._mean + self._distortion
        self.sent = sent * self.turns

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
        arrays = (outputs, precision, known, self._positions)
        self.turns, self._track, self.rate, self._drift, self.phase_noise = ofdm.follow(
            self._alphabet, self._spacing, *arrays, self._start, motion, is_fixed
        )
        self._phase = tuple(self._track[self._start])

    def _decide(self, outputs: np.ndarray, precision: np.ndarray, known: np.ndarray) -> None:
        self.symbols = outputs if self._distortion is None else outputs - self._distortion
        self._mean, self.variance, self.row_sums = ofdm.decide(
            self._alphabet, self.symbols, precision, known
        )
        self.total = Agreement.of(self.row_sums)

    def _calibrated(
        self, outputs: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One step of expectation-maximisation on the gain and the error power."""
        total = self.total
        if not total.energy > 1e-6:
            return outputs, precision
        gain = min(max(total.correlation / total.energy, 0.7), 1.4)
        pooled = self.by_row("error") + POOLED_ELEMENTS * max(total.error / total.elements, 1e-3)
        scale = gain**2 * (self.by_row("elements") + POOLED_ELEMENTS) / pooled
        return outputs * np.float32(1 / gain), precision * scale[:, None]

    def _shows_distortion(self, outputs: np.ndarray, precision: np.ndarray) -> bool:
        if not self._amplifier.is_usable or self._options.cancel_distortion is False:
            return False
        rows = slice(None, None, max(int(self.total.elements) // PROBED_ELEMENTS, 1))
        mean = self._mean[rows]
        _, share = self._amplifier.fit(mean, outputs[rows] - mean, precision[rows])
        return share > 0.02 + 10 / (float(self.by_row("elements")[rows].sum()) + 1)
