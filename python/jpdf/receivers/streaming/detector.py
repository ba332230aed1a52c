# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming `Detector`, and `detect`, which runs one over a whole array of samples.

The Detector checks the input, frames it into windows, asks the schedule what to do with each span
of symbols, and passes the spans to the algorithm.
"""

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
from .algorithm import Algorithm, Layout
from .framing import MAX_COPIED_SAMPLES, SymbolRateFramer
from .oversampled_framing import LOOK_BEHIND, PHASES, OversampledFramer
from .schedule import Schedule, Span

MAX_WINDOW = 64  # symbols
MAX_WEIGHTS = 4096  # per user; it bounds the memory and the time that a filter can take
# Cycles per symbol. It is above 0.5, because a search out to 0.5 may answer a little beyond that.
LARGEST_OFFSET = 1.0
# Symbols. A correlator may mark a training on neighbouring symbols, and only the first counts.
DUPLICATE_TRAINING_GUARD = 2


class Detector:
    """Recovers symbols from a stream of samples, the same however the stream is chunked.

    Output i estimates the symbol whose first path arrives in input row `i * sps`, and comes out
    `delay` symbols later. The detector is idle, and outputs zeros, until it is told to `train`.
    One detector must not be used from two threads at once.

    Args:
        antennas: The number of antennas, from 1 to 256.
        constellation: "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; or 2 to 256 complex
            points; or a GNU Radio constellation.
        algorithm: The algorithm's name. Default "jpdf", the least-squares equalizer. The others are
            "mser-jpdf", "jpdf-paper", "jpdf-paper-auto", "matched", "lms", "nlms", "rls", "mser",
            "mser-jio", "mser-mswf", "mser-eig", "jpdf-reference" (the paper in NumPy), and any
            added with `register_algorithm`.
        users: How many users to detect, from 1 to 64. If it is given, the results have a leading
            user axis. The default is one user, without that axis.
        window: The symbols that the filter spans, from 1 to 64. Make it at least as long as the
            echoes. Default 3.
        delay: The symbols between a symbol's first path and its decision, from 0 to 128. The
            default is `window - 1`, or 0 for the two "jpdf-paper" algorithms.
        sps: Samples per symbol, any number from 1 to 1024. Default 1.
        adapt_after_training: Whether to go on adapting on decisions. If False, the weights and
            the carrier's frequency are held between known symbols. Default True.
        training_period: The training repeats every so many symbols. By default it does not.
        burst_length: The detector goes idle this many symbols after a training starts. By default
            it never does.
        **options: The algorithm's own options; docs/paper.md has those of the other algorithms.
            "jpdf" takes the following, and chooses each number from the data unless it is given.

            - branches: How many prefilters, each with a short filter, are summed.
            - rank: The taps of each short filter.
            - prefilter_length: The taps of each prefilter.
            - step: The size of the normalised gradient steps between fits, up to 2.
            - loading: The diagonal loading, in units of one tap's mean input power.
            - memory: The symbols over which old rows fade to 1/e, at least 8.
            - minimum_ser: Whether to minimise the symbol error rate where that pays. Default True.
            - cancel_users: Whether to subtract the users' decided symbols. Default False.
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
        algorithm_class = algorithms.find(algorithm).form_for(options)
        if delay is None:
            delay = self.window - 1 if algorithm_class.delays_decisions else 0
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
            else OversampledFramer(
                self.antennas,
                window,
                self.delay,
                self.sps,
                algorithm_class.window_shift,
                self.points,
            )
        )
        self._schedule = Schedule(
            adapt_after_training=adapt_after_training,
            period=training_period,
            burst_length=burst_length,
            guard=DUPLICATE_TRAINING_GUARD,
        )
        self._build_arguments = (algorithm, self._layout, options)
        self._algorithm = algorithms.build(*self._build_arguments)
        self._next_algorithm: Algorithm | None = None  # takes over at the next training
        self._user_axis = slice(None) if users is not None else 0
        self._rows_taken = 0
        # Instructions for input rows that have not arrived, in the order of those rows.
        self._waiting: list[tuple[int, Callable[[int], None]]] = []
        self._state = State.IDLE

    @property
    def points(self) -> np.ndarray:
        """The constellation's points, which `Detection.indices` index."""
        return self._layout.constellation.points.copy()

    @property
    def adapt_after_training(self) -> bool:
        """Whether the detector adapts on its decisions. It can be set at any time."""
        return self._schedule.adapt_after_training

    @adapt_after_training.setter
    def adapt_after_training(self, adapt: bool) -> None:
        self._schedule.adapt_after_training = checks.flag("adapt_after_training", adapt)

    @property
    def statuses(self) -> tuple[Status, ...]:
        """One `Status` per user, after the last symbol that was output."""
        clock = self._framer.choices
        ppm = clock.get("clock_offset_ppm", 0.0)
        return tuple(
            Status(self._state, s.locked, s.sinr_db, s.carrier_offset, {**s.choices, **clock}, ppm)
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
        """The index of the output symbol that belongs to an input row.

        Args:
            row: An input row, counted from the start of the stream. With `sps` above 1 it should
                be near the present, because the sender's clock drifts.
        """
        return self._framer.symbol_at(row)

    def row_at(self, symbol: int) -> float:
        """The input row, with its fraction, that belongs to an output symbol.

        Args:
            symbol: The index of an output symbol. With `sps` above 1 it should be near the present.
        """
        return self._framer.row_at(symbol)

    def train(
        self, training: ArrayLike, at: int | None = None, carrier_offset: float = 0.0
    ) -> None:
        """Start a training. If its start has passed, what is left of it is used.

        Args:
            training: The symbols sent from `at` on, shaped (length,) or (users, length). NaN marks
                a symbol that is not known.
            at: The input row of the first symbol, counted from the start of the stream.
                The default is the next row.
            carrier_offset: A rough carrier offset to start from, as `find_bursts` gives it, in
                cycles per symbol. Default 0.
        """
        offset = checks.real("carrier_offset", carrier_offset, -LARGEST_OFFSET, LARGEST_OFFSET)
        known = self._for_each_user(known_symbols("training", training))
        self._schedule.check_fits(known)

        def start(row: int) -> None:
            self._framer.mark_training(row, known, self._schedule.is_idle, offset)
            self._schedule.train(self.symbol_at(row), known, offset)

        self._instruct_at(at, start)

    def extend_training(self, known: ArrayLike, at: int | None = None) -> None:
        """Give more known symbols, such as pilots, without starting a new training.

        Args:
            known: The symbols sent from `at` on, shaped (length,) or (users, length). NaN marks a
                symbol that is not known.
            at: The input row of the first symbol, counted from the start of the stream.
                The default is the next row.
        """
        more = self._for_each_user(known_symbols("known", known))
        self._instruct_at(at, lambda row: self._schedule.extend(self.symbol_at(row), more))

    def switch(self, state: State, at: int | None = None) -> None:
        """End any training, and change the state.

        Args:
            state: `State.IDLE`, `State.TRACKING` or `State.HOLDING`.
            at: The input row at which to change, counted from the start of the stream.
                The default is the next row.
        """
        if state not in (State.IDLE, State.TRACKING, State.HOLDING):
            raise ValueError(f"state must be State.IDLE, TRACKING or HOLDING, not {state!r}")
        self._instruct_at(at, lambda row: self._schedule.switch(self.symbol_at(row), State(state)))

    def set_algorithm(self, algorithm: str) -> None:
        """Use another algorithm from the next training on. It starts with nothing learnt.

        The present algorithm runs until then. The window, the delay and the algorithm's options
        stay as they are, so the output keeps its alignment. The same name again does nothing.

        Args:
            algorithm: The name of an algorithm that takes this constellation and these options.
        """
        present, layout, options = self._build_arguments
        if algorithm != present:
            self._next_algorithm = algorithms.build(algorithm, layout, options)
            self._build_arguments = (algorithm, layout, options)

    def reset(self) -> None:
        """Forget all that was learnt or scheduled, and go idle. Positions keep counting."""
        self._algorithm = algorithms.build(*self._build_arguments)
        self._next_algorithm = None
        self._schedule.clear()
        self._waiting.clear()
        self._framer.reset()
        self._state = State.IDLE

    def process(self, samples: ArrayLike) -> Detection:
        """Take the next samples, and return the symbols that they complete.

        Args:
            samples: Complex samples shaped (n, antennas), or (n,) for one antenna.
        """
        return self._detect(self._checked(samples))

    def finish(self, samples: ArrayLike | None = None) -> Detection:
        """End the stream: as `process`, and with the symbols that the delay holds back.

        Args:
            samples: The last samples, shaped as for `process`. By default there are no more.
        """
        chunks = [] if samples is None else [self._checked(samples)]
        chunks.append(np.zeros((self._framer.latency, self.antennas), np.complex64))
        return self._detect(
            *([np.concatenate(chunks)] if chunks[0].size <= MAX_COPIED_SAMPLES else chunks)
        )

    def _detect(self, *chunks: np.ndarray) -> Detection:
        room = self._framer.most_symbols(sum(map(len, chunks)))
        symbols = np.empty((self.users, room), np.complex64)
        indices = np.empty((self.users, room), np.int32)
        states = np.empty(room, np.int16)
        done, overlap = 0, self._layout.window - 1
        for samples in self._between_instructions(chunks):
            for rows in self._framer.frame(samples, self._weights_for_clock):
                while len(rows) > overlap:
                    span = self._schedule.take(len(rows) - overlap)
                    if span.starts_training and self._next_algorithm is not None:
                        self._algorithm, self._next_algorithm = self._next_algorithm, None
                    part = slice(done, done + span.length)
                    if span.state == State.IDLE and span.known is None:
                        symbols[:, part] = indices[:, part] = 0
                    else:
                        span_rows = rows[: span.length + overlap]
                        self._algorithm.run(span_rows, span, symbols[:, part], indices[:, part])
                    self._record_states(span, states[part])
                    rows, done = rows[span.length :], part.stop
        found = (self._user_axis, slice(done))
        oracle = self._algorithm.uses_oracle
        return Detection(symbols[found], indices[found], states[:done], self.statuses, oracle)

    def _record_states(self, span: Span, states: np.ndarray) -> None:
        """Fill in the state of each symbol of the span, and remember the last."""
        self._state = span.state
        states.fill(int(span.state))
        if span.known is not None:
            is_known = np.logical_or.reduce(np.isfinite(span.known))
            states[is_known] = int(State.TRAINING)
            self._state = State.TRAINING if is_known[-1] else span.state

    def _instruct_at(self, at: int | None, instruct: Callable[[int], None]) -> None:
        """Call `instruct(row)` for input row `at`, as soon as that row's symbol is certain.

        With `sps` above 1 the clock drifts, so the call waits until the stream reaches the row.
        """
        row = self._rows_taken if at is None else checks.whole("at", at, 0)
        if self.sps == 1 or (row <= self._rows_taken and not self._waiting):
            instruct(row)
        else:
            bisect.insort(self._waiting, (row, instruct), key=lambda waiting: waiting[0])

    def _between_instructions(self, chunks: tuple[np.ndarray, ...]) -> Iterator[np.ndarray]:
        """Yield the samples in pieces, and carry out each waiting instruction at its row."""
        for samples in chunks:
            while len(samples):
                while self._waiting and self._waiting[0][0] <= self._rows_taken:
                    row, instruct = self._waiting.pop(0)
                    instruct(row)
                count = self._waiting[0][0] - self._rows_taken if self._waiting else len(samples)
                piece, samples = samples[:count], samples[count:]
                self._rows_taken += len(piece)
                yield piece

    def _weights_for_clock(self) -> np.ndarray | None:
        """The weights that steer the symbol clock, as (taps, antennas), oldest tap first."""
        weights = None if self._state == State.IDLE else self._algorithm.timing_weights()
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
    algorithm: str = "jpdf",
    window: int = 3,
    delay: int | None = None,
    sps: float = 1,
    adapt_after_training: bool = True,
    training_period: int | None = None,
    burst_length: int | None = None,
    **options: Any,
) -> Detection:
    """Recover one or more users' symbols from an array's samples, given their training.

    This runs a `Detector` over all the samples, with a training that starts at the first row.

    Args:
        samples: Complex samples at any level, shaped (n, antennas), or (n,) for one antenna.
        training: `training[i]` was sent as symbol i, and NaN marks a symbol that is not known.
            Shaped (length,), or (users, length) to detect several users at once.
        constellation: "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; or 2 to 256 complex
            points; or a GNU Radio constellation.
        carrier_offset: A rough carrier offset to start from, as `find_bursts` gives it, in cycles
            per symbol. It is needed if the offset exceeds 0.025. Default 0.
        algorithm: The algorithm's name. Default "jpdf", the least-squares equalizer. The others are
            "mser-jpdf", "jpdf-paper", "jpdf-paper-auto", "matched", "lms", "nlms", "rls", "mser",
            "mser-jio", "mser-mswf", "mser-eig", "jpdf-reference" (the paper in NumPy), and any
            added with `register_algorithm`.
        window: The symbols that the filter spans, from 1 to 64. Make it at least as long as the
            echoes. Default 3.
        delay: The symbols between a symbol's first path and its decision, from 0 to 128. The
            default is `window - 1`, or 0 for the two "jpdf-paper" algorithms.
        sps: Samples per symbol, any number from 1 to 1024. Default 1.
        adapt_after_training: Whether to go on adapting on decisions. If False, the weights and
            the carrier's frequency are held between known symbols. Default True.
        training_period: The training repeats every so many symbols. By default it does not.
        burst_length: The detector goes idle this many symbols after a training starts. By default
            it never does.
        **options: The algorithm's own options; docs/paper.md has those of the other algorithms.
            "jpdf" takes the following, and chooses each number from the data unless it is given.

            - branches: How many prefilters, each with a short filter, are summed.
            - rank: The taps of each short filter.
            - prefilter_length: The taps of each prefilter.
            - step: The size of the normalised gradient steps between fits, up to 2.
            - loading: The diagonal loading, in units of one tap's mean input power.
            - memory: The symbols over which old rows fade to 1/e, at least 8.
            - minimum_ser: Whether to minimise the symbol error rate where that pays. Default True.
            - cancel_users: Whether to subtract the users' decided symbols. Default False.

            `users`, as in `Detector`, is accepted too. By default it follows from `training`.

    Returns:
        A `Detection`. Its symbol i is the one whose first path arrives in row `i * sps`. Its
        `symbols` and `indices` have a leading user axis if `training` has one.
    """
    rows, known = _sample_rows(samples), training_symbols("training", training)
    if rows.shape[1] > checks.MAX_ANTENNAS:
        raise ValueError(
            f"samples must be shaped (n, antennas) with at most {checks.MAX_ANTENNAS} antennas, "
            f"not {rows.shape}; do they need transposing?"
        )
    options.setdefault("users", len(known) if np.ndim(training) == 2 else None)
    detector = Detector(
        rows.shape[1],
        constellation,
        algorithm=algorithm,
        window=window,
        delay=delay,
        sps=sps,
        adapt_after_training=adapt_after_training,
        training_period=training_period,
        burst_length=burst_length,
        **options,
    )
    detector.train(known, carrier_offset=carrier_offset)
    return detector.finish(rows)


def _sample_rows(samples: ArrayLike) -> np.ndarray:
    rows = checks.complex_array("samples", samples)
    if rows.ndim not in (1, 2):
        raise ValueError(f"samples must be shaped (n, antennas), not {rows.shape}")
    return rows[:, None] if rows.ndim == 1 else rows
