# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst scheduler: buffers a stream, searches it, and hands each burst its rows.

    chunks --> one SampleBuffer --> a BurstFinder per training --> a LengthPolicy per burst
                     |                                                  | next_step()
                     +---------------------- rows --------------------> Step.detect --> results

The search tells where a burst starts, but not where it ends. That is the job of a `LengthPolicy`,
which asks for the burst's rows in one or more steps. The scheduler knows nothing of detection, so
each policy lives beside the receiver that it drives:

    a fixed length                            receivers/burst/receiver.py
    until the next burst or the stream's end  decode/whole_bursts.py, decode/streamed_bursts.py
    read from a header                        packets/receiver.py

A policy chooses its steps by row number, never by where a chunk happens to end. The results
therefore depend neither on the chunking nor on the number of threads.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from enum import Enum, auto
from itertools import zip_longest
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..dsp.buffer import SampleBuffer
from .cfar import Burst
from .finder import BurstFinder

MAX_THREADS = 64
# Unfinished steps per thread. Two keep each thread busy, and more would only hold more rows.
_MAX_STEPS_PER_THREAD = 2

Result = TypeVar("Result")


class StreamState(Enum):
    FLOWING = auto()  # more rows are coming, so a step should wait for all that it can use
    FLUSHING = auto()  # more rows may come, but the results are wanted now
    ENDED = auto()  # no more rows will come


class StreamView(NamedTuple):
    """What one burst's policy is told of the stream. Rows count from the stream's first."""

    state: StreamState
    stop_row: int  # the rows before this one have arrived
    settled_row: int  # every burst that starts before this row has been found
    is_oldest: bool  # every burst that was found earlier has asked for its last step
    next_start: int | None  # the start row of the next burst that has been found and is waiting


@dataclass
class Step(Generic[Result]):
    """A request to run `detect` on the rows from `first_row` up to, but not including, `stop_row`.

    `detect(rows, first_row)` gets as many of those rows as the stream has, and the row number of
    the first. It must keep no view of the rows. It returns a result, or None if it has none yet.
    """

    first_row: int
    stop_row: int
    detect: Callable[[np.ndarray, int], Result | None]


class LengthPolicy(ABC, Generic[Result]):
    """Decides how far one burst reaches, and when each part of it can be detected.

    Attributes:
        start: the row in which the search found the burst.
        is_finished: set by the policy once it will ask for no further step. If `next_step` sets
            it, the scheduler goes on without waiting for that last step to run.
    """

    def __init__(self, start: int) -> None:
        self.start = start
        self.is_finished = False

    @property
    @abstractmethod
    def first_row_needed(self) -> int:
        """The earliest row that any later step will read. The scheduler keeps the rows from it."""

    @abstractmethod
    def next_step(self, stream: StreamView) -> Step[Result] | None:
        """The step that can run now, or None to wait. The previous step has always finished."""


class BurstScheduler(Generic[Result]):
    """Runs the steps of every burst in a stream, and yields their results in the order asked for.

    `process`, `flush` and `finish` are generators, so that a long burst's results need not be held
    in memory together. Exhaust each one before the next call.

    Args:
        finders: a new finder for each training that is searched for, by its sender's number. They
            all read the scheduler's one buffer.
        new_policy: makes the policy of a burst, from its sender's number and the search's result.
        lookback_rows: how many rows before a burst's start its first step may read.
        threads: how many threads run the steps, from 1 to 64. With 1, the default, they run on
            the caller's thread.
    """

    def __init__(
        self,
        finders: Mapping[int, BurstFinder],
        new_policy: Callable[[int, Burst], LengthPolicy[Result]],
        lookback_rows: int,
        threads: int = 1,
    ) -> None:
        self._senders, self._finders = list(finders), list(finders.values())
        self._new_policy = new_policy
        self._lookback_rows = lookback_rows
        self._threads = checks.whole("threads", threads, 1, MAX_THREADS)
        self._pool = ThreadPoolExecutor(self._threads) if self._threads > 1 else None
        self._antennas = self._finders[0].antennas
        self._buffer = SampleBuffer(self._antennas)
        for finder in self._finders:
            finder.use_buffer(self._buffer)
        self._settled_row = 0  # every burst that starts before this row has been found
        self._search_first_row = 0  # the earliest row that a finder will read again
        self._waiting: list[LengthPolicy[Result]] = []  # in the order in which they were found
        self._submitted: deque[Future[Result | None]] = deque()  # steps given to the pool

    def process(self, samples: ArrayLike) -> Iterator[Result]:
        """Takes the next chunk, and yields the results that are ready.

        Steps on other threads may still be running afterwards. A later call yields their results.

        Args:
            samples: shaped (n, antennas). They may be overwritten once the generator is exhausted.
        """
        self._buffer.append(checks.sample_rows(samples, self._antennas))
        try:
            yield from self._dispatch(StreamState.FLOWING)
            # The search goes a few blocks at a time, so that threads detect while it continues.
            for found in zip_longest(*map(BurstFinder.search, self._finders), fillvalue=()):
                self._admit(found)
                yield from self._dispatch(StreamState.FLOWING)
        finally:
            self._discard_spent_rows()

    def flush(self, min_symbols: int | None = None) -> Iterator[Result]:
        """Yields all the results that the rows so far allow. The stream may go on.

        Args:
            min_symbols: how many symbols of a burst must have arrived for it to be taken up ahead
                of the regular search. By default, its template must have arrived.
        """
        self._admit([finder.flush(min_symbols) for finder in self._finders])
        yield from self._dispatch(StreamState.FLUSHING)
        yield from self.drain()

    def finish(self) -> Iterator[Result]:
        """Ends the stream, and yields the remaining results."""
        self._admit([finder.finish() for finder in self._finders])
        yield from self._dispatch(StreamState.ENDED)
        yield from self.drain()

    def drain(self) -> Iterator[Result]:
        """Waits for the steps that are running on other threads, and yields their results."""
        while self._submitted:
            if (result := self._submitted.popleft().result()) is not None:
                yield result

    def drop_waiting(self) -> int:
        """Gives up the bursts that are still waiting for rows, and returns their number."""
        count, self._waiting = len(self._waiting), []
        return count

    def close(self) -> None:
        """Ends the threads, once their steps have run."""
        if self._pool:
            self._pool.shutdown()

    def _admit(self, found_by_finder: Iterable[Iterable[Burst]]) -> None:
        """Gives each new burst a policy, and notes how far the search has come."""
        for sender, bursts in zip(self._senders, found_by_finder, strict=True):
            self._waiting += [self._new_policy(sender, burst) for burst in bursts]
        self._settled_row = min(finder.settled for finder in self._finders)
        self._search_first_row = min(finder.first_row_needed for finder in self._finders)

    def _dispatch(self, state: StreamState) -> Iterator[Result]:
        """Starts every step that can run now, and yields the results that are ready."""
        stop_row = self._buffer.stop
        while self._waiting:
            still_waiting: list[LengthPolicy[Result]] = []
            awaited = []  # steps on other threads, whose outcome decides their burst's next step
            for policy, following in zip_longest(self._waiting, self._waiting[1:]):
                next_start = following.start if following else None
                view = StreamView(state, stop_row, self._settled_row, not still_waiting, next_start)
                while not policy.is_finished:
                    step = policy.next_step(view)
                    if step is None:
                        still_waiting.append(policy)
                        break
                    if self._pool is None:
                        if (result := step.detect(*self._rows_of(step))) is not None:
                            yield result
                    elif policy.is_finished:
                        self._submit(step, is_awaited=False)
                    else:
                        awaited.append(self._submit(step, is_awaited=True))
                        still_waiting.append(policy)
                        break
            self._waiting = still_waiting
            if not awaited:
                break
            wait(awaited)
            for future in awaited:
                future.result()  # raises the error of a step that failed
            yield from self._ready_results()
        if self._submitted:
            yield from self._ready_results()

    def _ready_results(self) -> Iterator[Result]:
        """The results of the submitted steps, up to the first step that is still running."""
        while self._submitted and self._submitted[0].done():
            if (result := self._submitted.popleft().result()) is not None:
                yield result

    def _rows_of(self, step: Step[Result]) -> tuple[np.ndarray, int]:
        """A view of the step's rows, as far as the stream has them, and the first one's number."""
        buffer = self._buffer
        first_row = max(step.first_row, buffer.first)
        return buffer.rows[first_row - buffer.first : step.stop_row - buffer.first], first_row

    def _submit(self, step: Step[Result], is_awaited: bool) -> Future[Result | None]:
        """Gives a step to the thread pool.

        A step that is not awaited gets a copy of its rows, since the buffer may change meanwhile.
        """
        assert self._pool
        running = [future for future in self._submitted if not future.done()]
        if len(running) >= _MAX_STEPS_PER_THREAD * self._threads:
            wait(running, return_when=FIRST_COMPLETED)
        rows, first_row = self._rows_of(step)
        future = self._pool.submit(step.detect, rows if is_awaited else rows.copy(), first_row)
        self._submitted.append(future)
        return future

    def _discard_spent_rows(self) -> None:
        """Keeps what the search, the bursts not yet found, and the waiting bursts will read."""
        needed = [policy.first_row_needed for policy in self._waiting]
        self._buffer.discard(
            min(self._search_first_row, self._settled_row - self._lookback_rows, *needed)
        )
