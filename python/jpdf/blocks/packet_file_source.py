"""The block that cuts a file into PDUs."""

from os import PathLike
from pathlib import Path
from typing import Any

import pmt

from .. import checks
from ..packets.files import MAX_PIECE, pieces
from .base import Block
from .pdus import make_pdu

_OUT = pmt.intern("out")


class packet_file_source(Block):
    """Gives a file `passes` times on `out`, as PDUs for a `packet_file_sink`, and then ends.

    Each PDU has `packet_bytes` of the file, after 15 that say where they belong. The file is read
    when the flowgraph starts.
    """

    def __init__(self, path: str | PathLike, *, packet_bytes: int = 1000, passes: int = 1) -> None:
        self._path = Path(path)
        self._size = checks.whole("packet_bytes", packet_bytes, 1, MAX_PIECE)
        self._passes = checks.whole("passes", passes, 1, 1000)
        super().__init__("jpdf.packet_file_source", [], [])
        self.message_port_register_out(_OUT)
        self.listen("send", self._send_file)

    def start(self) -> bool:
        self._post(pmt.intern("send"), pmt.PMT_T)  # so that it is sent from the block's own thread
        return super().start()

    def _send_file(self, _: Any) -> None:
        try:
            pdus = [make_pdu({}, piece) for piece in pieces(self._path, self._size)]
        except (OSError, ValueError) as error:
            self.fail(error)
            pdus = []
        for pdu in pdus * self._passes:
            self.message_port_pub(_OUT, pdu)
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
