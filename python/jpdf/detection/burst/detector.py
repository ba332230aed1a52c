"""Detects a burst whose start is known, a segment at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..blas import one_thread
from ..constellation import Constellation
from ..front_end import FrontEnd
from ..results import Detection, State, Status
from ..schedule import training_symbols
from ..template import MAX_ECHO, Template
from . import tuning
from .lock import Fault, fault_of, has_ended
from .options import Options
from .passes import detect_users
from .segment import MARGIN, Segment
from .smoothing import Smoother
from .timing import clock_drift, mean_delay
from .user import Modulation, User


class BurstDetector:
    """What all bursts of one kind share. It may serve several threads."""

    def __init__(
        self, training: ArrayLike, constellation: object, sps: float = 1, **options: Any
    ) -> None:
        self.training = training_symbols("training", training)
        self.has_user_axis = np.ndim(training) == 2
        self.templates = [Template(known) for known in self.training]
        self.modulation = Modulation(Constellation(constellation))
        self.front_end = FrontEnd(checks.real("sps", sps, 1, 1024))
        self.options = Options.checked(options)
        self.training_stop = max(template.lead + template.span for template in self.templates)

    def known(self, start: int, stop: int) -> np.ndarray:
        known = np.full((len(self.training), stop - start), np.nan, np.complex64)
        given = self.training[:, start:stop]
        known[:, : given.shape[1]] = given
        return known


@dataclass(frozen=True)
class Piece:
    """One segment's part of a burst. The arrays are (users, n)."""

    symbols: np.ndarray
    indices: np.ndarray


class BurstInProgress:
    """Call `step` whenever the rows up to `rows_needed` are there, until `is_done`.

    Each segment after the first overlaps the one before, whose decisions are its training.
    """

    def __init__(
        self,
        detector: BurstDetector,
        start: float,
        length: int,
        carrier_offset: float,
        offset_reach: float = 0.0,
    ) -> None:
        self._detector, self.length, self._judged = detector, length, length
        self._row, self._period = start, detector.front_end.sps  # of the next segment's symbols
        self._offset, self._offset_reach = carrier_offset, offset_reach
        self._first = self.made = 0  # the next segment's first symbol, and the next to give out
        self._seeds: np.ndarray | None = None
        self._delay = 0.0  # the channel's mean, where the segments keep it
        self.may_end_early = False  # whether noise after the signal is no fault
        self.first_path = 0  # symbols after `start`
        self.faults: list[Fault | None] = [None] * len(detector.training)
        self.statuses = tuple(Status(State.TRACKING) for _ in detector.training)
        self._errors, self._heard = np.zeros((2, len(detector.training)))

    @property
    def is_done(self) -> bool:
        return self.made >= self.length

    @property
    def segment_stop(self) -> int:
        stop = max(self._first, self._detector.training_stop) + tuning.SEGMENT
        return self.length if self.length < stop + tuning.SEGMENT // 2 else stop

    @property
    def first_row_needed(self) -> int:
        return math.floor(self._row - (MARGIN + 1) * self._period) - self._detector.front_end.reach

    @property
    def rows_needed(self) -> int:
        symbols = (self.segment_stop - self._first + MARGIN) * (1 + tuning.MOST_CLOCK_OFFSET)
        return math.ceil(self._row + symbols * self._period) + self._detector.front_end.reach

    def row_of(self, symbol: int) -> float:
        return self._row + (symbol - self._first) * self._period

    def symbols_before(self, row: float) -> int:
        """How many of the burst's symbols start before that row."""
        return self._first + math.ceil((row - self._row) / self._period)

    def end_at(self, length: int, judged: int | None = None) -> None:
        """Shortens the burst. The symbols after `judged` may be another's, and spoil no lock."""
        self.length = max(length, self._detector.training_stop, self.made + 1)
        self._judged = max(judged or self.length, self._detector.training_stop, self.made + 1)

    def end_with(self, row: int, slack: int = 0) -> None:
        """The samples end before that row. Up to `slack` missing symbols leave the burst whole."""
        if (count := self.symbols_before(row)) < self.length - slack:
            self.end_at(count)

    def step(self, rows: np.ndarray, first_row: int) -> Piece:
        """`rows` is the stream from `first_row` on."""
        stop, detector = self.segment_stop, self._detector
        known, templates = detector.known(self._first, stop), detector.templates
        if self._seeds is not None:
            seeded = known[:, : self._seeds.shape[1]]
            np.copyto(seeded, self._seeds, where=np.isnan(seeded))
            templates = [Template(seeds) for seeds in self._seeds]
        smoothers = self._detect(rows, first_row, known, templates)
        if detector.front_end.phases > 1 and not smoothers[0].is_static_and_clean:
            smoothers = self._on_the_senders_clock(rows, first_row, known, templates, smoothers)
        is_last = stop == self.length
        given = slice(
            self.made - self._first, stop - self._first - (0 if is_last else tuning.UNSETTLED_END)
        )
        self._judge(smoothers, templates, given)
        users = [smoother.user for smoother in smoothers]
        self.made = self._first + given.stop
        if not is_last:
            self._hand_on(users, given.stop)
        return Piece(
            np.array([user.symbols[given] for user in users]),
            np.array([user.indices[given] for user in users]),
        )

    def _detect(
        self, rows: np.ndarray, first_row: int, known: np.ndarray, templates: list[Template]
    ) -> list[Smoother]:
        detector, options = self._detector, self._detector.options
        start = self._row - first_row - MARGIN * self._period
        antennas = detector.front_end.streams(
            rows, start, known.shape[1] + 2 * MARGIN, self._offset, period=self._period
        )
        segment = Segment(
            antennas, self._offset, len(known), options.branches, options.lags(len(antennas))
        )
        users = [User(segment, index, own, detector.modulation) for index, own in enumerate(known)]
        smoothers = detect_users(users, templates, self._offset_reach, options)
        for smoother in smoothers:
            smoother.finish(self.symbols_before(first_row + len(rows)) - self._first)
        return smoothers

    def _on_the_senders_clock(
        self,
        rows: np.ndarray,
        first_row: int,
        known: np.ndarray,
        templates: list[Template],
        smoothers: list[Smoother],
    ) -> list[Smoother]:
        """Samples the segment again if the timing drifts through it. Keeps the better result."""
        drift, period = clock_drift(smoothers[0].user), self._period
        if not tuning.LEAST_DRIFT / known.shape[1] < abs(drift) < tuning.MOST_CLOCK_OFFSET:
            return smoothers
        self._period *= 1 + drift
        again = self._detect(rows, first_row, known, templates)
        if again[0].user.misfits.sum() < smoothers[0].user.misfits.sum():
            return again
        self._period = period
        return smoothers

    def _judge(self, smoothers: list[Smoother], templates: list[Template], given: slice) -> None:
        statuses = []
        for index, (smoother, template) in enumerate(zip(smoothers, templates, strict=True)):
            user, heard = smoother.user, smoother.user.heard
            if self.may_end_early and self._heard[index] < self.made:
                statuses.append(self.statuses[index])
                continue
            part = (
                heard if self.may_end_early and has_ended(user) else slice(0, user.segment.length)
            )
            part = slice(part.start, min(part.stop, self._judged - self._first))
            self.faults[index] = self.faults[index] or fault_of(user, template, part)
            measured = slice(max(given.start, part.start), min(given.stop, part.stop))
            self._errors[index] += user.errors[measured].sum()
            self._heard[index] += max(measured.stop - measured.start, 0)
            error = self._errors[index] / max(self._heard[index], 1) / user.modulation.energy
            lags = smoother.shape.lags
            statuses.append(
                Status(
                    State.TRACKING,
                    self.faults[index] is None,
                    max(-10 * math.log10(error + 1e-9), Status.sinr_db),
                    self._offset + user.frequency_at(heard.stop - 1, heard.start),
                    {
                        "branches": user.segment.branches,
                        "window": int(lags[-1] - lags[0]) + 1,
                        "memory": 2 * (heard.stop - heard.start) // max(smoother.blocks, 2),
                        "clock_offset_ppm": 1e6 * (self._detector.front_end.sps / self._period - 1),
                    },
                )
            )
        self.statuses = tuple(statuses)
        if not self.made and (smoothers[0].has_cancelled or templates[0].aliases):
            profile = smoothers[0].user.profile
            self.first_path = (
                int((profile > tuning.FIRST_PATH_SHARE * profile.max()).argmax()) - MAX_ECHO
            )

    def _hand_on(self, users: list[User], stop: int) -> None:
        """Trains the next segment, and keeps the first user's carrier and delay in place."""
        leader, start = users[0], stop - tuning.SEEDS
        points = leader.modulation.points
        self._seeds = np.array(
            [
                np.where(
                    np.isnan(user.known[start:stop]) | (user.known[start:stop] == 0),
                    points[user.indices[start:stop]],
                    user.known[start:stop],
                )
                for user in users
            ]
        )
        self._row += start * self._period
        self._first += start
        self._offset_reach = tuning.CARRIER_RANGE
        if leader.misfit(slice(start, stop)) > tuning.LOCK_MISFIT:
            return
        self._offset += leader.frequency_at(stop - 1, start)
        if self._first == start:
            self._delay = mean_delay(leader, tuning.TIMING_LENGTH)
        late = mean_delay(leader, start + tuning.TIMING_LENGTH // 2) - self._delay
        if leader.segment.phases == 1:
            self._row += round(late)
        else:
            self._row += late * self._period
            self._period *= 1 + min(
                max(late / start / 2, -tuning.MOST_CLOCK_OFFSET), tuning.MOST_CLOCK_OFFSET
            )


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
    length = math.ceil(len(rows) / detector.front_end.sps)
    if length < detector.training_stop:
        raise ValueError(
            f"samples must hold the training's first {detector.training_stop} symbols, not {length}"
        )
    burst, pieces = BurstInProgress(detector, 0, length, offset, tuning.CARRIER_RANGE), []
    burst.may_end_early = True
    with one_thread():
        while not burst.is_done:
            pieces.append(burst.step(rows, 0))
            if not burst.is_done:  # the sender's clock may have moved the end
                burst.end_at(burst.symbols_before(len(rows)))
    symbols, indices = joined(pieces, detector)
    states = np.full(symbols.shape[-1], State.TRACKING, np.int16)
    states[~np.isnan(detector.known(0, len(states))).all(axis=0)] = State.TRAINING
    return Detection(symbols, indices, states, burst.statuses)


def joined(pieces: list[Piece], detector: BurstDetector) -> tuple[np.ndarray, np.ndarray]:
    users = slice(None) if detector.has_user_axis else 0
    if len(pieces) == 1:
        return pieces[0].symbols[users], pieces[0].indices[users]
    return np.hstack([piece.symbols for piece in pieces])[users], np.hstack(
        [piece.indices for piece in pieces]
    )[users]
