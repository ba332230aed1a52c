# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming detector, and `detect` for a whole array of samples."""

import bisect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...dsp.constellation import shared_constellation
from ...dsp.known_symbols import known_symbols, training_symbols
from ..results import Detection, State, Status
from . import registry as algorithms
from .algorithm import Layout
from .framing import SMALL, SymbolRateFramer
from .oversampled_framing import LOOK_BEHIND, PHASES, OversampledFramer
from .schedule import Schedule, Span

MAX_WINDOW = 64
MAX_WEIGHTS = 4096
LARGEST_OFFSET = 1.0  # cycles a symbol: a search out to 0.5 may answer a little beyond it


class Detector:
    """Recovers symbols from a stream of samples, the same however the stream is chunked.

    Output i estimates the symbol whose first path arrives in input row `i * sps`, and comes out
    `delay` symbols later. The detector is idle, and outputs zeros, until it is told to `train`.
    Positions (`at`) count input rows from the start of the stream, and default to the next row.

    `users`, if given, adds a leading user axis to the results. `options` go to the algorithm.
    One detector must not be used from two threads at once.
    """

    def __init__(
        self,
        antennas: int,
        constellation: object,
        *,
        algorithm: str = "jpdf",
        users: int | None = None,
        window: int = 3,
        delay: int | None = None,
        sps: float = 1,
        adapt_after_training: bool = True,
        training_period: int | None = None,
        burst_length: int | None = None,
        **options: Any,
    ) -> None:
        self.antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self.users = 1 if users is None else checks.whole("users", users, 1, checks.MAX_USERS)
        self.window = checks.whole("window", window, 1, MAX_WINDOW)
        sps = checks.real("sps", sps, 1, checks.MAX_SPS)
        self.sps = int(sps) if sps.is_integer() else sps
        kind = algorithms.find(algorithm)
        if delay is None:
            delay = self.window - 1 if kind.delays_decisions else 0
        self.delay = checks.whole("delay", delay, 0, 2 * MAX_WINDOW)
        phases, window = (1, self.window) if self.sps == 1 else (PHASES, self.window + LOOK_BEHIND)
        self._layout = Layout(
            self.antennas * phases,
            window,
            self.delay,
            self.users,
            shared_constellation(constellation),
            phases,
        )
        checks.whole("the number of weights (antennas x taps)", self._layout.size, 1, MAX_WEIGHTS)
        self._framer: SymbolRateFramer | OversampledFramer = (
            SymbolRateFramer(self.antennas, window, self.delay)
            if self.sps == 1
            else OversampledFramer(self.antennas, window, self.delay, self.sps, kind.window_shift)
        )
        self._schedule = Schedule(
            adapt_after_training=adapt_after_training,
            period=training_period,
            burst_length=burst_length,
            guard=2,
        )
        self._recipe = (algorithm, self._layout, options)
        self._algorithm = algorithms.build(*self._recipe)
        self._user_axis = slice(None) if users is not None else 0
        self._rows_taken = 0
        self._waiting: list[tuple[int, Callable[[int], None]]] = []
        self._state = State.IDLE

    @property
    def points(self) -> np.ndarray:
        """The constellation's points, which `Detection.indices` index."""
        return self._layout.constellation.points.copy()

    @property
    def adapt_after_training(self) -> bool:
        return self._schedule.adapt_after_training

    @adapt_after_training.setter
    def adapt_after_training(self, adapt: bool) -> None:
        self._schedule.adapt_after_training = checks.flag("adapt_after_training", adapt)

    @property
    def statuses(self) -> tuple[Status, ...]:
        """One per user, after the last symbol given out."""
        clock = self._framer.choices
        return tuple(
            Status(self._state, s.locked, s.sinr_db, s.carrier_offset, {**s.choices, **clock})
            for s in self._algorithm.statuses()
        )

    @property
    def weights(self) -> np.ndarray:
        """([users,] antennas, taps), tap 0 on the newest row: a symbol is sum(weights * rows).

        With `sps` above 1 there are `2 * (window + 2)` taps, half a symbol apart.
        """
        rows = self._algorithm.weights().reshape(self.users, -1, self.antennas)
        return rows[:, ::-1].transpose(0, 2, 1)[self._user_axis].astype(np.complex64, order="C")

    def symbol_at(self, row: int) -> int:
        """The output that belongs to an input row near the present."""
        return self._framer.symbol_at(row)

    def row_at(self, symbol: int) -> float:
        """The input row that belongs to an output near the present."""
        return self._framer.row_at(symbol)

    def train(
        self, training: ArrayLike, at: int | None = None, carrier_offset: float = 0.0
    ) -> None:
        """Start a training: `training[i]` was sent i symbols after `at`; NaN is not known.

        `carrier_offset` is a rough one to start from, in cycles a symbol, as a search gives it.
        """
        offset = checks.real("carrier_offset", carrier_offset, -LARGEST_OFFSET, LARGEST_OFFSET)
        known = self._for_each_user(known_symbols("training", training))
        self._schedule.check_fits(known)

        def start(row: int) -> None:
            self._framer.mark_training(row, self._schedule.is_idle, offset)
            self._schedule.train(self.symbol_at(row), known, offset)

        self._when(at, start)

    def extend_training(self, known: ArrayLike, at: int | None = None) -> None:
        """Give more known symbols, such as pilots, without starting anew."""
        more = self._for_each_user(known_symbols("known", known))
        self._when(at, lambda row: self._schedule.extend(self.symbol_at(row), more))

    def switch(self, state: State, at: int | None = None) -> None:
        """End any training, and go to IDLE, TRACKING or HOLDING."""
        if state not in (State.IDLE, State.TRACKING, State.HOLDING):
            raise ValueError(f"state must be State.IDLE, TRACKING or HOLDING, not {state!r}")
        self._when(at, lambda row: self._schedule.switch(self.symbol_at(row), State(state)))

    def reset(self) -> None:
        """Forget all that was learnt or scheduled, and go idle. Positions keep counting."""
        self._algorithm = algorithms.build(*self._recipe)
        self._schedule.clear()
        self._waiting.clear()
        self._framer.reset()
        self._state = State.IDLE

    def process(self, samples: ArrayLike) -> Detection:
        """Take (n, antennas) samples, and return the symbols that they complete."""
        return self._detect(self._checked(samples))

    def finish(self, samples: ArrayLike | None = None) -> Detection:
        """End the stream: as `process`, and with the symbols that the delay holds back."""
        chunks = [] if samples is None else [self._checked(samples)]
        chunks.append(np.zeros((self._framer.latency, self.antennas), np.complex64))
        return self._detect(*([np.concatenate(chunks)] if chunks[0].size <= SMALL else chunks))

    def _detect(self, *chunks: np.ndarray) -> Detection:
        room = self._framer.most_symbols(sum(map(len, chunks)))
        symbols = np.empty((self.users, room), np.complex64)
        indices = np.empty((self.users, room), np.int32)
        states = np.empty(room, np.int16)
        done, overlap = 0, self._layout.window - 1
        for samples in self._between_instructions(chunks):
            for rows in self._framer.frame(samples, self._followed_weights):
                while len(rows) > overlap:
                    span = self._schedule.take(len(rows) - overlap)
                    part = slice(done, done + span.length)
                    if span.state == State.IDLE and span.known is None:
                        symbols[:, part] = indices[:, part] = 0
                    else:
                        its_rows = rows[: span.length + overlap]
                        self._algorithm.run(its_rows, span, symbols[:, part], indices[:, part])
                    self._mark(span, states[part])
                    rows, done = rows[span.length :], part.stop
        found = (self._user_axis, slice(done))
        oracle = self._algorithm.uses_oracle
        return Detection(symbols[found], indices[found], states[:done], self.statuses, oracle)

    def _mark(self, span: Span, states: np.ndarray) -> None:
        self._state = span.state
        states.fill(int(span.state))
        if span.known is not None:
            is_known = np.logical_or.reduce(np.isfinite(span.known))
            states[is_known] = int(State.TRAINING)
            self._state = State.TRAINING if is_known[-1] else span.state

    def _when(self, at: int | None, instruct: Callable[[int], None]) -> None:
        """Where the sender's clock is followed, a row's symbol is known only once it is reached."""
        row = self._rows_taken if at is None else checks.whole("at", at, 0)
        if self.sps == 1 or (row <= self._rows_taken and not self._waiting):
            instruct(row)
        else:
            bisect.insort(self._waiting, (row, instruct), key=lambda waiting: waiting[0])

    def _between_instructions(self, chunks: tuple[np.ndarray, ...]) -> Iterator[np.ndarray]:
        for samples in chunks:
            while len(samples):
                while self._waiting and self._waiting[0][0] <= self._rows_taken:
                    row, instruct = self._waiting.pop(0)
                    instruct(row)
                count = self._waiting[0][0] - self._rows_taken if self._waiting else len(samples)
                piece, samples = samples[:count], samples[count:]
                self._rows_taken += len(piece)
                yield piece

    def _followed_weights(self) -> np.ndarray | None:
        """(taps, antennas), oldest first."""
        weights = None if self._state == State.IDLE else self._algorithm.heard_weights()
        return None if weights is None else weights.reshape(-1, self.antennas)

    def _for_each_user(self, known: np.ndarray) -> np.ndarray:
        if len(known) != self.users:
            raise ValueError(
                f"training must have one row per user ({self.users}), not {len(known)}"
            )
        return known

    def _checked(self, samples: ArrayLike) -> np.ndarray:
        rows = _sample_rows(samples)
        if rows.shape[1] != self.antennas:
            raise ValueError(f"samples must be shaped (n, {self.antennas}), not {rows.shape}")
        return rows


def detect(
    samples: ArrayLike,
    training: ArrayLike,
    constellation: object,
    *,
    carrier_offset: float = 0.0,
    **options: Any,
) -> Detection:
    """Recover the symbols in `samples`, shaped (n, antennas).

    `training[i]` was sent as symbol i, and NaN marks a symbol that is not known. Training shaped
    (users, t) detects several users at once. `carrier_offset` is as in `Detector.train`, and the
    options are those of `Detector`.
    """
    rows, known = _sample_rows(samples), training_symbols("training", training)
    if rows.shape[1] > checks.MAX_ANTENNAS:
        raise ValueError(
            f"samples must be shaped (n, antennas) with at most {checks.MAX_ANTENNAS} antennas, "
            f"not {rows.shape}; do they need transposing?"
        )
    options.setdefault("users", len(known) if np.ndim(training) == 2 else None)
    detector = Detector(rows.shape[1], constellation, **options)
    detector.train(known, carrier_offset=carrier_offset)
    return detector.finish(rows)


def _sample_rows(samples: ArrayLike) -> np.ndarray:
    rows = checks.complex_array("samples", samples)
    if rows.ndim not in (1, 2):
        raise ValueError(f"samples must be shaped (n, antennas), not {rows.shape}")
    return rows[:, None] if rows.ndim == 1 else rows
