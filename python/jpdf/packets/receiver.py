# SPDX-License-Identifier: GPL-3.0-or-later
"""From an array's samples to the packets of several senders at once.

The scheduler (sync/scheduler.py) buffers the stream, and searches it for each sender's training.
`LengthFromHeader` detects a packet's header, which gives its length, and then the whole packet.
`PacketReceiver` puts the packets in order, drops their echoes, and counts the failures.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..receivers.burst.detector import BurstDetector
from ..receivers.burst.progress import detect_in_rows
from ..receivers.burst.tuning import MAX_CLOCK_OFFSET
from ..receivers.results import Detection
from ..sync import Burst, BurstFinder
from ..sync.scheduler import BurstScheduler, LengthPolicy, Step, StreamState, StreamView
from .echoes import EchoFilter
from .format import MAX_SENDERS, OPENING_LENGTH, Header, UnknownFormat, training
from .packet import Packet

log = logging.getLogger("gnuradio.jpdf")

_MARGIN_SYMBOLS = 6  # read before and after a packet, for the tails of its pulses and its multipath
# The fraction by which a packet may be shorter than the clock measured on its header says.
_CLOCK_TOLERANCE = 2e-4
# The detector's options for a first attempt. It is far less work, and suits a short delay spread.
_QUICK_OPTIONS: dict[str, Any] = {"refine": False, "window": 3}


@dataclass
class PacketCounts:
    """How many of the packets found so far met each fate."""

    delivered: int = 0
    bad_headers: int = 0  # the header failed its CRC, or is of an unknown version
    bad_payloads: int = 0  # the header was read, but the payload failed its CRC
    cut_short: int = 0  # the stream ended before the packet did


class _Arrival(NamedTuple):
    """What became of one training that the search found."""

    stop_row: int  # just after the last row that was read for it
    sender: int
    start: int  # row
    header: Header | None  # None if it could not be read
    packet: Packet | None  # None if the header or the payload failed


class LengthFromHeader(LengthPolicy[_Arrival]):
    """A packet in two steps: its training and header, and then all that the header announces."""

    def __init__(self, sender: int, found: Burst, sps: float) -> None:
        super().__init__(found.start)
        self._sender, self._sps = sender, sps
        self._carrier_offset = min(max(found.carrier_offset, -0.5), 0.5)
        self._header: Header | None = None
        self._set_length(OPENING_LENGTH)

    @property
    def first_row_needed(self) -> int:
        return self.start - _margin_rows(self._sps)

    def next_step(self, stream: StreamView) -> Step[_Arrival] | None:
        if stream.state is not StreamState.FLOWING:
            is_ready = self._earliest_last_row <= stream.stop_row
        elif self._header:
            # Packets come out in the order of their ends, so any that ends earlier must be known.
            is_ready = self._stop_row <= stream.settled_row
        else:
            is_ready = self._stop_row <= stream.stop_row
        if not is_ready:
            return None
        self.is_finished = self._header is not None
        detect = self._read_payload if self._header else self._read_header
        return Step(self.first_row_needed, self._stop_row, detect)

    def _set_length(self, length: int, clock_offset: float = 0.0) -> None:
        """Works out where `length` symbols end, on a clock that is fast by about that fraction."""
        self._length = length
        shortest = length / (1 + clock_offset + _CLOCK_TOLERANCE)  # in nominal symbols
        longest = length * (1 + MAX_CLOCK_OFFSET)
        # The earliest row in which the last symbol can lie, and the end of all that it can touch.
        self._earliest_last_row = self.start + math.ceil((shortest - 1) * self._sps)
        self._stop_row = self.start + math.ceil((longest + _MARGIN_SYMBOLS) * self._sps)

    def _read_header(self, rows: np.ndarray, first_row: int) -> _Arrival | None:
        """Sets the packet's length. A bad header ends the packet, which is then returned."""
        try:
            for found in self._detections(rows, first_row, training(self._sender), "qpsk"):
                if header := Header.read(self._sender, found.symbols):
                    self._header = header
                    self._set_length(header.length, 1e-6 * found.status.clock_offset_ppm)
                    return None
        except UnknownFormat as error:
            log.warning("dropped a packet from sender %d: %s", self._sender, error)
        self.is_finished = True
        return self._arrival(None)

    def _read_payload(self, rows: np.ndarray, first_row: int) -> _Arrival:
        """Detects the whole packet, with its header and pilots as further training."""
        header = self._header
        assert header
        known = header.known()
        for found in self._detections(rows, first_row, known, header.constellation):
            symbols = np.pad(found.symbols, (0, max(len(known) - len(found.symbols), 0)))
            if data := header.data_in(symbols[: len(known)][np.isnan(known)]):
                packet = Packet(
                    data=data,
                    sender=header.sender,
                    sequence=header.sequence,
                    constellation=header.constellation,
                    start=self.start,
                    length=header.length,
                    sinr_db=float(found.status.sinr_db),
                    carrier_offset=float(found.status.carrier_offset),
                    clock_offset_ppm=float(found.status.clock_offset_ppm),
                )
                return self._arrival(packet)
        return self._arrival(None)

    def _detections(
        self, rows: np.ndarray, first_row: int, known: np.ndarray, constellation: str
    ) -> Iterator[Detection]:
        """A quick detection, whose errors the code mostly corrects, and then a thorough one."""
        for options in (_QUICK_OPTIONS, {}):
            detector = BurstDetector(known, constellation, self._sps, **options)
            # The rows go on past the last symbol, and that silence must not count in the SINR.
            yield detect_in_rows(
                detector, rows, self._carrier_offset, self.start - first_row, self._length
            )

    def _arrival(self, packet: Packet | None) -> _Arrival:
        return _Arrival(self._stop_row, self._sender, self.start, self._header, packet)


class PacketReceiver:
    """Gives the packets whose CRC holds, in the order of their ends, at any chunking.

    Each sender is searched for and detected on its own, with the array nulling the others.

    Args:
        antennas: the number of samples per row.
        sps: samples per symbol, from 1 to 1024, and not necessarily whole. Default 2.
        senders: how many senders to search for, counting from number 0, or a list of their
            numbers, each from 0 to 63. Default 4.
        max_carrier_offset: the largest carrier offset searched, to either side, in cycles per
            symbol. Default 0.01.
        threads: how many threads detect packets, from 1 to 64. The results are the same with any
            number. Default 1.
        counts: the counters to add to, so that they can outlast this receiver. By default it makes
            new ones. Either way they are the attribute `counts`.
    """

    def __init__(
        self,
        antennas: int,
        *,
        sps: float = 2,
        senders: int | Sequence[int] = 4,
        max_carrier_offset: float = 0.01,
        threads: int = 1,
        counts: PacketCounts | None = None,
    ) -> None:
        finders = {
            sender: BurstFinder(
                antennas, training(sender), sps=sps, max_carrier_offset=max_carrier_offset
            )
            for sender in _sender_numbers(senders)
        }
        self._scheduler = BurstScheduler(
            finders, partial(LengthFromHeader, sps=sps), _margin_rows(sps), threads
        )
        self.counts = counts or PacketCounts()
        self._echoes = EchoFilter(sps)

    def process(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next chunk, and returns the packets that it completes.

        Args:
            samples: shaped (n, antennas). They may be overwritten after the call.
        """
        return self._deliver([*self._scheduler.process(samples), *self._scheduler.drain()])

    def flush(self) -> list[Packet]:
        """Returns at once the packets whose last symbol has arrived. The stream may go on."""
        return self._deliver(list(self._scheduler.flush()))

    def finish(self) -> list[Packet]:
        """Ends the stream, and returns the last packets. Incomplete ones count as `cut_short`."""
        packets = self.flush()
        self.counts.cut_short += self._scheduler.drop_waiting()
        return packets

    def _deliver(self, arrivals: list[_Arrival]) -> list[Packet]:
        """Counts the arrivals, and returns their good packets, without echoes."""
        packets = []
        for arrival in sorted(arrivals, key=attrgetter("stop_row", "sender", "start")):
            if not arrival.header:
                self.counts.bad_headers += 1
            elif self._echoes.is_echo(arrival.header, arrival.start, arrival.packet):
                continue
            elif arrival.packet:
                self._echoes.remember(arrival.packet)
                packets.append(arrival.packet)
            else:
                self.counts.bad_payloads += 1
        self.counts.delivered += len(packets)
        return packets


def _margin_rows(sps: float) -> int:
    return math.ceil(_MARGIN_SYMBOLS * sps)


def _sender_numbers(senders: object) -> list[int]:
    """The numbers that the argument `senders` stands for, checked and in rising order."""
    if not isinstance(senders, list | tuple | range | np.ndarray):
        return list(range(checks.whole("senders", senders, 1, MAX_SENDERS)))
    checks.whole("the number of senders", len(senders), 1, MAX_SENDERS)
    return sorted({checks.whole("each of senders", n, 0, MAX_SENDERS - 1) for n in senders})
