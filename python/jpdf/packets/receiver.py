# SPDX-License-Identifier: GPL-3.0-or-later
"""From an array's samples to packets, of several senders at once."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..dsp.buffer import SampleBuffer
from ..receivers.burst.detector import BurstDetector
from ..receivers.burst.progress import detect_in_rows
from ..receivers.results import Detection
from ..sync import Burst, BurstFinder
from .echoes import EchoFilter
from .format import MAX_SENDERS, OPENING_LENGTH, Header, UnknownFormat, training
from .packet import Packet

log = logging.getLogger("gnuradio.jpdf")

_MARGIN = 6  # symbols before a packet's first and after its last, for their pulses and echoes
_CLOCK_OFFSET = 2e-4  # the most by which a packet may be longer or shorter than it should
_QUICK: dict[str, Any] = {"refine": False, "window": 3}  # far less work, on short echoes


@dataclass
class Counts:
    delivered: int = 0
    bad_headers: int = 0
    bad_payloads: int = 0
    cut_short: int = 0  # by the end of the samples


class _Arrival(NamedTuple):
    sender: int
    burst: Burst
    header: Header | None = None  # until it has been read

    @property
    def length(self) -> int:
        return self.header.length if self.header else OPENING_LENGTH


class PacketReceiver:
    """Gives the packets whose CRC holds, in the order of their ends, at any chunking.

    Each sender is searched for and detected on its own, with the array nulling the others.
    `senders` is how many, from number 0, or a list of numbers.
    """

    def __init__(
        self,
        antennas: int,
        *,
        sps: float = 2,
        senders: int | Sequence[int] = 4,
        max_carrier_offset: float = 0.01,
        threads: int = 1,
        counts: Counts | None = None,
    ) -> None:
        self._finders = {
            sender: BurstFinder(
                antennas, training(sender), sps=sps, max_carrier_offset=max_carrier_offset
            )
            for sender in _numbers(senders)
        }
        self._sps, self._margin_rows = sps, math.ceil(_MARGIN * sps)
        threads = checks.whole("threads", threads, 1, 64)
        self._map = ThreadPoolExecutor(threads).map if threads > 1 else map
        self.counts = counts or Counts()
        self._buffer = SampleBuffer(int(antennas))
        self._arrivals: list[_Arrival] = []
        self._echoes = EchoFilter(sps)

    def process(self, samples: ArrayLike) -> list[Packet]:
        """Take (n, antennas) samples, and return the packets that they complete."""
        for sender, finder in self._finders.items():
            self._arrivals += [_Arrival(sender, burst) for burst in finder.process(samples)]
        self._buffer.append(checks.sample_rows(samples))
        settled = min(finder.settled for finder in self._finders.values())
        packets = self._receive(self._buffer.stop, settled, spare=True)
        earliest = min([settled, *(arrival.burst.start for arrival in self._arrivals)])
        self._buffer.discard(earliest - self._margin_rows)
        return packets

    def flush(self) -> list[Packet]:
        """Those whose last symbol has arrived. The stream may go on."""
        for sender, finder in self._finders.items():
            self._arrivals += [_Arrival(sender, burst) for burst in finder.flush()]
        return self._receive(self._buffer.stop, self._buffer.stop, spare=False)

    def finish(self) -> list[Packet]:
        """End the stream."""
        packets = self.flush()
        self.counts.cut_short += len(self._arrivals)
        self._arrivals = []
        return packets

    def _receive(self, headers_by: int, packets_by: int, spare: bool) -> list[Packet]:
        """Read the headers and the packets that end by these rows."""
        unread = self._take(lambda a: not a.header and self._end(a, spare) <= headers_by)
        opened = [arrival for arrival in self._map(self._with_header, unread) if arrival.header]
        self.counts.bad_headers += len(unread) - len(opened)
        self._arrivals += opened
        whole = self._take(lambda a: a.header and self._end(a, spare) <= packets_by)
        whole.sort(key=lambda arrival: (self._end(arrival, True), arrival.sender))
        packets = []
        for arrival, packet in zip(whole, self._map(self._packet, whole), strict=True):
            assert arrival.header
            if self._echoes.is_echo(arrival.header, arrival.burst.start, packet):
                continue
            if packet:
                self._echoes.remember(packet)
                packets.append(packet)
            else:
                self.counts.bad_payloads += 1
        self.counts.delivered += len(packets)
        return packets

    def _take(self, is_due: Callable[[_Arrival], object]) -> list[_Arrival]:
        due = [arrival for arrival in self._arrivals if is_due(arrival)]
        self._arrivals = [arrival for arrival in self._arrivals if not is_due(arrival)]
        return due

    def _end(self, arrival: _Arrival, spare: bool) -> int:
        """The row of its last symbol, at the earliest; or with `spare`, of all that it touches."""
        doubt = arrival.length * _CLOCK_OFFSET
        length = arrival.length + (doubt + _MARGIN if spare else -doubt - 1)
        return arrival.burst.start + math.ceil(length * self._sps)

    def _with_header(self, arrival: _Arrival) -> _Arrival:
        try:
            for found in self._detections(arrival, training(arrival.sender), "qpsk"):
                if header := Header.read(arrival.sender, found.symbols):
                    return arrival._replace(header=header)
        except UnknownFormat as error:
            log.warning("dropped a packet from sender %d: %s", arrival.sender, error)
        return arrival

    def _packet(self, arrival: _Arrival) -> Packet | None:
        header = arrival.header
        assert header
        known = header.known()
        for found in self._detections(arrival, known, header.constellation):
            symbols = np.pad(found.symbols, (0, max(len(known) - len(found.symbols), 0)))
            if data := header.data_in(symbols[: len(known)][np.isnan(known)]):
                return Packet(
                    data,
                    header.sender,
                    header.sequence,
                    header.constellation,
                    arrival.burst.start,
                    header.length,
                    float(found.status.sinr_db),
                    float(found.status.carrier_offset),
                )
        return None

    def _detections(
        self, arrival: _Arrival, known: np.ndarray, constellation: str
    ) -> Iterator[Detection]:
        """A quick one, whose errors the code mostly corrects, and then a thorough one."""
        first, offset = self._buffer.first, min(max(arrival.burst.carrier_offset, -0.5), 0.5)
        begin = max(arrival.burst.start - self._margin_rows, first)
        rows = self._buffer.rows[begin - first : self._end(arrival, True) - first]
        for options in (_QUICK, {}):
            detector = BurstDetector(known, constellation, self._sps, **options)
            # The rows go on past the last symbol, and that silence must not count in the SINR.
            yield detect_in_rows(
                detector, rows, offset, arrival.burst.start - begin, arrival.length
            )


def _numbers(senders: object) -> list[int]:
    if not isinstance(senders, list | tuple | range | np.ndarray):
        return list(range(checks.whole("senders", senders, 1, MAX_SENDERS)))
    checks.whole("the number of senders", len(senders), 1, MAX_SENDERS)
    return sorted({checks.whole("each of senders", n, 0, MAX_SENDERS - 1) for n in senders})
