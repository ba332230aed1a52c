# SPDX-License-Identifier: GPL-3.0-or-later
"""From raw samples to detected bursts: the search, then the whole-burst detector."""

import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...dsp.blas import one_thread
from ...sync import Burst, BurstFinder
from ..results import Status
from .detector import BurstDetector
from .progress import BurstInProgress, Piece, joined

MAX_THREADS = 64
_MARK_SLACK = 4  # symbols by which a mark on a late path makes a whole burst look cut short


@dataclass(frozen=True)
class ReceivedBurst:
    """With several users, `symbols` and `indices` gain a leading user axis."""

    start: int  # the row in which the first path of the first training symbol arrives
    symbols: np.ndarray  # soft and unbiased, from the first training symbol on
    indices: np.ndarray  # decisions, as indices into the constellation's points
    statuses: tuple[Status, ...]  # one per user

    @property
    def status(self) -> Status:
        """The first user's status."""
        return self.statuses[0]


class _Pending(BurstInProgress):
    def __init__(self, detector: BurstDetector, mark: Burst, length: int) -> None:
        super().__init__(detector, mark.start, length, mark.carrier_offset)
        self.mark = mark.start
        self.pieces: list[Piece] = []
        self.last_piece: Future[Piece] | None = None  # where another thread makes it


class BurstReceiver:
    """Gives the same bursts, in order, at any chunking and with any number of `threads`."""

    def __init__(
        self,
        antennas: int,
        training: ArrayLike,
        constellation: object,
        burst_length: int,
        *,
        sps: float = 1,
        max_carrier_offset: float = 0.01,
        false_alarm_rate: float = 1e-9,
        threads: int = 1,
        **options: Any,
    ) -> None:
        self._detector = BurstDetector(training, constellation, sps, **options)
        name = "burst_length, which counts the training,"
        length = checks.whole(name, burst_length, self._detector.training.shape[1])
        self._length = min(length, sys.maxsize)  # no stream is longer, and this fits a float
        self._finder = BurstFinder(
            antennas,
            training,
            sps=sps,
            false_alarm_rate=false_alarm_rate,
            max_carrier_offset=max_carrier_offset,
        )
        self.antennas, self._sps = self._finder.antennas, self._detector.front_end.sps
        self._threads = checks.whole("threads", threads, 1, MAX_THREADS)
        self._pool = ThreadPoolExecutor(self._threads) if self._threads > 1 else None
        self._pending: deque[_Pending] = deque()

    def process(self, samples: ArrayLike) -> list[ReceivedBurst]:
        """Take (n, antennas) samples, and return the bursts that are ready."""
        buffer, received = self._finder.buffer, []
        with one_thread():
            for found in self._finder.search(samples):  # threads detect while the search goes on
                self._begin(found)
                received += self._advance(buffer.stop)
            received += self._advance(buffer.stop)
        needed = [p.first_row_needed for p in self._pending if not (p.last_piece or p.is_done)]
        self._finder.discard(min(needed, default=buffer.stop))
        return received

    def flush(self) -> list[ReceivedBurst]:
        """Return the bursts whose last symbol has arrived, at once. The stream may go on."""
        self._begin(self._finder.flush(self._length - _MARK_SLACK))
        stop = self._finder.buffer.stop
        arrived = [p for p in self._pending if p.symbols_before(stop) >= self._length]
        return self._advance(stop, len(arrived))

    def finish(self) -> list[ReceivedBurst]:
        """End the stream. A burst that it cuts short has fewer symbols."""
        self._begin(self._finder.finish())
        stop = self._finder.buffer.stop
        for pending in self._pending:
            if not (pending.last_piece or pending.is_done):
                pending.end_with(stop, _MARK_SLACK)
        return self._advance(stop, len(self._pending))

    def _begin(self, found: list[Burst]) -> None:
        self._pending += [_Pending(self._detector, mark, self._length) for mark in found]

    def _advance(self, stop: int, forced: int = 0) -> list[ReceivedBurst]:
        """Detects the segments that end before row `stop`, and all of the first `forced` bursts."""
        for number, burst in enumerate(self._pending):
            while not (burst.last_piece or burst.is_done) and (
                number < forced or burst.rows_needed <= stop
            ):
                self._step(burst)
        received: list[ReceivedBurst] = []
        while self._pending:
            burst, must_wait = self._pending[0], len(received) < forced
            if not ((must_wait or burst.last_piece.done()) if burst.last_piece else burst.is_done):
                break
            received.append(self._result(self._pending.popleft()))
        return received

    def _step(self, burst: _Pending) -> None:
        buffer = self._finder.buffer
        first = max(burst.first_row_needed, buffer.first)
        rows = buffer.rows[first - buffer.first : burst.rows_needed - buffer.first]
        if self._pool and burst.segment_stop == burst.length:
            running = [
                p.last_piece for p in self._pending if p.last_piece and not p.last_piece.done()
            ]
            if len(running) >= 2 * self._threads:  # each holds a copy of its rows
                running[0].result()
            burst.last_piece = self._pool.submit(burst.step, rows.copy(), first)
        else:
            burst.pieces.append(burst.step(rows, first))

    def _result(self, burst: _Pending) -> ReceivedBurst:
        if burst.last_piece:
            burst.pieces.append(burst.last_piece.result())
        start = burst.mark
        if abs(burst.first_path) > 1:  # the whole burst shows more than its training did
            start = max(start + round(burst.first_path * self._sps), 0)
        symbols, indices = joined(burst.pieces, self._detector)
        return ReceivedBurst(start, symbols, indices, burst.statuses)


def receive_bursts(
    samples: ArrayLike,
    training: ArrayLike,
    constellation: object,
    burst_length: int,
    sps: float = 1,
    max_carrier_offset: float = 0.01,
    **options: Any,
) -> list[ReceivedBurst]:
    """Find and detect the bursts in `samples`, shaped (n, antennas), that begin with `training`.

    `burst_length` is in symbols, with the training. The options are those of `find_bursts` and
    `detect_burst`, and `threads`.
    """
    rows = checks.sample_rows(samples)
    receiver = BurstReceiver(
        rows.shape[1],
        training,
        constellation,
        burst_length,
        sps=sps,
        max_carrier_offset=max_carrier_offset,
        **options,
    )
    with one_thread():
        return receiver.process(rows) + receiver.finish()
