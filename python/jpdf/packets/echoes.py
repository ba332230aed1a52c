# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognises a packet that has arrived twice, as by a late echo or through a repeater.

The sequence number and the bytes cannot decide that alone, since a sender that restarts counts
from 0 again, and may send the same bytes. The time and the strength of the copy tell them apart.
"""

from collections import deque

from .format import Header
from .packet import Packet

LATEST_ECHO = 4096  # symbols from a packet's end to the start of a copy that may be its echo
ECHO_LOSS_DB = 3.0  # by which a copy that starts after the packet's end must be weaker


class EchoFilter:
    """Remembers the packets that were delivered lately. `sps` is in samples per symbol."""

    def __init__(self, sps: float) -> None:
        self._sps = sps
        self._recent: deque[Packet] = deque()  # in the order of their ends

    def remember(self, packet: Packet) -> None:
        """Takes each delivered packet, in the order of their ends."""
        self._recent.append(packet)
        while self._end(self._recent[0]) + LATEST_ECHO * self._sps < self._end(packet) - (
            self._recent[0].length * self._sps
        ):
            self._recent.popleft()

    def is_echo(self, header: Header, start: int, packet: Packet | None) -> bool:
        """Whether this arrival is a copy of a packet that has been delivered.

        Args:
            header: the arrival's header.
            start: the row of its first symbol.
            packet: what it was decoded as, or None if its CRC failed.
        """
        for original in self._recent:
            sent_as = (original.sender, original.sequence, len(original.data))
            if sent_as != (header.sender, header.sequence, header.size):
                continue
            if packet and packet.data != original.data:
                continue
            symbols_after_end = (start - self._end(original)) / self._sps
            if symbols_after_end < 0:  # no sender starts a packet before its last one has ended
                return True
            is_weaker = packet is None or packet.sinr_db < original.sinr_db - ECHO_LOSS_DB
            if is_weaker and symbols_after_end <= LATEST_ECHO:
                return True
        return False

    def _end(self, packet: Packet) -> float:
        return packet.start + packet.length * self._sps
