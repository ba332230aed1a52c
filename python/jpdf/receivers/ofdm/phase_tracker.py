# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps one user's carrier phase from pass to pass, and from segment to segment.

The phase of an element is `phase[row] + slope[row] * position`, where a subcarrier's position runs
from -1 to 1 across the user's band. A carrier offset advances the phase, and a sample clock offset
advances the slope. lib/ofdm/phase_tracker.cc has the Kalman smoother that estimates both.
"""

from typing import NamedTuple

import numpy as np

from ...bindings import ofdm
from ...bindings.dsp import Alphabet
from .frame import OfdmFrame

# The standard deviation that is assumed for the error of the frequency offset, in radians per row.
FREQUENCY_DEVIATION = 0.1
# The standard deviation that is assumed for the relative offset of the sender's sample clock.
CLOCK_DEVIATION = 3e-5
# The length of an OFDM symbol over that of its FFT, assuming a cyclic prefix of one quarter.
SYMBOL_TO_FFT_LENGTH = 1.25
# Phase noise variances, in radians squared per row: the value until one has been measured, and the
# floor while tracking, which keeps the Kalman filter able to follow a change.
INITIAL_PHASE_NOISE_VARIANCE = 1e-3
MIN_PHASE_NOISE_VARIANCE = 1e-5


class InitialCarrier(NamedTuple):
    """What acquisition found out about one user's carrier."""

    reference_row: int  # where the phase is zero, since the channel estimate absorbed it there
    frequency: float  # the offset, in radians per row


class OfdmPhaseTracker:
    """One user's phase model, which each call of `track` starts from and updates."""

    _phases: np.ndarray  # (rows, 2): each row's phase and slope, from the last call of `track`

    def __init__(
        self,
        alphabet: Alphabet,
        spacing: float,
        frame: OfdmFrame,
        user: int,
        carrier: InitialCarrier,
        phase_noise: float | None,
    ) -> None:
        """`phase_noise` is the option of `detect_ofdm`. The rest are as for a UserDemodulator."""
        self._alphabet, self._spacing = alphabet, spacing
        indices, is_sending = frame.indices, frame.is_unknown[user] | frame.is_pilot[user]
        band = indices[is_sending.any(axis=0)[: len(indices)]]
        half_band = max((band[-1] - band[0]) / 2, 1)
        self._positions = np.zeros(is_sending.shape[1], np.float32)
        self._positions[: len(indices)] = (indices - (band[0] + band[-1]) / 2) / half_band
        # The phase per row that the clock offset causes at the edge of the band.
        self._slope_rate_deviation = 2 * np.pi * SYMBOL_TO_FFT_LENGTH * half_band * CLOCK_DEVIATION

        self._reference_row = carrier.reference_row
        self._phase = self._slope = 0.0  # at the reference row, in radians
        self.frequency, self._slope_rate = carrier.frequency, 0.0  # in radians per row
        self._is_noise_fixed = phase_noise is not None
        self.phase_noise_variance = (
            INITIAL_PHASE_NOISE_VARIANCE if phase_noise is None else phase_noise**2
        )

    def track(self, outputs: np.ndarray, precision: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Returns exp(j phase) for each of the equaliser's outputs. Arrays are (rows, columns)."""
        variance = self.phase_noise_variance
        if not self._is_noise_fixed:
            variance = max(variance, MIN_PHASE_NOISE_VARIANCE)
        guess = ofdm.PhaseModel(
            phase=self._phase,
            slope=self._slope,
            frequency=self.frequency,
            slope_rate=self._slope_rate,
            frequency_deviation=FREQUENCY_DEVIATION,
            slope_rate_deviation=self._slope_rate_deviation,
            phase_noise_variance=variance,
        )
        track = ofdm.track_phase(
            self._alphabet,
            self._spacing,
            outputs,
            precision,
            known,
            self._positions,
            self._reference_row,
            guess,
            self._is_noise_fixed,
        )
        model = track.model
        self._phases = track.phases
        self._phase, self._slope = model.phase, model.slope
        self.frequency, self._slope_rate = model.frequency, model.slope_rate
        self.phase_noise_variance = model.phase_noise_variance
        return track.phasors

    def move_to_next_segment(self, old_row: int, new_row: int) -> None:
        """Takes this segment's `old_row` as the reference. The next segment calls it `new_row`."""
        self._reference_row = new_row
        self._phase, self._slope = self._phases[old_row]
