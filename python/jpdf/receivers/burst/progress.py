# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a burst of any length in segments, and `detect_burst` for one that starts in row 0."""

import math
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...bindings.sync import first_path
from ...dsp.blas import one_thread
from ...sync.paths import marking_rule
from ...sync.template import Template
from ..results import Detection, State, Status
from . import tuning
from .detector import BurstDetector, Position, Stretch
from .report import Report
from .timing import mean_delay
from .user import User

Piece = list[tuple[np.ndarray, np.ndarray]]  # a segment's symbols and indices, for each user


class BurstInProgress:
    """Call `step` whenever the rows up to `rows_needed` are there, until `is_done`.

    Each segment after the first overlaps the one before, whose decisions are its training. With
    `may_end_early`, silence after the signal is no fault.
    """

    def __init__(
        self,
        detector: BurstDetector,
        start: float,
        length: int,
        carrier_offset: float,
        *,
        offset_reach: float = 0.0,
        may_end_early: bool = False,
    ) -> None:
        self._detector, self.length, self._judged = detector, length, length
        self._position = Position(start, detector.front_end.sps, carrier_offset, offset_reach)
        self._first = self.made = 0  # the next segment's first symbol, and the next to give out
        self.is_done = False
        self._seeds: np.ndarray | None = None
        self._delay = 0.0  # the channel's mean, where the segments keep it
        self.first_path = 0  # symbols after `start`, where the payload shows more than the search
        self.reports = [Report(may_end_early) for _ in detector.templates]
        self._plan()

    @property
    def statuses(self) -> tuple[Status, ...]:
        return tuple(map(attrgetter("status"), self.reports))

    def symbols_before(self, row: float) -> int:
        """How many of the burst's symbols start before that row."""
        return self._first + math.ceil((row - self._position.row) / self._position.period)

    def end_at(self, length: int, judged: int | None = None) -> None:
        """The symbols from `judged` on may be another burst's, and spoil no lock."""
        least = max(self._detector.training_stop, self.made + 1)
        self.length, self._judged = max(length, least), max(judged or length, least)
        self._plan()

    def end_with(self, row: int, slack: int = 0) -> None:
        """The samples end before that row. Up to `slack` missing symbols leave the burst whole."""
        if (count := self.symbols_before(row)) < self.length - slack:
            self.end_at(count)

    def step(self, rows: np.ndarray, first_row: int) -> Piece:
        """`rows` is the stream from `first_row` on."""
        stop, detector, at = self.segment_stop, self._detector, self._position
        known, templates = detector.training[:, self._first : stop], detector.templates
        if self._seeds is not None:
            known = np.concatenate([self._seeds, known[:, tuning.SEEDS :]], axis=1)
            templates = [Template(seeds) for seeds in self._seeds]
        stretch = Stretch(rows, first_row, stop - self._first, known, templates)
        smoothers, period = detector.detect(stretch, at)

        count = stop - self._first - (0 if stop == self.length else tuning.UNSETTLED_END)
        given, judged = slice(self.made - self._first, count), self._judged - self._first
        clock_offset = detector.front_end.sps / period - 1
        for report, smoother in zip(self.reports, smoothers, strict=True):
            report.add(smoother, given, judged, at.carrier_offset, clock_offset)
        if not self.made and (smoothers[0].has_cancelled or templates[0].aliases):
            rule = marking_rule(detector.front_end.sps)
            self.first_path = first_path(smoothers[0].user.paths, rule)
        users, self.made = [smoother.user for smoother in smoothers], self._first + count
        self.is_done = self.made >= self.length
        if not self.is_done:
            self._hand_on(users, count, period)
            self._plan()
        return [user.results(given) for user in users]

    def _plan(self) -> None:
        """Where the next segment ends, and the rows that it reads."""
        (row, period, _, _), reach = self._position, self._detector.front_end.reach
        stop = max(self._first, self._detector.training_stop) + tuning.SEGMENT
        self.segment_stop = self.length if self.length < stop + tuning.SEGMENT // 2 else stop
        symbols = (self.segment_stop - self._first + tuning.MARGIN) * (1 + tuning.MOST_CLOCK_OFFSET)
        self.first_row_needed = math.floor(row - (tuning.MARGIN + 1) * period) - reach
        self.rows_needed = math.ceil(row + symbols * period) + reach

    def _hand_on(self, users: list[User], stop: int, period: float) -> None:
        """Trains the next segment, and keeps the first user's carrier and delay in place."""
        leader, start = users[0], stop - tuning.SEEDS
        self._seeds = np.array([user.decided(slice(start, stop)) for user in users])
        # Where zero is a point, a lost user may be decided as silent, and that is no training.
        self._seeds[~self._seeds.any(axis=1), 0] = abs(leader.modulation.points).max()
        row, offset = self._position.row + start * period, self._position.carrier_offset
        reach = tuning.CARRIER_RANGE
        if not self._first:
            self._delay = mean_delay(leader, tuning.TIMING_LENGTH)
        if leader.boundary_ratio(slice(start, stop)) < tuning.LOCK_BOUNDARY_RATIO:
            offset, reach = offset + leader.frequency_at(stop - 1, start), 0.0
            late = mean_delay(leader, start + tuning.TIMING_LENGTH // 2) - self._delay
            if leader.segment.phases == 1:
                row += round(late)
            else:
                row += late * period
                period *= 1 + min(
                    max(late / start / 2, -tuning.MOST_CLOCK_OFFSET), tuning.MOST_CLOCK_OFFSET
                )
        self._position = Position(row, period, offset, reach)
        self._first += start


def joined(pieces: list[Piece], detector: BurstDetector) -> tuple[np.ndarray, np.ndarray]:
    """The symbols and the indices, with a user axis if the training has one."""
    if len(pieces) == 1 and not detector.has_user_axis:
        return pieces[0][0]
    users = slice(None) if detector.has_user_axis else 0
    symbols, indices = (
        np.concatenate([[user[kind] for user in piece] for piece in pieces], axis=1)
        for kind in (0, 1)
    )
    return symbols[users], indices[users]


def detect_burst(
    samples: ArrayLike,
    training: ArrayLike,
    constellation: object,
    *,
    sps: float = 1,
    carrier_offset: float = 0.0,
    **options: Any,
) -> Detection:
    """Recover the symbols of one burst that starts in row 0 of `samples`, shaped (n, antennas).

    As `detect`, but each output may use the whole burst. `carrier_offset`, in cycles a symbol, need
    only be within 0.025 of the true one.
    """
    rows, detector = (
        checks.sample_rows(samples),
        BurstDetector(training, constellation, sps, **options),
    )
    offset = checks.real("carrier_offset", carrier_offset, -0.5, 0.5)
    return detect_in_rows(detector, rows, offset)


def detect_in_rows(
    detector: BurstDetector,
    rows: np.ndarray,
    offset: float,
    start: int = 0,
    most_symbols: float = math.inf,
) -> Detection:
    """As `detect_burst`, for a burst that starts in row `start` and has up to `most_symbols`."""
    length = int(min(math.ceil((len(rows) - start) / detector.front_end.sps), most_symbols))
    if length < detector.training_stop:
        raise ValueError(
            f"samples must hold the training's first {detector.training_stop} symbols, not {length}"
        )
    burst = BurstInProgress(
        detector, start, length, offset, offset_reach=tuning.CARRIER_RANGE, may_end_early=True
    )
    with one_thread():
        pieces = [burst.step(rows, 0)]
        while not burst.is_done:
            # The sender's clock moves the end.
            burst.end_at(int(min(burst.symbols_before(len(rows)), most_symbols)))
            pieces.append(burst.step(rows, 0))
    symbols, indices = joined(pieces, detector)
    states = np.full(burst.length, State.TRACKING, np.int16)
    is_known = ~np.isnan(detector.training[:, : burst.length]).all(axis=0)
    states[: len(is_known)][is_known] = State.TRAINING
    return Detection(symbols, indices, states, burst.statuses)
