# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures one user's EVM over a burst, up to the point where the signal ends.

A burst of no stated length runs on into noise, which must not count. The end is found by a CUSUM
test on the payload's soft symbols y[k], whose constellation has the mean energy Es:

    S[n] = sum over k <= n of (|y[k]|^2 / Es - _SIGNAL_THRESHOLD)

S rises while there is a signal, and falls afterwards. The signal ends at the peak of S.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.constellation import Constellation
from ..receivers.results import Status

_SIGNAL_THRESHOLD = 0.6  # in Es: between the output's energy with a signal, and with noise alone
_END_DROP = 16  # in Es: once S is this far below its peak, the signal has surely ended
_STATUS_DROP = 1  # in Es: a status is taken only while S is less than this far below its peak
_MAX_KEPT_SYMBOLS = 2000  # per burst, which is plenty for a constellation diagram


class _Sums(NamedTuple):
    """Running sums, from the start of the burst up to some symbol."""

    cusum: float = 0.0  # S
    error_energy: float = 0.0  # of the payload, from its decisions, in Es
    payload_symbols: float = 0.0
    all_symbols: float = 0.0


class BurstMeter:
    """The measurements of one user in one burst.

    Args:
        constellation: that of the payload.

    Attributes:
        status: the receiver's latest status from while the signal was present.
        has_ended: whether the signal has surely ended. Later symbols are ignored.
    """

    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        self._sums = self._sums_at_peak = _Sums()
        self._kept = np.empty(0, np.complex64)
        self.status = Status()
        self.has_ended = False

    @property
    def evm(self) -> float:
        """The payload's RMS distance from its decisions, over the constellation's RMS amplitude."""
        sums = self._sums_at_peak
        count = sums.payload_symbols
        return math.sqrt(sums.error_energy / count) if count else math.nan

    @property
    def signal_length(self) -> int:
        """Symbols from the start of the burst to the end of its signal."""
        return int(self._sums_at_peak.all_symbols)

    @property
    def symbols(self) -> np.ndarray:
        """The first soft symbols of the payload, for plotting."""
        return self._kept[: int(self._sums_at_peak.payload_symbols)]

    def add(
        self, symbols: np.ndarray, indices: np.ndarray, is_payload: np.ndarray, status: Status
    ) -> None:
        """Takes the next part of the burst.

        Args:
            symbols: the soft symbols, shaped (n,).
            indices: their decisions, as indices into the constellation's points.
            is_payload: for each symbol, whether it is payload and not a known symbol.
            status: the receiver's status after these symbols.
        """
        if self.has_ended or not len(symbols):
            return
        points, energy = self._constellation.points, self._constellation.energy
        soft = symbols.astype(complex)
        terms = [  # in the order of the fields of _Sums
            (abs(soft) ** 2 / energy - _SIGNAL_THRESHOLD) * is_payload,
            abs(soft - points[indices]) ** 2 / energy * is_payload,
            is_payload,
            np.ones(len(symbols)),
        ]
        sums = np.array(self._sums)[:, None] + np.cumsum(terms, axis=1)
        cusum = sums[0]
        peaks = np.maximum(np.maximum.accumulate(cusum), self._sums_at_peak.cusum)
        is_after_end = np.maximum.accumulate(cusum < peaks - _END_DROP)
        at_peak = np.flatnonzero((cusum == peaks) & ~is_after_end)
        if len(at_peak):
            self._sums_at_peak = _Sums(*sums[:, at_peak[-1]].tolist())
        is_first_part = not self._sums.all_symbols
        self._sums, self.has_ended = _Sums(*sums[:, -1].tolist()), bool(is_after_end[-1])
        if is_first_part or (not self.has_ended and peaks[-1] - cusum[-1] < _STATUS_DROP):
            self.status = status
        if len(self._kept) < _MAX_KEPT_SYMBOLS:
            self._kept = np.concatenate([self._kept, symbols[is_payload]])[:_MAX_KEPT_SYMBOLS]
