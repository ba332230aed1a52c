# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts the receiver block's trainings: where a tag says, by counting periods, or by a search."""

import math

import numpy as np

from ..receivers.streaming.detector import Detector
from ..receivers.streaming.schedule import Schedule
from .backlog import Backlog
from .training_check import TrainingCheck, make_training_finder


class TrainingController:
    """Starts a detector's trainings, and keeps count of where the periodic ones should come.

    Samples can be lost with no tag to say so. Each periodic training is therefore checked, and a
    failed check starts a search. The old count holds until the search finds a training elsewhere.

    Args:
        detector: the detector to train.
        backlog: the block's waiting input, which runs the searches.
        limits: has the training period and the burst length.
        training: the known symbols, shaped (users, length). None behind a training switch.
    """

    def __init__(
        self, detector: Detector, backlog: Backlog, limits: Schedule, training: np.ndarray | None
    ) -> None:
        self.training = training
        self.last_start: int | None = None  # the symbol on which a training was last started
        self.check_row = math.inf  # the row at which the block must next call `check`
        self._detector, self._backlog = detector, backlog
        self._period, self._burst_length = limits.period, limits.burst_length
        self._check: TrainingCheck | None = None

    def train(self, row: int, carrier_offset: float = 0.0) -> None:
        """Starts a training at `row`. `carrier_offset` is a rough one, in cycles per symbol."""
        assert self.training is not None
        self._backlog.stop_search()
        self._detector.train(self.training, row, carrier_offset)
        self.last_start = self._detector.symbol_at(row)
        if self._period:
            self._check = TrainingCheck(self.training, self.last_start)
            self.check_row = self._backlog.row

    def train_at_next_period(self, lost: int = 0) -> bool:
        """Schedules a training where the next period begins, given that `lost` samples were lost.

        Returns False, and does nothing, if there is no period or no earlier training to count from.
        """
        if not self._period or self.last_start is None:
            return False
        row, rows_per_period = self._backlog.row, self._period * self._detector.sps
        now = self._detector.symbol_at(row)
        due = round(self._detector.row_at(now + (self.last_start - now) % self._period)) - lost
        self.train(row + round((due - row) % rows_per_period))
        return True

    def forget(self) -> None:
        """Forgets where the trainings come, and all that the detector has learnt."""
        self._detector.reset()
        self.last_start, self._check, self.check_row = None, None, math.inf

    def is_expected(self, row: int) -> bool:
        """Whether the present count puts a periodic training at `row`."""
        if not self._period or self.last_start is None:
            return False
        return (self._detector.symbol_at(row) - self.last_start) % self._period == 0

    def search(self, within: float = math.inf) -> bool:
        """Searches the next `within` symbols for the training. Returns False if it cannot."""
        if self.training is None:
            return False
        detector = self._detector
        offset = detector.statuses[0].carrier_offset
        if finder := make_training_finder(self.training, detector.antennas, detector.sps, offset):
            self._backlog.search(finder, detector.sps, within)
        return finder is not None

    def watch(self, symbols: np.ndarray, first: int) -> None:
        """Takes each piece of the first user's output, which begins at symbol `first`."""
        if self._check:
            self._check.add(symbols, first)

    def check(self, symbols_out: int) -> None:
        """Judges the latest periodic training if it is all out, and sets the next `check_row`."""
        assert self._check and self._period and self.training is not None
        if symbols_out >= self._check.end:
            if self._check.has_passed():
                self._backlog.stop_search()
            elif not self._backlog.is_searching:
                self.search()
            self._check = TrainingCheck(self.training, self._check.start + self._period)
        missing = max(self._check.end - symbols_out, 1)
        self.check_row = self._backlog.row + math.ceil(missing * self._detector.sps)

    def symbols_owed(self, symbols_out: int) -> int:
        """How many symbols of the present burst are withheld only by the decision delay.

        That is 0 until the burst's last row has come. `symbols_out` counts the output so far.
        """
        if not self._burst_length or self.last_start is None or symbols_out < self.last_start:
            return 0
        since = symbols_out - self.last_start
        owed = max(self._burst_length - (since % self._period if self._period else since), 0)
        return owed if self._detector.row_at(symbols_out + owed - 1) < self._backlog.row else 0
