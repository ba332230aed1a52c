# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording's bursts through a streaming receiver."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..receivers.streaming.detector import Detector
from ..sync import Burst
from .tape import PROBE, SLACK, Part, Tape, next_training

_LEAD = 16  # symbols before a burst that its detector is shown, for the pulses' rising edges
_LEAST_STEP = 64  # symbols between two looks at the detector's status
_MOST_STEP_SAMPLES = 1 << 18


class StreamedBursts:
    def __init__(
        self,
        antennas: int,
        training: np.ndarray,
        constellation: object,
        sps: float,
        burst_length: int | None,
        **options: Any,
    ) -> None:
        self._training, self._sps, self._burst_length = training, sps, burst_length
        self._most_step = _MOST_STEP_SAMPLES // antennas
        self._new_detector = partial(
            Detector, antennas, constellation, users=len(training), sps=sps, **options
        )
        self._new_detector()  # bad options are refused now, not at the first burst
        self.lead = math.ceil(_LEAD * sps)

    def bursts(self, tape: Tape) -> Iterator[tuple[Burst, Iterator[Part]]]:
        while burst := tape.take_burst():
            yield burst, self._parts(tape, burst)

    def _parts(self, tape: Tape, burst: Burst) -> Iterator[Part]:
        """In steps that grow."""
        detector, sps, start = self._new_detector(), self._sps, burst.start
        slack = math.ceil(SLACK * sps)
        row = origin = start - min(self.lead, int(start // sps * sps))
        detector.train(self._training, start - origin, carrier_offset=burst.carrier_offset)
        first = detector.symbol_at(start - origin)
        made, length, is_last = -first, self._burst_length or sys.maxsize, False
        step = _LEAD + self._training.shape[1] + _LEAST_STEP // 4
        while made < length and not is_last:
            stop, room = row + min(math.ceil(step * sps), self._most_step), None
            following = tape.burst_before(row, stop + slack)
            if following is not None and row < following - slack:
                stop = following - slack
            elif following is not None and row <= following:
                room = detector.symbol_at(following - origin) - first
                stop = following + math.ceil((PROBE + _LEAD + detector.delay) * sps)
            rows = tape.read(row, stop)
            is_last, row = len(rows) < stop - row, stop
            statuses = detector.statuses  # the next burst may be another sender's
            found = detector.finish(rows) if is_last else detector.process(rows)
            if room is None:
                statuses = found.statuses
            elif room < length - SLACK:
                length = made + next_training(found.symbols[0], room - made, self._training[0])
            if not statuses[0].carrier_offset:  # not every algorithm estimates it
                statuses = (
                    replace(statuses[0], carrier_offset=burst.carrier_offset),
                    *statuses[1:],
                )
            own = slice(max(-made, 0), length - made)
            yield Part(found.symbols[:, own], found.indices[:, own], statuses)
            made += len(found.states)
            step = min(max(made // 4, _LEAST_STEP), max(length - made, SLACK))
