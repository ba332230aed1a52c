# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognises a packet that has arrived twice, as by a late echo or through a repeater.

The sequence number and the bytes cannot decide that alone, since a sender that restarts counts
from 0 again, and may send the same bytes. The time and the strength of the copy tell them apart.
"""

from collections import deque

from .format import Header
from .packet import Packet

MAX_ECHO_GAP_SYMBOLS = 4096  # from a packet's end to the start of a copy that may be its echo
ECHO_LOSS_DB = 3.0  # by which a copy that starts after the packet's end must be weaker


class EchoFilter:
    """Remembers the packets that were delivered lately, to compare new arrivals with them.

    Args:
        sps: samples per symbol.
    """

    def __init__(self, sps: float) -> None:
        self._sps = sps
        self._recent: deque[Packet] = deque()  # in the order of their ends

    def remember(self, packet: Packet) -> None:
        """Notes a delivered `packet`, and forgets those whose echoes must have ended by now.

        Packets must come in the order of their ends.
        """
        self._recent.append(packet)
        now, max_gap_rows = self._end_row(packet), MAX_ECHO_GAP_SYMBOLS * self._sps
        while True:
            oldest = self._recent[0]
            # An echo that ends now or later cannot have started before this row.
            earliest_start = now - oldest.length * self._sps
            if self._end_row(oldest) + max_gap_rows >= earliest_start:
                break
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
            symbols_after_end = (start - self._end_row(original)) / self._sps
            if symbols_after_end < 0:  # no sender starts a packet before its last one has ended
                return True
            is_weaker = packet is None or packet.sinr_db < original.sinr_db - ECHO_LOSS_DB
            if is_weaker and symbols_after_end <= MAX_ECHO_GAP_SYMBOLS:
                return True
        return False

    def _end_row(self, packet: Packet) -> float:
        return packet.start + packet.length * self._sps
