# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording's bursts through the whole-burst receiver."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..receivers.burst.detector import BurstDetector
from ..receivers.burst.progress import BurstInProgress
from ..receivers.burst.receiver import MAX_THREADS
from ..sync import Burst
from .tape import PROBE, SLACK, Part, Tape, next_training


class WholeBursts:
    def __init__(
        self,
        training: np.ndarray,
        constellation: object,
        sps: float,
        burst_length: int | None,
        threads: int = 1,
        **options: Any,
    ) -> None:
        self._detector = BurstDetector(training, constellation, sps, **options)
        self._burst_length = burst_length
        self._threads = checks.whole("threads", threads, 1, MAX_THREADS)
        self.lead = -BurstInProgress(self._detector, 0, 1, 0).first_row_needed

    def bursts(self, tape: Tape) -> Iterator[tuple[Burst, Iterator[Part]]]:
        """Bursts of one segment are detected ahead, on the other threads."""
        ahead: deque[tuple[Burst, Future[Part]]] = deque()

        def ready(kept: int) -> Iterator[tuple[Burst, Iterator[Part]]]:
            while len(ahead) > kept:
                mark, part = ahead.popleft()
                yield mark, iter([part.result()])

        with ThreadPoolExecutor(self._threads) as pool:
            while mark := tape.take_burst():
                length = self._burst_length or sys.maxsize
                burst = BurstInProgress(
                    self._detector,
                    mark.start,
                    length,
                    mark.carrier_offset,
                    may_end_early=not self._burst_length,
                )
                step = self._next_step(tape, burst)
                if self._threads > 1 and burst.segment_stop == burst.length:
                    ahead.append((mark, pool.submit(step)))
                    yield from ready(2 * self._threads)
                else:
                    yield from ready(0)
                    yield mark, self._parts(tape, burst, step)
            yield from ready(0)

    def _parts(
        self, tape: Tape, burst: BurstInProgress, first_step: Callable[[], Part]
    ) -> Iterator[Part]:
        yield first_step()
        while not burst.is_done:
            yield self._next_step(tape, burst)()

    def _next_step(self, tape: Tape, burst: BurstInProgress) -> Callable[[], Part]:
        """Reads a segment, and ends the burst at the next one, or with the recording."""
        first, stop = max(burst.first_row_needed, 0), burst.rows_needed
        following = tape.burst_before(first, stop)
        count = len(tape.read(first, stop))
        room = None if following is None else burst.symbols_before(following - 0.5)
        if room is not None and room < burst.length - SLACK:
            burst.end_at(room + PROBE + SLACK, judged=room - SLACK)
        elif first + count < stop:
            burst.end_with(first + count, 0 if self._burst_length is None else SLACK)
        is_cut = (
            room is not None and burst.segment_stop == room + PROBE + SLACK != self._burst_length
        )
        rows = tape.read(first, burst.rows_needed).copy()
        return partial(self._detect, burst, rows, first, room if is_cut else None)

    def _detect(
        self, burst: BurstInProgress, rows: np.ndarray, first: int, room: int | None
    ) -> Part:
        made = burst.made
        symbols, indices = map(np.array, zip(*burst.step(rows, first), strict=True))
        own = slice(
            None
            if room is None
            else next_training(symbols[0], room - made, self._detector.training[0])
        )
        statuses = burst.statuses
        fault = next((report.fault for report in burst.reports if report.fault), None)
        return Part(symbols[:, own], indices[:, own], statuses, fault)
