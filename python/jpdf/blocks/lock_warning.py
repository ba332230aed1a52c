# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user when a receiver trains but never locks, which otherwise shows only as a ring."""

import numpy as np

from ..receivers.results import Detection, State
from .base import log

# One failure may be a false tag or a fade, so the warning waits for either of these.
_FAILED_TRAININGS = 3  # in a row
_UNLOCKED_SYMBOLS = 4096  # since the first of them began, not counting idle ones


class LockWarning:
    """Logs one warning, at most, in the life of a block."""

    def __init__(self, block_name: str) -> None:
        self._block_name = block_name
        self._has_warned = False
        self._trainings = self._symbols = 0  # since the receiver was last seen locked

    def note_training(self) -> None:
        """A training is about to start, so the one before it has had its chance."""
        if self._trainings >= _FAILED_TRAININGS:
            self._warn()
        self._trainings += 1

    def watch(self, found: Detection) -> None:
        """Takes each piece of the receiver's output."""
        if self._has_warned or not self._trainings:
            return
        if any(status.locked for status in found.statuses):
            self._trainings = self._symbols = 0
            return
        self._symbols += np.count_nonzero(found.states != State.IDLE)
        if self._symbols >= _UNLOCKED_SYMBOLS:
            self._warn()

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
