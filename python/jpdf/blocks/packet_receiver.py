# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around `PacketReceiver`: from an array's samples to the PDUs that were sent."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from ..packets.packet import Packet
from ..packets.receiver import PacketCounts, PacketReceiver
from .pdu_receiver import PduContents, PduReceiver


class packet_receiver(PduReceiver[Packet]):
    """Receives the packets of `packet_transmitter` blocks, which may overlap in time.

    The message port `out` sends one PDU per packet whose CRC holds. Its metadata are `sender`,
    `sequence`, `constellation`, `sinr_db`, `carrier_offset` (in cycles per symbol),
    `clock_offset_ppm`, `length` (in symbols), `start` (the packet's first sample) and, behind a
    radio, `rx_time`.

    Args:
        antennas: the number of antennas, from 1 to 256.
        vector_input: if True, the antennas share one vector port. By default there is one complex
            port per antenna.
        sps: samples per symbol, any number from 1 to 1024 (default 2).
        senders: how many senders to listen for, from number 0 (default 4), or a list of their
            numbers. Each sender costs one search.
        max_carrier_offset: the largest carrier offset to search, to either side, in cycles per
            symbol (default 0.01, at most 0.5).
        threads: how many packets may be detected at once, from 1 (the default) to 64.
    """

    def __init__(
        self,
        antennas: int,
        vector_input: bool = False,
        *,
        sps: float = 2,
        senders: int | Sequence[int] = 4,
        max_carrier_offset: float = 0.01,
        threads: int = 1,
    ) -> None:
        self._counts = PacketCounts()
        new_engine = partial(
            PacketReceiver,
            antennas,
            sps=sps,
            senders=senders,
            max_carrier_offset=max_carrier_offset,
            threads=threads,
            counts=self._counts,
        )
        super().__init__("jpdf.packet_receiver", "out", antennas, vector_input, sps, new_engine)

    def counts(self) -> dict[str, int]:
        """Packets so far: `delivered`, or lost as `bad_headers`, `bad_payloads` or `cut_short`."""
        return asdict(self._counts)

    def _contents(self, packet: Packet) -> list[PduContents]:
        fields = dict(vars(packet))
        return [(fields, fields.pop("data"))]
