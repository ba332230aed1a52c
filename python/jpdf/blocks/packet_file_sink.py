# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that reassembles a file from the PDUs of a `packet_file_source`."""

from os import PathLike
from pathlib import Path
from typing import Any

from ..packets.files import FileCopy
from .base import Block
from .pdus import read_pdu


class packet_file_sink(Block):
    """Writes each PDU on the message port `in` at its place in a file.

    The PDUs come from a `packet_file_source`, and may arrive in any order. `fault` says what is
    still missing.

    Args:
        path: the file to write. It is not touched until the first PDU arrives.
        protect: a file that must never be overwritten, such as the one being sent. If `path` is the
            same file, the flowgraph stops instead. By default no file is protected.
    """

    def __init__(self, path: str | PathLike, *, protect: str | PathLike = "") -> None:
        self._path, self._protected = Path(path), Path(protect)
        self._copy = FileCopy(self._path)
        super().__init__("jpdf.packet_file_sink", [], [])
        self.listen("in", self._write)

    def fault(self) -> str | None:
        """What is wrong with the copy so far, or None if it is exact."""
        with self._lock:
            return f"The copy failed: {self.error}" if self.error else self._copy.fault()

    def stop(self) -> bool:
        self.read_messages()
        return super().stop()

    def _write(self, message: Any) -> None:
        if self.error:
            return
        try:
            both_exist = self._path.is_file() and self._protected.is_file()
            if both_exist and self._path.samefile(self._protected):
                raise OSError(f"{self._path} is the input, and will not be overwritten")
            self._copy.add(read_pdu(message)[1])
        except OSError as error:
            self.fail(error)
