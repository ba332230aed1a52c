# SPDX-License-Identifier: GPL-3.0-or-later
"""What the packet receiver delivers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Packet:
    """A packet whose CRC holds."""

    data: bytes
    sender: int
    sequence: int  # the sender's count of its packets, modulo 65536
    constellation: str  # of the payload
    start: int  # the row of its first symbol
    length: int  # symbols
    sinr_db: float  # at the detector's output
    carrier_offset: float  # cycles per symbol
    clock_offset_ppm: float = 0.0  # how much faster the sender's clock runs, as in `Status`
