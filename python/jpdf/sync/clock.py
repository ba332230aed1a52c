# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol timing recovery for the streaming receiver, at more than one sample per symbol.

A fractionally spaced adaptive filter absorbs a small timing error by shifting its weights along its
taps. So the centroid of the weights' energy serves as the timing error detector, and the resampler
is steered to hold the centroid still. That works under interference, and for every algorithm.

The loop filter is proportional plus integral. With the timing error e in symbols, it updates once
every UPDATE_SYMBOLS symbols:

    integral += (e / TIMING_TIME_CONSTANT) * UPDATE_SYMBOLS / RATE_TIME_CONSTANT
    symbol period = nominal period * (1 + integral + e / TIMING_TIME_CONSTANT)
"""

import numpy as np

UPDATE_SYMBOLS = 1024  # symbols between two updates of the loop
# In symbols. Short enough to hold a clock offset of 200 ppm before the integral has learnt it.
TIMING_TIME_CONSTANT = 3000
# In symbols. Longer than the adaptive filter's own lag, or the loop would oscillate.
RATE_TIME_CONSTANT = 50_000
MAX_CLOCK_OFFSET = 5e-4  # how far the integral may leave its start, over the symbol period
# A training's tag is rounded to a whole sample. So this much of the timing error that a tag shows,
# in symbols, is put down to the tag and ignored.
TAG_TOLERANCE_SYMBOLS = 0.3


class ClockLoop:
    """The timing loop of one stream.

    Attributes:
        period_offset: the loop's integral. It estimates the fraction by which the sender's
            symbol period is longer than the nominal one.
    """

    def __init__(self) -> None:
        self.period_offset = self._start_offset = 0.0
        self._reference_centroid: float | None = None  # the first centroid after a training
        self._reference_error = 0.0  # the timing error at that centroid, in symbols

    def start_from(self, period_offset: float) -> None:
        """Sets the integral to an estimate from elsewhere, which may be of any size."""
        self.period_offset = self._start_offset = period_offset

    def mark(self, lateness: float) -> None:
        """Notes the start of a training, and takes the next centroid as the new reference.

        Args:
            lateness: symbols by which the training starts after our own clock's nearest symbol.
        """
        self._reference_centroid = None
        self._reference_error = lateness - _clipped(lateness, TAG_TOLERANCE_SYMBOLS)

    def correct(self, weights: np.ndarray | None) -> float:
        """The fraction by which to lengthen the symbol period until the next update.

        Args:
            weights: the adaptive filter, shaped (taps, antennas), with the taps half a symbol
                apart and the oldest first. None if there is no valid filter: the loop then coasts.
        """
        energies = None if weights is None else (abs(weights.astype(complex)) ** 2).sum(axis=1)
        if energies is None or not 0 < energies.sum() < np.inf:
            return self.period_offset
        centroid = float(energies @ np.arange(len(energies)) / energies.sum()) / 2  # symbols
        if self._reference_centroid is None:
            self._reference_centroid = centroid
        error = _clipped(self._reference_error + centroid - self._reference_centroid, 1)
        proportional = error / TIMING_TIME_CONSTANT
        increment = proportional * UPDATE_SYMBOLS / RATE_TIME_CONSTANT
        learnt = _clipped(self.period_offset + increment - self._start_offset, MAX_CLOCK_OFFSET)
        self.period_offset = self._start_offset + learnt
        return self.period_offset + proportional


def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
