# SPDX-License-Identifier: GPL-3.0-or-later
"""The core of `jpdf decode`: finds the bursts in a recording, and detects and measures each."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..dsp.constellation import Constellation
from ..dsp.known_symbols import training_symbols
from ..dsp.signalling import DataStream, Signalling
from ..receivers.burst.detector import BurstDetector
from ..receivers.burst.lock import Fault
from ..receivers.burst.options import Options
from ..receivers.burst.receiver import lookback_rows, shifted, unshifted
from ..receivers.streaming.detector import Detector
from ..sync import BurstFinder
from ..sync.scheduler import MAX_THREADS, BurstScheduler, LengthPolicy
from .burst_parts import BurstPart
from .meter import BurstMeter
from .streamed_bursts import StreamedUntilNextBurst, lead_rows
from .whole_bursts import WholeUntilNextBurst

# Takes soft symbols and decisions, each shaped (users, n), and a mask of which n are payload.
SymbolSink = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class DecodedBurst:
    """The measurements of one decoded burst."""

    start: int  # row
    length: int  # symbols
    meters: list[BurstMeter]  # one per user
    fault: Fault | None  # why a user is not locked, if the receiver can tell


class Decoder:
    """Decodes a recording of any length in bounded memory. Each burst is detected on its own.

    The default algorithm uses the whole-burst receiver, unless an option needs the streaming
    receiver. Every other algorithm uses the streaming receiver.

    Args:
        antennas: the number of samples per row.
        training: the known symbols, shaped (users, length), with NaN where unknown.
        constellation: the payload's constellation, by its name or as its points, or "msk",
            "gmsk" or "oqpsk".
        sps: samples per symbol.
        burst_length: the most symbols per burst, counting the training. With None, a burst lasts
            until the next one or the end of the recording.
        search: the options of `BurstFinder`: `false_alarm_rate` and `max_carrier_offset`.
        differential: the sender's differential code, as `Signalling` takes it. Default None.
        algorithm: the name of the detection algorithm. Default "jpdf".
        threads: how many threads the whole-burst receiver uses, from 1 to 64. Default 1.
        **options: the options of `detect_burst`, or those of `Detector` for that algorithm.

    Attributes:
        on_air: the known symbols as they are on the air, shaped (users, length).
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
        differential: str | None = None,
        algorithm: str = "jpdf",
        threads: int = 1,
        **options: Any,
    ) -> None:
        # The last entry stands for all the symbols after the training.
        self._is_payload = np.append(np.isnan(training).all(axis=0), True)
        self._signalling = signalling = Signalling(training, constellation, differential)
        training = training_symbols("training", signalling.training)
        constellation = signalling.constellation
        self._users, self._constellation = len(training), Constellation(constellation)
        self.on_air = training_symbols("training", signalling.on_air)
        search_range = signalling.search_range(search.get("max_carrier_offset", 0.01))
        search = search | {"max_carrier_offset": search_range}
        self._new_finder = partial(
            BurstFinder, antennas, signalling.search_training, sps=sps, **search
        )
        self._new_finder()  # so that bad options are refused now, and not at the first chunk
        self._is_whole_burst = algorithm == "jpdf" and Options.cover(options)
        self._new_policy: Callable[..., LengthPolicy[BurstPart]]
        if self._is_whole_burst:
            options = signalling.detector_options(antennas, options)
            detector = BurstDetector(training, constellation, sps, **options)
            self._new_policy = partial(WholeUntilNextBurst, detector, burst_length=burst_length)
            self._lookback_rows = lookback_rows(detector)
            self._threads = checks.whole("threads", threads, 1, MAX_THREADS)
        else:
            options |= {"users": len(training), "sps": sps, "algorithm": algorithm}
            new_detector = partial(Detector, antennas, constellation, **options)
            new_detector()  # so that bad options are refused now, and not at the first burst
            self._new_policy = partial(
                StreamedUntilNextBurst, new_detector, training, sps, burst_length=burst_length
            )
            self._lookback_rows, self._threads = lead_rows(sps), 1

    def decode(self, chunks: Iterator[np.ndarray], sink: SymbolSink) -> Iterator[DecodedBurst]:
        """Yields a report for each burst, in order, once `sink` has had all its symbols.

        Args:
            chunks: the recording at baseband, in arrays shaped (n, antennas).
            sink: is called with each part of each burst, as `SymbolSink` describes.
        """
        meters: list[BurstMeter] = []
        length = 0  # symbols of the present burst so far
        data = DataStream(self._signalling)
        for part in self._parts(chunks):
            meters = meters or [BurstMeter(self._constellation) for _ in range(self._users)]
            places = length + np.arange(part.symbols.shape[1])
            is_payload = self._is_payload.take(places, mode="clip")
            sink(*data.process(part.symbols, part.indices), is_payload)
            statuses = unshifted(part.statuses, self._signalling)
            for user, meter in enumerate(meters):
                meter.add(part.symbols[user], part.indices[user], is_payload, statuses[user])
                if self._is_whole_burst:  # that receiver's status covers the whole burst so far
                    meter.status = statuses[user]
            length += len(places)
            if part.is_last:
                yield DecodedBurst(part.start, length, meters, part.fault)
                meters, length, data = [], 0, DataStream(self._signalling)

    def _parts(self, chunks: Iterator[np.ndarray]) -> Iterator[BurstPart]:
        """All the parts of the first burst, then all those of the second, and so on."""
        scheduler = BurstScheduler(
            {0: self._new_finder()},
            lambda _sender, found: self._new_policy(shifted(found, self._signalling)),
            self._lookback_rows,
            self._threads,
        )
        with closing(scheduler):
            for chunk in chunks:
                yield from scheduler.process(chunk)
            yield from scheduler.finish()
