# SPDX-License-Identifier: GPL-3.0-or-later
"""Accumulates one user's SINR, lock and carrier offset over the segments of a frame."""

import math
from collections.abc import Mapping

from ..results import State, Status
from .decision_statistics import DecisionStatistics
from .demodulator import UserDemodulator


class FrameQuality:
    """The sums behind one user's Status.

    Each output was held out from the estimates that produced it, so overfitting does not make its
    error look smaller.
    """

    def __init__(self) -> None:
        self._error_energy = self._elements = 0.0
        self._phase_advance = self._rows = 0.0  # radians, over this many rows
        self._is_locked = True

    def add(self, user: UserDemodulator, rows: slice) -> None:
        """Counts these `rows` of the segment that `user` has just demodulated."""
        statistics = DecisionStatistics.of(user.row_statistics[rows])
        self._rows += rows.stop - rows.start
        self._phase_advance += user.tracker.frequency * (rows.stop - rows.start)
        elements = statistics.data or statistics.pilots
        if not elements:
            return
        error_power = statistics.error_power
        if not user.statistics.is_locked:
            self._is_locked = False
            # Wrong decisions understate the error, and pilots do not.
            error_power = max(error_power, statistics.pilot_error / max(statistics.pilots, 1))
        self._error_energy += error_power * elements
        self._elements += elements

    def status(self, choices: Mapping[str, float]) -> Status:
        """The status of the whole frame, which reports these `choices`."""
        if not self._elements:
            return Status()
        # The symbols have unit energy, so the SINR is one over the error power.
        sinr_db = max(-10 * math.log10(self._error_energy / self._elements + 1e-10), Status.sinr_db)
        carrier_offset = self._phase_advance / self._rows / (2 * math.pi)
        return Status(State.TRACKING, self._is_locked, sinr_db, carrier_offset, choices)
