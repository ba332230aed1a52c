# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user when a receiver trains but never locks, which otherwise shows only as a ring."""

import math

import numpy as np

from ..receivers.results import Detection, State
from .base import log

# One failure may be a false tag or a fade, so the warning waits until either limit is reached.
_MAX_FAILED_TRAININGS = 3
_MAX_UNLOCKED_SYMBOLS = 4096  # since the first training began, not counting idle symbols

# The detector reports its lock only at the end of each piece of input. A short burst could gain and
# lose lock within one piece, so the pieces after a training are limited to this many symbols.
_CHECK_INTERVAL = 32


class LockWarning:
    """Logs at most one warning in the life of a block, and none once the receiver has locked.

    Args:
        block_name: the name that the warning begins with.
        sps: input rows per symbol.

    Attributes:
        check_row: the input row at which the block must next stop its detector and call `watch`.
    """

    def __init__(self, block_name: str, sps: float) -> None:
        self.check_row = math.inf
        self._block_name, self._sps = block_name, sps
        self._has_warned = False
        self.forget_lock()

    def forget_lock(self) -> None:
        """Starts watching again, because the training sequence has been replaced."""
        self._has_locked = False
        self._trainings = self._unlocked_symbols = 0
        self._last_check_row = 0.0

    def note_training(self, row: int) -> None:
        """Counts a training that starts at input row `row`. Any earlier one has had its chance."""
        if self._has_locked or self._has_warned:
            return
        if self._trainings >= _MAX_FAILED_TRAININGS:
            self._warn()
        self._trainings += 1
        self._last_check_row = row + _MAX_UNLOCKED_SYMBOLS * self._sps
        self.check_row = row + math.ceil(_CHECK_INTERVAL * self._sps)

    def watch(self, detection: Detection, row: int) -> None:
        """Takes each piece of the detector's output. `row` is the detector's next input row."""
        if self._has_locked or self._has_warned or not self._trainings:
            self.check_row = math.inf
            return
        self._has_locked = any(status.locked for status in detection.statuses)
        self._unlocked_symbols += np.count_nonzero(detection.states != State.IDLE)
        if not self._has_locked and self._unlocked_symbols >= _MAX_UNLOCKED_SYMBOLS:
            self._warn()
        if row >= self._last_check_row:
            self.check_row = math.inf
        elif row >= self.check_row:
            self.check_row = row + math.ceil(_CHECK_INTERVAL * self._sps)

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s: the training does not fit the samples, so the receiver has not locked. The "
                "likely causes are: the transmitter does not send this training sequence (a random "
                "source does not: send it with a framer, or give the training switch the sent "
                "symbols as a stream); the training does not start where the receiver is told "
                "that it does; sps or the constellation is wrong; or the signal is too weak.",
                self._block_name,
            )
