# SPDX-License-Identifier: GPL-3.0-or-later
"""How well a user was received."""

import math
from collections.abc import Mapping

from ..results import State, Status
from .agreement import Agreement
from .user import User


class Quality:
    """Sums over the frame. The outputs are held out from the fit, so their errors are real."""

    def __init__(self) -> None:
        self._error = self._elements = self._turn = self._rows = 0.0
        self._is_locked = True

    def add(self, user: User, rows: slice) -> None:
        sums = Agreement.of(user.row_sums[rows])
        self._rows += rows.stop - rows.start
        self._turn += user.rate * (rows.stop - rows.start)
        judged = sums.data or sums.pilots
        if not judged:
            return
        error = sums.error_power
        if not user.total.is_locked:
            self._is_locked = False
            error = max(error, sums.pilot_error / max(sums.pilots, 1))  # decisions may flatter
        self._error += error * judged
        self._elements += judged

    def status(self, choices: Mapping[str, float]) -> Status:
        if not self._elements:
            return Status()
        sinr_db = max(-10 * math.log10(self._error / self._elements + 1e-10), Status.sinr_db)
        offset = self._turn / self._rows / (2 * math.pi)
        return Status(State.TRACKING, self._is_locked, sinr_db, offset, choices)
