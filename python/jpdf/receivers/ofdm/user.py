# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's path from the antenna filter's outputs to soft decisions."""

import numpy as np

from ...bindings import ofdm
from ...bindings.dsp import Alphabet
from .agreement import Agreement
from .frame import Frame
from .options import Options

RATE_DEVIATION = 0.1  # radians a row: how far the first guess of a carrier may be off
CLOCK_DEVIATION = 3e-5  # of the sender's sample rate from ours
FIRST_PHASE_NOISE = 1e-3  # the variance a row, until it has been measured
MOST_CALIBRATIONS = 6
DISTORTION_ROUNDS = 4
FEWEST_SUBCARRIERS = 16  # with fewer, a distortion's estimate would rest on its own decision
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
        self._indices, span = indices, indices[-1] - indices[0] + 1
        self._can_fit_amplifier = len(indices) >= FEWEST_SUBCARRIERS and span <= 8 * len(indices)
        self.is_distorted = bool(options.cancel_distortion) and self._can_fit_amplifier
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

    def demodulate(
        self,
        outputs: np.ndarray,
        precision: np.ndarray,
        known: np.ndarray,
        *,
        seeks_distortion: bool,
    ) -> None:
        """Follows the phase and decides. The distortion is that of an amplifier."""
        clean = outputs if self._distortion is None else outputs - self._distortion * self.turns
        self._follow(clean, precision, known)
        demapper = ofdm.Demapper(
            self._alphabet, outputs, precision, known, self.turns, self._distortion
        )
        self.total = Agreement(*demapper.decide())
        for _ in range(MOST_CALIBRATIONS):
            if self.total.is_calibrated:
                break
            demapper.calibrate()
            self.total = Agreement(*demapper.decide())
        if seeks_distortion and not self.is_distorted:
            self.is_distorted = self._shows_distortion(demapper)
        for _ in range(DISTORTION_ROUNDS if self.is_distorted else 0):
            before = self.total.normalized_evm
            demapper.calibrate()
            demapper.fit_distortion(self._indices)
            self.total = Agreement(*demapper.decide())
            if self.total.normalized_evm > 0.95 * before:
                break
        self.symbols, self.sent, self.variance, self.row_sums, self._distortion = demapper.results()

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
        self._phase = tuple(self._track[self._start].tolist())

    def _shows_distortion(self, demapper: ofdm.Demapper) -> bool:
        if not self._can_fit_amplifier or self._options.cancel_distortion is False:
            return False
        step = max(int(self.total.elements) // PROBED_ELEMENTS, 1)
        share, elements = demapper.probe_distortion(self._indices, step)
        return share > 0.02 + 10 / (elements + 1)
