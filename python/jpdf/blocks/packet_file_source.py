# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that cuts a file into PDUs. The format of the pieces is in `packets.files`."""

import threading
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pmt

from .. import checks
from ..packets.files import MAX_PIECE, pieces
from .base import Block
from .pdus import make_pdu

_OUT = pmt.intern("out")

# With nothing on `ready`, the source rests after each batch so that other Python blocks can run.
_PDUS_PER_BATCH = 64  # PDUs
_REST_SECONDS = 1e-3  # seconds


class packet_file_source(Block):
    """Sends a file on `out`, as PDUs for a `packet_file_sink`, and then ends.

    If the input `ready` is connected, the source sends one PDU for each message that arrives
    there. Connect it to the `ready` output of the `packet_transmitter`: memory then stays flat,
    and no PDU is dropped. If it is not connected, the source sends as fast as it can.

    Args:
        path: the file, of up to 256 MiB. It is read when the flowgraph starts. A transfer that
            was stopped goes on where it was when the flowgraph starts again.
        packet_bytes: bytes of the file per PDU, from 1 to 16369 (default 1000). Each PDU has 15
            more bytes, which say where it belongs.
        passes: how many times the file is sent, from 1 (the default) to 1000. A later pass fills in
            what an earlier pass lost.
    """

    def __init__(self, path: str | PathLike, *, packet_bytes: int = 1000, passes: int = 1) -> None:
        self._path = Path(path)
        self._packet_bytes = checks.whole("packet_bytes", packet_bytes, 1, MAX_PIECE)
        self._passes = checks.whole("passes", passes, 1, 1000)
        self._next_pdu: Any = None  # None if no transfer is under way
        self._later_pdus: Iterator[Any] = iter(())
        self._requests = threading.Semaphore(0)
        self._is_stopping = threading.Event()
        self._sender: threading.Thread | None = None
        super().__init__("jpdf.packet_file_source", [], [])
        self.message_port_register_out(_OUT)
        self.listen("ready", self._note_request)

    def start(self) -> bool:
        # Discard the last run's requests, and the transmitter's notice that it has ended.
        for port in map(pmt.intern, ("ready", "system")):
            while self.gateway.nmsgs(port):
                self.gateway.delete_head_nowait(port)
        self._requests, self._is_stopping = threading.Semaphore(0), threading.Event()
        # The scheduler cannot interrupt a message handler, so the sending has its own thread.
        self._sender = threading.Thread(target=self._send_file, daemon=True)
        self._sender.start()
        return super().start()

    def stop(self) -> bool:
        self._is_stopping.set()
        self._requests.release()
        if self._sender:
            self._sender.join()
        return super().stop()

    def _note_request(self, _: Any) -> None:
        self._requests.release()

    def _send_file(self) -> None:
        try:
            if not self._send_pieces():
                return
        except Exception as error:
            self.fail(error)
        # This is how a block without streams tells the scheduler that it has finished.
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def _send_pieces(self) -> bool:
        """Returns True once the last piece has gone, or False if the flowgraph stops before."""
        is_paced, count = self.is_message_input_connected("ready"), 0
        if self._next_pdu is None:
            self._later_pdus = self._pdus(is_paced)
            self._next_pdu = next(self._later_pdus)
        while self._next_pdu is not None:
            count += 1
            if is_paced:
                self._requests.acquire()
            elif count % _PDUS_PER_BATCH == 0:
                self._is_stopping.wait(_REST_SECONDS)
            if self._is_stopping.is_set():
                return False
            self.message_port_pub(_OUT, self._next_pdu)
            self._next_pdu = next(self._later_pdus, None)
        return True

    def _pdus(self, is_paced: bool) -> Iterator[Any]:
        if is_paced:
            yield from (
                make_pdu({}, p) for p in pieces(self._path, self._packet_bytes, self._passes)
            )
            return
        # Unpaced PDUs can pile up downstream, so all passes share those of the first.
        first_pass = []
        for piece in pieces(self._path, self._packet_bytes):
            first_pass.append(make_pdu({}, piece))
            yield first_pass[-1]
        for _ in range(self._passes - 1):
            yield from first_pass
