"""How well a user was received."""

import math
from collections.abc import Mapping

import numpy as np

from ..results import State, Status
from .user import User

LOCKED_MISFIT = 0.85  # of what noise alone would give
LOCKED_KNOWN_ERROR = 0.7  # a constellation turned by a quarter has 2


class Quality:
    """Sums over the frame. The outputs are held out from the fit, so their errors are real."""

    def __init__(self) -> None:
        self._error = self._elements = self._turn = self._rows = 0.0
        self._is_locked = True

    def add(self, user: User, known: np.ndarray, rows: slice) -> None:
        errors = abs(user.symbols[rows] - user.mean[rows]) ** 2 + user.variance[rows]
        is_heard = user.precision[rows] > 0
        pilots, data = (
            errors[is_heard & (abs(known[rows]) > 0)],
            errors[is_heard & np.isnan(known[rows].real)],
        )
        judged = data if data.size else pilots
        self._rows += len(errors)
        self._turn += user.rate * len(errors)
        if not judged.size:
            return
        elements = float(user.agreement.elements.sum())
        misfit = float(user.misfits().sum()) / elements
        error = float(judged.mean())
        is_locked = misfit < LOCKED_MISFIT - 1 / math.sqrt(elements)
        if pilots.size:
            is_locked &= float(np.minimum(pilots, 2).mean()) < LOCKED_KNOWN_ERROR
            if not is_locked:  # the decisions may flatter the outputs
                error = max(error, float(pilots.mean()))
        self._is_locked &= is_locked
        self._error += error * judged.size
        self._elements += judged.size

    def status(self, choices: Mapping[str, float]) -> Status:
        if not self._elements:
            return Status()
        sinr_db = max(-10 * math.log10(self._error / self._elements + 1e-10), Status.sinr_db)
        offset = self._turn / self._rows / (2 * math.pi)
        return Status(State.TRACKING, bool(self._is_locked), sinr_db, offset, choices)
