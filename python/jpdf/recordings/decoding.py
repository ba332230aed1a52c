"""Finds the bursts in a stream of chunks, and detects each by itself."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import norm

from ..detection.constellation import Constellation
from ..detection.detector import Detector
from ..detection.preamble import BurstFinder
from ..detection.results import Detection
from .meter import Meter
from .tape import Tape

_LEAD = 16  # symbols before a burst that its detector is shown, for the pulses' rising edges
_SLACK = 4  # symbols by which the finder's marks on two bursts may disagree
_PROBE = 32  # symbols of the next training that a burst's detector runs on into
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
            meters, length = [Meter(self._constellation) for _ in self._training], 0
            for found, part in self._detections(tape, burst.start):
                symbols, indices = found.symbols[:, part], found.indices[:, part]
                places = length + np.arange(symbols.shape[1])
                is_payload = self._is_unknown.take(places, mode="clip")
                sink(symbols, indices, is_payload)
                for user, meter in enumerate(meters):
                    status = found.statuses[user]
                    if not (user or status.carrier_offset):  # not every algorithm estimates it
                        status = replace(status, carrier_offset=burst.carrier_offset)
                    meter.add(symbols[user], indices[user], is_payload, status)
                length += len(places)
            yield Report(burst.start, length, meters)

    def _detections(self, tape: Tape, start: int) -> Iterator[tuple[Detection, slice]]:
        """One burst in steps that grow, each with the part of it that belongs to the burst."""
        detector, sps = self._new_detector(), self._sps
        row = origin = start - min(tape.lead, start // sps * sps)
        detector.train(self._training, start - origin)
        first = detector.symbol_at(start - origin)
        made, length, is_last = -first, self._burst_length or sys.maxsize, False
        step = _LEAD + self._training.shape[1] + _LEAST_STEP // 4
        while made < length and not is_last:
            stop, room = row + min(step * sps, self._most_step), None
            following = tape.burst_before(row, stop + _SLACK * sps)
            if following is not None and row < following - _SLACK * sps:
                stop = following - _SLACK * sps
            elif following is not None and row <= following:
                room = detector.symbol_at(following - origin) - first
                stop = following + (_PROBE + _LEAD + detector.delay) * sps
            rows = tape.read(row, stop)
            is_last, row = len(rows) < stop - row, stop
            statuses = detector.statuses
            found = detector.finish(rows) if is_last else detector.process(rows)
            if room is not None:
                found = replace(found, statuses=statuses)  # the next burst may be another sender's
            if room is not None and room < length - _SLACK:
                length = made + self._training_near(found.symbols[0], room - made)
            yield found, slice(max(-made, 0), length - made)
            made += len(found.states)
            step = min(max(made // 4, _LEAST_STEP), max(length - made, _SLACK))

    def _training_near(self, symbols: np.ndarray, mark: int) -> int:
        """Where the next burst begins among this one's symbols.

        The finder's mark may be a symbol out, which would drop or repeat a symbol. But if the
        sender has kept on sending, the next training shows in this burst's output.
        """
        known = np.nan_to_num(self._training[0, :_PROBE]).astype(complex)
        places = np.flatnonzero(known)
        for shift in sorted(range(-_SLACK, _SLACK + 1), key=abs):
            at = mark + shift
            if at >= 0 and len(places) >= _PROBE // 4 and at + len(known) <= len(symbols):
                seen = symbols[at + places]
                if abs(np.vdot(seen, known[places])) > 0.8 * norm(seen) * norm(known):
                    return at
        return max(mark, 0)
