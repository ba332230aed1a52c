"""Finds the bursts in a stream of chunks, and detects each by itself."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..detection.constellation import Constellation
from ..detection.detector import Detector
from ..detection.preamble import BurstFinder
from .meter import Meter
from .tape import Tape

_LEAD = 16  # symbols before a burst that its detector is shown, for the pulses' rising edges
_SLACK = 4  # symbols by which bursts of a stated length may seem to overlap
_LEAST_STEP = 64  # symbols between two looks at the detector's status
_MOST_STEP_SAMPLES = 1 << 18

# Takes symbols and indices, each (users, n), and which of the n are payload.
Sink = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class Report:
    start: int  # row
    length: int  # symbols
    meters: list[Meter]  # one a user


class Decoder:
    """`training` is (users, length). `search` holds the finder's options, `options` the rest."""

    def __init__(
        self,
        antennas: int,
        training: np.ndarray,
        constellation: object,
        *,
        sps: int,
        burst_length: int | None,
        search: dict[str, Any],
        **options: Any,
    ) -> None:
        self._training, self._sps, self._burst_length = training, sps, burst_length
        self._constellation = Constellation(constellation)
        self._is_unknown = np.append(np.isnan(training).all(axis=0), True)
        self._most_step = _MOST_STEP_SAMPLES // antennas
        self._new_finder = partial(BurstFinder, antennas, training, sps=sps, **search)
        self._new_detector = partial(
            Detector, antennas, constellation, users=len(training), sps=sps, **options
        )
        # Bad options are refused now, not at the first burst.
        self._new_finder()
        self._new_detector()

    def decode(self, chunks: Iterator[np.ndarray], sink: Sink) -> Iterator[Report]:
        tape = Tape(chunks, self._new_finder(), _LEAD * self._sps)
        while burst := tape.take_burst():
            yield self._burst(tape, burst.start, sink)

    def _burst(self, tape: Tape, start: int, sink: Sink) -> Report:
        detector, sps = self._new_detector(), self._sps
        row = origin = start - min(tape.lead, start // sps * sps)
        detector.train(self._training, start - origin)
        first = detector.symbol_at(start - origin)
        meters = [Meter(self._constellation) for _ in self._training]
        length, made, is_last = self._burst_length or math.inf, -first, False
        stop = start + (self._training.shape[1] + _LEAST_STEP // 4) * sps
        while made < length and not is_last:
            rows, following = tape.read(row, stop)
            is_last = len(rows) < stop - row
            if following is not None and following > row:
                rows, is_last = rows[: following - row], False
            found = detector.finish(rows) if is_last else detector.process(rows)
            row += len(rows)
            if following == row:
                room = detector.symbol_at(row - origin) - first
                length = room if room < length - _SLACK else length

            places = made + np.arange(len(found.states))
            is_ours = (places >= 0) & (places < length)
            is_payload = self._is_unknown.take(places[is_ours], mode="clip")
            symbols, indices = found.symbols[:, is_ours], found.indices[:, is_ours]
            sink(symbols, indices, is_payload)
            for user, meter in enumerate(meters):
                meter.add(symbols[user], indices[user], is_payload, found.statuses[user])
            made += len(places)
            step = min(max(made // 4, _LEAST_STEP), max(length - made, _SLACK))
            stop = row + min(int(step) * sps, self._most_step)
        return Report(start, int(min(max(made, 0), length)), meters)
