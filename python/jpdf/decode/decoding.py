# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the bursts in a stream of chunks, and detects each by itself."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..dsp.constellation import Constellation
from ..receivers.burst.lock import Fault
from ..receivers.burst.options import Options
from ..sync import BurstFinder
from .meter import Meter
from .streamed_bursts import StreamedBursts
from .tape import Tape
from .whole_bursts import WholeBursts

# Takes symbols and indices, each (users, n), and which of the n are payload.
Sink = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class Report:
    start: int  # row
    length: int  # symbols
    meters: list[Meter]  # one a user
    fault: Fault | None  # why a user is not locked, if the receiver can tell


class Decoder:
    """`training` is (users, length). `search` holds the finder's options, `options` the rest.

    The default algorithm takes each burst whole, unless an option is the streaming receiver's.
    """

    def __init__(
        self,
        antennas: int,
        training: np.ndarray,
        constellation: object,
        *,
        sps: float,
        burst_length: int | None,
        search: dict[str, Any],
        algorithm: str = "jpdf",
        threads: int = 1,
        **options: Any,
    ) -> None:
        self._users, self._constellation = len(training), Constellation(constellation)
        self._is_unknown = np.append(np.isnan(training).all(axis=0), True)
        self._new_finder = partial(BurstFinder, antennas, training, sps=sps, **search)
        self._new_finder()  # bad options are refused now, not at the first burst
        signal = training, constellation, sps, burst_length
        self._is_whole = algorithm == "jpdf" and Options.cover(options)
        self._receiver = (
            WholeBursts(*signal, threads, **options)
            if self._is_whole
            else StreamedBursts(antennas, *signal, algorithm=algorithm, **options)
        )

    def decode(self, chunks: Iterator[np.ndarray], sink: Sink) -> Iterator[Report]:
        tape = Tape(chunks, self._new_finder(), self._receiver.lead)
        for burst, parts in self._receiver.bursts(tape):
            meters, length = [Meter(self._constellation) for _ in range(self._users)], 0
            for part in parts:
                places = length + np.arange(part.symbols.shape[1])
                is_payload = self._is_unknown.take(places, mode="clip")
                sink(part.symbols, part.indices, is_payload)
                for user, meter in enumerate(meters):
                    meter.add(
                        part.symbols[user], part.indices[user], is_payload, part.statuses[user]
                    )
                    if self._is_whole:  # its status is for the whole burst so far
                        meter.status = part.statuses[user]
                length += len(places)
            yield Report(burst.start, length, meters, part.fault)
