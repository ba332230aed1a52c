# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver block's trainings start: as it is told, by counting, or by a search."""

import math

import numpy as np

from ..receivers.streaming.detector import Detector
from ..receivers.streaming.schedule import Schedule
from .backlog import Backlog
from .recount import TrainingCheck, finder_of


class Trainer:
    """Starts a detector's trainings, and keeps count of where periodic ones should come.

    Samples can be lost with no tag to say so. Each periodic training is therefore checked, and
    one that is not there starts a search. The old count holds until the search finds another.
    """

    def __init__(
        self, detector: Detector, backlog: Backlog, limits: Schedule, training: np.ndarray | None
    ) -> None:
        self.training = training
        self.last_start: int | None = None  # the symbol on which a training was last started
        self.check_row = math.inf  # where `check` is next due
        self._detector, self._backlog = detector, backlog
        self._period, self._burst_length = limits.period, limits.burst_length
        self._check: TrainingCheck | None = None

    def train(self, row: int, carrier_offset: float = 0.0) -> None:
        assert self.training is not None
        self._backlog.stop_search()
        self._detector.train(self.training, row, carrier_offset)
        self.last_start = self._detector.symbol_at(row)
        if self._period:
            self._check = TrainingCheck(self.training, self.last_start)
            self.check_row = self._backlog.row

    def train_at_next_period(self, lost: int = 0) -> bool:
        """Whether the count says when the next training comes, `lost` samples notwithstanding."""
        if not self._period or self.last_start is None:
            return False
        row, rows_a_period = self._backlog.row, self._period * self._detector.sps
        now = self._detector.symbol_at(row)
        due = round(self._detector.row_at(now + (self.last_start - now) % self._period)) - lost
        self.train(row + round((due - row) % rows_a_period))
        return True

    def forget(self) -> None:
        """The count, and all that the detector has learnt."""
        self._detector.reset()
        self.last_start, self._check, self.check_row = None, None, math.inf

    def is_expected(self, row: int) -> bool:
        if not self._period or self.last_start is None:
            return False
        return (self._detector.symbol_at(row) - self.last_start) % self._period == 0

    def search(self, within: float = math.inf) -> bool:
        """Start one, unless the training is too short to be found."""
        if self.training is None:
            return False
        detector = self._detector
        offset = detector.statuses[0].carrier_offset
        if finder := finder_of(self.training, detector.antennas, detector.sps, offset):
            self._backlog.search(finder, detector.sps, within)
        return finder is not None

    def watch(self, symbols: np.ndarray, first: int) -> None:
        """Takes all of the first user's output."""
        if self._check:
            self._check.add(symbols, first)

    def check(self, symbols_out: int) -> None:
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
        """Those that only the decision delay withholds, of a burst whose last row has come."""
        if not self._burst_length or self.last_start is None or symbols_out < self.last_start:
            return 0
        since = symbols_out - self.last_start
        owed = max(self._burst_length - (since % self._period if self._period else since), 0)
        return owed if self._detector.row_at(symbols_out + owed - 1) < self._backlog.row else 0
