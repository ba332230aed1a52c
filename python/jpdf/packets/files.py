# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a file into pieces of one packet each, and puts it together again.

Each piece says where in the file it belongs, so pieces may be lost, repeated or out of order.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from .format import MAX_SIZE

VERSION = 1
MAX_FILE_SIZE = 1 << 28  # bytes: a sender holds the file in memory

# Each piece starts with the magic bytes, the version, the file's size and CRC-32, which tell it
# from other files, and the piece's offset in the file, in bytes.
_PREFIX = struct.Struct(">2sBIII")
_MAGIC = b"JF"
MAX_PIECE = MAX_SIZE - _PREFIX.size  # the most bytes of a file per packet
_MAX_LISTED_GAPS = 5  # in a message, to keep it to one line


def pieces(path: Path, size: int, passes: int = 1) -> Iterator[bytes]:
    """The pieces of a file, each ready to be sent as a packet. An empty file makes one per pass.

    Args:
        path: the file, of up to `MAX_FILE_SIZE` bytes.
        size: the most bytes of the file per piece.
        passes: how many times the whole file is sent. Default 1.
    """
    if not path.is_file():
        raise ValueError(f"there is no file at {path}")
    if path.stat().st_size > MAX_FILE_SIZE:
        raise ValueError(f"{path} is larger than the limit of {MAX_FILE_SIZE} bytes")
    content = path.read_bytes()
    crc = zlib.crc32(content)
    for _ in range(passes):
        for offset in range(0, len(content) or 1, size):
            prefix = _PREFIX.pack(_MAGIC, VERSION, len(content), crc, offset)
            yield prefix + content[offset : offset + size]


class FileCopy:
    """Reassembles the file to which the first piece belongs. Bytes that are lost read as zeros.

    Args:
        path: where to write the copy. The first piece replaces any file that is there.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._identity: tuple[int, int] | None = None  # the file's size and CRC-32
        self._ends: dict[int, int] = {}  # where each piece so far ends, by its offset

    def add(self, piece: bytes) -> None:
        """Writes `piece` at its offset. Raises ValueError if it is no piece of this file."""
        if len(piece) < _PREFIX.size or not piece.startswith(_MAGIC):
            raise ValueError("it is not a piece of a file")
        _, version, size, crc, offset = _PREFIX.unpack_from(piece)
        content = piece[_PREFIX.size :]
        if version != VERSION:
            raise ValueError(f"it is a piece of a file in version {version}, not {VERSION}")
        if not offset + len(content) <= size <= MAX_FILE_SIZE:
            raise ValueError("it lies outside its file")
        if self._identity not in (None, (size, crc)):
            raise ValueError("it is a piece of another file")
        with self._path.open("r+b" if self._identity else "wb") as file:
            file.truncate(size)
            file.seek(offset)
            file.write(content)
        self._identity, self._ends[offset] = (size, crc), offset + len(content)

    def fault(self) -> str | None:
        """What is wrong with the copy, or None if it is exact."""
        if not self._identity:
            return f"No packet arrived, so {self._path} was not written"
        size, crc = self._identity
        if lost := self._gaps(size):
            listed = [f"{first} to {end - 1}" for first, end in lost[:_MAX_LISTED_GAPS]]
            more = f", and {len(lost) - len(listed)} more stretches" * (len(lost) > len(listed))
            count = sum(end - first for first, end in lost)
            return f"{count} of {size} bytes were lost, and are zeros: {', '.join(listed)}{more}"
        if zlib.crc32(self._path.read_bytes()) != crc:
            return f"{self._path} is whole, but its CRC is not that of the file sent"
        return None

    def _gaps(self, size: int) -> list[tuple[int, int]]:
        """The ranges of bytes that no piece has covered, each as (first, one past the last)."""
        lost, reached = [], 0
        for offset, end in [*sorted(self._ends.items()), (size, size)]:
            if offset > reached:
                lost.append((reached, offset))
            reached = max(reached, end)
        return lost
