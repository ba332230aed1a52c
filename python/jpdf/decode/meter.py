# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures one user's part of a burst."""

import math

import numpy as np

from ..dsp.constellation import Constellation
from ..receivers.results import Status

_PRESENT = 0.6  # of the constellation's energy: between a signal with noise, and noise alone
_CERTAIN = 16  # the fall, in symbol energies, after which the signal has surely gone
_MOST_KEPT = 2000


class BurstMeter:
    """Measures up to where the signal ends, since a burst of no stated length runs on into noise.

    The running sum of each symbol's energy less `_PRESENT` rises under a signal, and falls after.
    """

    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        self._totals = np.zeros(4)  # that sum, the error energy, payload symbols, all symbols
        self._at_peak = self._totals
        self._kept = np.empty(0, np.complex64)
        self.status = Status()
        self.has_ended = False

    @property
    def evm(self) -> float:
        """The payload's RMS distance from its decisions, over the constellation's RMS size."""
        _, error, count, _ = self._at_peak
        return math.sqrt(error / count) if count else math.nan

    @property
    def signal_length(self) -> int:
        return int(self._at_peak[3])

    @property
    def symbols(self) -> np.ndarray:
        """The first of the payload."""
        return self._kept[: int(self._at_peak[2])]

    def add(
        self, symbols: np.ndarray, indices: np.ndarray, is_payload: np.ndarray, status: Status
    ) -> None:
        if self.has_ended or not len(symbols):
            return
        points, energy = self._constellation.points, self._constellation.energy
        exact = symbols.astype(complex)
        terms = [
            (abs(exact) ** 2 / energy - _PRESENT) * is_payload,
            abs(exact - points[indices]) ** 2 / energy * is_payload,
            is_payload,
            np.ones(len(symbols)),
        ]
        totals = self._totals[:, None] + np.cumsum(terms, axis=1)
        peaks = np.maximum(np.maximum.accumulate(totals[0]), self._at_peak[0])
        is_gone = np.maximum.accumulate(totals[0] < peaks - _CERTAIN)
        at_peak = np.flatnonzero((totals[0] == peaks) & ~is_gone)
        if len(at_peak):
            self._at_peak = totals[:, at_peak[-1]]
        is_first = not self._totals[3]
        self._totals, self.has_ended = totals[:, -1], bool(is_gone[-1])
        if is_first or (not self.has_ended and peaks[-1] - totals[0, -1] < 1):
            self.status = status
        if len(self._kept) < _MOST_KEPT:
            self._kept = np.concatenate([self._kept, symbols[is_payload]])[:_MOST_KEPT]
