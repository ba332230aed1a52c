# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects a burst of any length, one segment at a time.

`BurstInProgress` cuts the burst into segments for `BurstDetector`, and carries the timing, the
carrier and some decisions from each segment to the next. `detect_burst` runs it on an array.
"""

import math
import sys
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
from .detector import BurstDetector
from .gain import detect_at_steady_gain
from .refinement import Refiner
from .report import UserReport
from .source import SegmentInput, SegmentPosition
from .timing import mean_delay
from .user import SegmentUser

# What one segment gives out: for each user, the soft symbols and the decisions' indices.
Piece = list[tuple[np.ndarray, np.ndarray]]


class BurstInProgress:
    """One burst on its way through the detector.

    Call `step` whenever the rows from `first_row_needed` up to `rows_needed` have arrived, until
    `is_done`. Each segment after the first overlaps the one before, whose decisions train it.

    Args:
        detector: The training, the constellation and the options.
        start: The row of the burst's first symbol.
        length: The burst's length in symbols, with its training.
        carrier_offset: The first user's carrier offset, in cycles per symbol.
        offset_reach: How far the true offset may be from that, in cycles per symbol. The default,
            0, skips the search for it.
        may_end_early: Whether a sender may fall silent before `length` and still count as locked.
            The default is False.

    Attributes:
        made: The number of symbols given out so far.
        segment_stop: The symbol before which the next segment ends.
        first_row_needed: The first row that the next segment reads.
        rows_needed: The row after the last one that the next segment reads.
        first_path: The delay of the first path after `start`, in symbols. It stays 0 unless the
            paths were measured again from the payload or on the sender's clock, or the training is
            a chirp.
        reports: Each user's status and fault.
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
        self._detector, self.length, self._judged_length = detector, length, length
        self._start, self._stated_length = start, length
        self._end: tuple[float, int, int] | None = None  # the arguments of `end_with`
        self._position = SegmentPosition(
            start, detector.front_end.sps, carrier_offset, offset_reach
        )
        self._segment_start = 0  # the next segment's first symbol
        self._overlap: np.ndarray | None = None  # the decisions that train the next segment
        self._reference_delay = 0.0  # the first segment's mean delay, which later segments keep
        self.made = self.segment_stop = 0
        self.is_done = False
        self.first_path = 0
        self.reports = [UserReport(may_end_early) for _ in detector.templates]
        self._plan_segment()

    @property
    def statuses(self) -> tuple[Status, ...]:
        """One status per user, after the segments so far."""
        return tuple(map(attrgetter("status"), self.reports))

    def symbols_before(self, row: float) -> int:
        """The number of the burst's symbols that start before that row."""
        return self._segment_start + math.ceil((row - self._position.row) / self._position.period)

    def end_with(self, row: float, slack: int = 0, overrun: int = 0) -> None:
        """Ends the burst before `row`, on whatever clock the sender turns out to have.

        Args:
            row: Where the samples end, or another burst starts.
            slack: A burst that lacks no more than this many symbols keeps its length.
            overrun: Symbols to detect beyond `row`. They may belong to another burst, and so cannot
                spoil the lock. Nor, then, can the last `slack` symbols before `row`.
        """
        self._end = row, slack, overrun
        self._fit_length()
        self._plan_segment()

    def step(self, rows: np.ndarray, first_row: int) -> Piece:
        """Detects the next segment. `rows` is the stream from `first_row` on."""
        is_last = self.segment_stop == self.length
        results = self._detect(rows, first_row)
        if is_last:
            # On the clock that was just found, the rows may hold more symbols, or fewer.
            self._fit_length()
            if self.segment_stop != self.length:
                self.segment_stop = self.length
                results = self._detect(rows, first_row)

        start, stop = self._segment_start, self.segment_stop
        detector, position, period = self._detector, self._position, self._position.period
        final_count = stop - start - (0 if stop == self.length else tuning.DEFERRED_SYMBOLS)
        new_symbols = slice(self.made - start, final_count)
        judged_length = self._judged_length - start
        clock_offset = detector.front_end.sps / period - 1
        for report, result in zip(self.reports, results, strict=True):
            report.add(result, new_symbols, judged_length, position.carrier_offset, clock_offset)
        is_retimed = period != detector.front_end.sps
        if not self.made and (
            results[0].has_cancelled or detector.templates[0].aliases or is_retimed
        ):
            rule = marking_rule(detector.front_end.sps)
            moved = round((position.row - self._start) / period)  # only before a midamble
            self.first_path = moved + first_path(results[0].user.paths, rule)

        users = [result.user for result in results]
        self.made = start + final_count
        self.is_done = self.made >= self.length
        if not self.is_done:
            self._carry_over(users, final_count, period)
            self._fit_length()
            self._plan_segment()
        return [user.results(new_symbols) for user in users]

    def _detect(self, rows: np.ndarray, first_row: int) -> list[Refiner]:
        """Detects the planned segment, and moves its position onto the sender's clock."""
        start, stop = self._segment_start, self.segment_stop
        known, templates = self._detector.training[:, start:stop], self._detector.templates
        if self._overlap is not None:
            known = np.concatenate([self._overlap, known[:, tuning.OVERLAP_SYMBOLS :]], axis=1)
            templates = [Template(decisions) for decisions in self._overlap]
        source = SegmentInput(rows, first_row, stop - start, known, templates)
        results, self._position = detect_at_steady_gain(self._detector, source, self._position)
        return results

    def _fit_length(self) -> None:
        """Sets the length that `end_with` asked for, on the present estimate of the clock."""
        if self._end is None:
            return
        row, slack, overrun = self._end
        count = self.symbols_before(row)
        length = judged = self._stated_length
        if count < length - slack:
            length, judged = count + overrun, count - (slack if overrun else 0)
        shortest = max(self._detector.training_stop, self.made + 1)
        self.length, self._judged_length = max(length, shortest), max(judged, shortest)

    def _plan_segment(self) -> None:
        """Sets where the next segment ends, and which rows it reads."""
        row, period = self._position.row, self._position.period
        filter_rows = self._detector.front_end.reach  # on each side of a sampling instant
        stop = max(self._segment_start, self._detector.training_stop) + tuning.SEGMENT_LENGTH
        # A remainder of less than half a segment joins this segment.
        self.segment_stop = self.length if self.length < stop + tuning.SEGMENT_LENGTH // 2 else stop
        # Leave room to sample the segment again on a slower clock.
        symbols = self.segment_stop - self._segment_start + tuning.MARGIN
        padded_symbols = symbols * (1 + tuning.MAX_CLOCK_OFFSET)
        self.first_row_needed = math.floor(row - (tuning.MARGIN + 1) * period) - filter_rows
        self.rows_needed = math.ceil(row + padded_symbols * period) + filter_rows

    def _carry_over(self, users: list[SegmentUser], stop: int, period: float) -> None:
        """Prepares the next segment from this one, whose final decisions end at symbol `stop`.

        If the first user's last decisions are good, the next segment follows its carrier and its
        clock. Otherwise the carrier is sought again.
        """
        first_user, start = users[0], stop - tuning.OVERLAP_SYMBOLS
        self._overlap = np.array([user.decided(slice(start, stop)) for user in users])
        # If zero is a constellation point, a lost user may be decided as all zeros. A training
        # needs at least one other symbol.
        self._overlap[~self._overlap.any(axis=1), 0] = abs(first_user.modulation.points).max()

        row, offset = self._position.row + start * period, self._position.carrier_offset
        search_range = tuning.CARRIER_SEARCH_RANGE
        if not self._segment_start:
            self._reference_delay = mean_delay(first_user, tuning.DELAY_WINDOW)
        if first_user.boundary_ratio(slice(start, stop)) < tuning.LOCK_BOUNDARY_RATIO:
            offset, search_range = offset + first_user.mean_frequency(stop - 1, start), 0.0
            delay = mean_delay(first_user, start + tuning.DELAY_WINDOW // 2)
            timing_error = delay - self._reference_delay
            if first_user.segment.sampling_phases == 1:
                row += round(timing_error)  # one sample per symbol cannot be interpolated
            else:
                # A second-order timing loop. It removes the whole timing error, and corrects the
                # symbol period by half of the drift that the error implies.
                row += timing_error * period
                limit = tuning.MAX_CLOCK_OFFSET
                period *= 1 + min(max(timing_error / start / 2, -limit), limit)
        self._position = SegmentPosition(row, period, offset, search_range)
        self._segment_start += start


def joined(pieces: list[Piece], detector: BurstDetector) -> tuple[np.ndarray, np.ndarray]:
    """A whole burst's soft symbols and indices, with a user axis if the training has one."""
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
    window: int | None = None,
    delay: int | None = None,
    branches: int | None = None,
    minimum_ser: bool = True,
    cancel_users: bool = True,
    refine: bool = True,
    **options: Any,
) -> Detection:
    """Recover the symbols of one burst that starts in row 0 of `samples`.

    This is like `detect`, except that each output may use the whole burst. To find bursts whose
    starts are not known, use `receive_bursts`.

    Args:
        samples: Complex samples, shaped (n, antennas), or (n,) for one antenna.
        training: The known symbols from the burst's start on, shaped (n,) or (users, n). NaN marks
            a symbol that is not known, as between pilots or before a midamble. The known symbols
            need not be points of the constellation.
        constellation: The payload's: a name such as "qpsk", an array of points, or a GNU Radio
            constellation.
        sps: Samples per symbol: any real number from 1 to 1024. No matched filter is needed. The
            default is 1.
        carrier_offset: The carrier frequency offset in cycles per symbol, from -0.5 to 0.5. It need
            only be within 0.025 of the true offset. The default is 0.
        window: The equalizer's span in symbols, from 1 to 33. By default, the taps are placed
            around the paths that the receiver finds.
        delay: The decision delay in symbols, from 0 to 32: how far the window extends past the
            symbol that is decided. It is used only with `window`. The default is `window - 1`.
        branches: The number of beams, each of which has its own short filter. It is limited to the
            number of antennas, and to 768 weights in all. By default, up to 8 antennas give one
            beam each, and a larger array keeps the beams that stand above the noise.
        minimum_ser: Whether to end by minimising the symbol error rate, where the errors are not
            Gaussian. The default is True.
        cancel_users: With several users, whether to cancel each one's decided symbols from the
            others. The default is True.
        refine: Whether to refit on the whole burst's decisions. False is quicker and about 2 dB
            worse: it refits only if the first decisions are poor, and skips the cancellation and
            the minimum-SER stage. The default is True.
        **options: Only `algorithm="jpdf"`, which is the default of `detect` and changes nothing.

    Returns:
        A `Detection` with one entry per symbol, from the burst's first symbol to the end of the
        samples. Its `symbols` and `indices` have a leading user axis if `training` has one.

    Raises:
        ValueError: If an argument is out of range, an option is unknown, or the samples are too
            short for the training.
    """
    rows = checks.sample_rows(samples)
    detector = BurstDetector(
        training,
        constellation,
        sps,
        window=window,
        delay=delay,
        branches=branches,
        minimum_ser=minimum_ser,
        cancel_users=cancel_users,
        refine=refine,
        **options,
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
    """The work of `detect_burst`, on arguments that have already been checked.

    Args:
        detector: The training, the constellation and the options.
        rows: The samples, as complex64, shaped (n, antennas).
        offset: The rough carrier offset, in cycles per symbol.
        start: The row of the burst's first symbol. The default is 0.
        most_symbols: The burst's greatest length. By default it ends with the rows.
    """
    length = int(min(math.ceil((len(rows) - start) / detector.front_end.sps), most_symbols))
    if length < detector.training_stop:
        raise ValueError(
            f"samples must hold the training's first {detector.training_stop} symbols, not {length}"
        )
    burst = BurstInProgress(
        detector,
        start,
        int(min(most_symbols, sys.maxsize)),
        offset,
        offset_reach=tuning.CARRIER_SEARCH_RANGE,
        may_end_early=True,
    )
    burst.end_with(len(rows))
    pieces = []
    with one_thread():
        while not burst.is_done:
            pieces.append(burst.step(rows, 0))
    symbols, indices = joined(pieces, detector)
    states = np.full(burst.length, State.TRACKING, np.int16)
    is_known = ~np.isnan(detector.training[:, : burst.length]).all(axis=0)
    states[: len(is_known)][is_known] = State.TRAINING
    return Detection(symbols, indices, states, burst.statuses)
