# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the sender's symbol clock, where there are several samples a symbol.

The adaptive filter absorbs a small timing error by sliding along its taps. So the loop watches
where the filter's energy lies, and resamples to keep it there. That needs no timing detector of
its own, and so works under interference and for every algorithm.
"""

import numpy as np

PERIOD = 1024  # symbols between corrections
TIMING_MEMORY = 3000  # symbols: quick enough to hold 200 ppm before the rate is learnt
RATE_MEMORY = 50_000  # symbols: longer than the filter lags, or the loop would swing
LARGEST_OFFSET = 5e-4
TAG_SLACK = 0.3  # symbols: a tag sits on a whole sample, so it is no more exact than this


class ClockLoop:
    def __init__(self) -> None:
        self.stretch = 0.0  # how much longer than nominal the sender's symbols are
        self._home: float | None = None
        self._lateness = 0.0  # when the filter was at home

    def mark(self, lateness: float) -> None:
        """A training is said to start this many symbols after the nearest one of our own clock."""
        self._home = None
        self._lateness = lateness - min(max(lateness, -TAG_SLACK), TAG_SLACK)

    def correct(self, weights: np.ndarray | None) -> float:
        """The stretch to use for the next period.

        `weights` are (taps half a symbol apart, antennas), oldest first; None if they mean nothing.
        """
        energies = None if weights is None else (abs(weights.astype(complex)) ** 2).sum(axis=1)
        if energies is None or not 0 < energies.sum() < np.inf:
            return self.stretch
        centre = float(energies @ np.arange(len(energies)) / energies.sum()) / 2
        if self._home is None:
            self._home = centre
        lateness = _limited(self._lateness + centre - self._home, 1)
        pull = lateness / TIMING_MEMORY
        self.stretch = _limited(self.stretch + pull * PERIOD / RATE_MEMORY, LARGEST_OFFSET)
        return self.stretch + pull


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
