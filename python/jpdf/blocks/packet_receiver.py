# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receiver block."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from ..packets.packet import Packet
from ..packets.receiver import Counts, PacketReceiver
from .pdu_receiver import Contents, PduReceiver


class packet_receiver(PduReceiver[Packet]):
    """Gives a PDU on `out` for each packet from a `packet_transmitter` whose CRC holds.

    Inputs: one complex port an antenna, or with `vector_input` one vector port.
    It listens for `senders` 0, 1 and so on, or for a list of them. Their packets may overlap.
    The metadata are `sender`, `sequence`, `constellation`, `sinr_db`, `carrier_offset`, `length`
    (in symbols), `start` (the sample) and, behind a radio, `rx_time`.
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
        self._counts = Counts()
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

    def _contents(self, found: Packet) -> list[Contents]:
        fields = dict(vars(found))
        return [(fields, fields.pop("data"))]
