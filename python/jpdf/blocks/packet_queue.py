# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets that wait in a transmitter, and how many more it may ask its source for."""

from collections import deque
from typing import Any, NamedTuple

from ..packets.format import MAX_SIZE

# The most packets that may wait, however short they are: each costs memory beyond its bytes.
MAX_PACKETS = 1 << 22
# How many packets are kept queued or requested, so that the radio never waits for the source.
_READ_AHEAD_PACKETS = 64


class QueuedPacket(NamedTuple):
    """A PDU that waits to be made into a burst."""

    data: bytes
    radio_tags: tuple[tuple[str, Any], ...]  # the key and PMT value of each tag for its burst


class PacketQueue:
    """First in, first out, with room for `max_bytes` bytes of data."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._packets: deque[QueuedPacket] = deque()
        self._bytes = 0
        self._requests = 0  # packets that have been asked for, and have not yet arrived

    def __len__(self) -> int:
        return len(self._packets)

    def has_room_for(self, size: int) -> bool:
        """Whether a packet of `size` bytes may be pushed."""
        return self._bytes + size <= self.max_bytes and len(self._packets) < MAX_PACKETS

    def push(self, packet: QueuedPacket) -> None:
        self._packets.append(packet)
        self._bytes += len(packet.data)

    def pop(self) -> QueuedPacket:
        packet = self._packets.popleft()
        self._bytes -= len(packet.data)
        return packet

    def make_requests(self) -> int:
        """Returns how many more packets to ask for now, and counts them as asked for.

        Room is kept for each to be of the largest size, so none of them will be dropped. An empty
        queue always asks for one.
        """
        fitting = (self.max_bytes - self._bytes) // MAX_SIZE
        wanted = min(
            max(fitting, 0 if self._packets else 1), _READ_AHEAD_PACKETS - len(self._packets)
        )
        count = max(wanted - self._requests, 0)
        self._requests += count
        return count

    def note_arrival(self) -> None:
        """A packet has arrived, whether or not it will be pushed. It answers one request."""
        self._requests = max(self._requests - 1, 0)

    def forget_requests(self) -> None:
        """After a restart, the source no longer knows of the requests that it had not answered."""
        self._requests = 0
