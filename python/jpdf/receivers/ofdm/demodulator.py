# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns one user's equaliser outputs into soft decisions, on each pass over a segment.

It tracks the carrier phase, calibrates the outputs' gain and error power, and cancels the
distortion of the sender's amplifier if there is any.
"""

import numpy as np

from ...bindings import ofdm
from ...bindings.dsp import Alphabet
from .decision_statistics import DecisionStatistics
from .frame import OfdmFrame
from .options import OfdmOptions
from .phase_tracker import InitialCarrier, OfdmPhaseTracker

# Limits per pass on the rounds of calibration and of distortion cancellation, which bound the time.
MAX_CALIBRATIONS = 6
MAX_DISTORTION_ROUNDS = 4
# Cancellation goes on while each round brings the normalized EVM down to this fraction.
DISTORTION_PROGRESS = 0.95
# With fewer subcarriers, the distortion predicted for a symbol would rest on its own decision.
MIN_DISTORTION_SUBCARRIERS = 16
# The limit on the band's width per subcarrier in use, since the amplifier's FFT covers the band.
MAX_BAND_PER_SUBCARRIER = 8
# The test for distortion uses about this many elements, to save time. It is positive if the
# amplifier model explains this fraction of the error energy, beyond what chance would explain.
DISTORTION_TEST_ELEMENTS = 800
MIN_DISTORTION_FRACTION = 0.02


class UserDemodulator:
    """One user's results for the current segment, as `demodulate` last left them.

    Arrays are (rows, columns), at unit symbol energy.

    Args:
        alphabet: The constellation, at unit energy.
        spacing: The minimum distance between its points.
        frame: The whole frame.
        user: The user's number.
        carrier: The carrier that acquisition found.
        options: The options of `detect_ofdm`.
    """

    symbols: np.ndarray  # the soft symbols: the outputs without their phase and distortion
    phasors: np.ndarray  # exp(j phase)
    sent: np.ndarray  # the estimate of the transmitted signal, with its phase and distortion
    variance: np.ndarray  # the posterior variance of each symbol
    row_statistics: np.ndarray  # (rows, the fields of DecisionStatistics)
    statistics: DecisionStatistics  # the sum over all rows

    def __init__(
        self,
        alphabet: Alphabet,
        spacing: float,
        frame: OfdmFrame,
        user: int,
        carrier: InitialCarrier,
        options: OfdmOptions,
    ) -> None:
        self._alphabet, self._spacing, self._options = alphabet, spacing, options
        self.tracker = OfdmPhaseTracker(
            alphabet, spacing, frame, user, carrier, options.phase_noise
        )
        self._indices = frame.indices
        subcarriers, band = len(frame.indices), frame.indices[-1] - frame.indices[0] + 1
        self._can_fit_amplifier = (
            subcarriers >= MIN_DISTORTION_SUBCARRIERS
            and band <= MAX_BAND_PER_SUBCARRIER * subcarriers
        )
        self.is_distorted = bool(options.cancel_distortion) and self._can_fit_amplifier
        self._distortion: np.ndarray | None = None

    def move_to_next_segment(self, old_row: int, new_row: int) -> None:
        """Prepares for a segment in which this segment's `old_row` is row `new_row`."""
        self.tracker.move_to_next_segment(old_row, new_row)
        self._distortion = None

    def truncate(self, rows: int) -> None:
        """Keeps the results of only the first `rows`."""
        self.sent, self.variance = self.sent[:rows], self.variance[:rows]
        self.phasors, self.symbols = self.phasors[:rows], self.symbols[:rows]
        self.row_statistics = self.row_statistics[:rows]
        self.statistics = DecisionStatistics.of(self.row_statistics)
        if self._distortion is not None:
            self._distortion = self._distortion[:rows]

    def statistic_by_row(self, field: str) -> np.ndarray:
        """One field of DecisionStatistics, for each row."""
        return self.row_statistics[:, DecisionStatistics._fields.index(field)]

    @property
    def uncertainty(self) -> float:
        """The mean posterior variance over the squared spacing: roughly the symbol error rate."""
        return self.statistics.symbol_variance / (self.statistics.elements + 1) / self._spacing**2

    def demodulate(
        self,
        outputs: np.ndarray,
        precision: np.ndarray,
        known: np.ndarray,
        *,
        tests_distortion: bool,
    ) -> None:
        """Replaces this user's results by those of new outputs.

        Args:
            outputs: The equaliser's unbiased outputs, (rows, columns).
            precision: One over each output's error variance.
            known: The known symbols, with NaN elsewhere.
            tests_distortion: Whether to test for amplifier distortion, if none was found so far.
        """
        distortion = self._distortion
        undistorted = outputs if distortion is None else outputs - distortion * self.phasors
        self.phasors = self.tracker.track(undistorted, precision, known)

        demapper = ofdm.SoftDemapper(
            self._alphabet, outputs, precision, known, self.phasors, distortion
        )
        self.statistics = DecisionStatistics(*demapper.decide())
        for _ in range(MAX_CALIBRATIONS):
            if self.statistics.is_calibrated:
                break
            demapper.calibrate()
            self.statistics = DecisionStatistics(*demapper.decide())

        if tests_distortion and not self.is_distorted:
            self.is_distorted = self._shows_distortion(demapper)
        if self.is_distorted:
            self._cancel_distortion(demapper)

        results = demapper.results()
        self.symbols, self.sent, self.variance = results.symbols, results.sent, results.variance
        self.row_statistics, self._distortion = results.row_statistics, results.distortion

    def _shows_distortion(self, demapper: ofdm.SoftDemapper) -> bool:
        if not self._can_fit_amplifier or self._options.cancel_distortion is False:
            return False
        step = max(int(self.statistics.elements) // DISTORTION_TEST_ELEMENTS, 1)
        explained, elements = demapper.probe_distortion(self._indices, step)
        return explained > MIN_DISTORTION_FRACTION + 10 / (elements + 1)

    def _cancel_distortion(self, demapper: ofdm.SoftDemapper) -> None:
        """Better decisions predict the distortion better, so the two are estimated in turn."""
        for _ in range(MAX_DISTORTION_ROUNDS):
            evm_before = self.statistics.normalized_evm
            demapper.calibrate()
            demapper.fit_distortion(self._indices)
            self.statistics = DecisionStatistics(*demapper.decide())
            if self.statistics.normalized_evm > DISTORTION_PROGRESS * evm_before:
                break
