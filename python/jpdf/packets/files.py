# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets, each of which says where it belongs."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from .format import MAX_SIZE

VERSION = 1
MAX_FILE_SIZE = 1 << 28  # bytes: a sender holds the file in memory

# A mark and the version; the file's size and CRC-32, which tell it from others; the piece's place.
_PREFIX = struct.Struct(">2sBIII")
_MARK = b"JF"
MAX_PIECE = MAX_SIZE - _PREFIX.size
_MOST_LISTED = 5


def pieces(path: Path, size: int, passes: int = 1) -> Iterator[bytes]:
    """The file at `path`, `passes` times over, in pieces that hold up to `size` of its bytes.

    An empty file makes one piece per pass.
    """
    if not path.is_file():
        raise ValueError(f"there is no file at {path}")
    if path.stat().st_size > MAX_FILE_SIZE:
        raise ValueError(f"{path} is larger than the limit of {MAX_FILE_SIZE} bytes")
    content = path.read_bytes()
    crc = zlib.crc32(content)
    for _ in range(passes):
        for place in range(0, len(content) or 1, size):
            prefix = _PREFIX.pack(_MARK, VERSION, len(content), crc, place)
            yield prefix + content[place : place + size]


class Copy:
    """Writes the pieces of the first file that it meets. What is lost reads as zeros."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._identity: tuple[int, int] | None = None  # the size and the CRC
        self._ends: dict[int, int] = {}  # of each piece so far, by its place

    def add(self, piece: bytes) -> None:
        if len(piece) < _PREFIX.size or not piece.startswith(_MARK):
            raise ValueError("it is not a piece of a file")
        _, version, size, crc, place = _PREFIX.unpack_from(piece)
        content = piece[_PREFIX.size :]
        if version != VERSION:
            raise ValueError(f"it is a piece of a file in version {version}, not {VERSION}")
        if not place + len(content) <= size <= MAX_FILE_SIZE:
            raise ValueError("it lies outside its file")
        if self._identity not in (None, (size, crc)):
            raise ValueError("it is a piece of another file")
        with self._path.open("r+b" if self._identity else "wb") as file:
            file.truncate(size)
            file.seek(place)
            file.write(content)
        self._identity, self._ends[place] = (size, crc), place + len(content)

    def fault(self) -> str | None:
        """What is wrong with the copy, or None if it is exact."""
        if not self._identity:
            return f"No packet arrived, so {self._path} was not written"
        size, crc = self._identity
        if lost := self._lost(size):
            listed = [f"{first} to {end - 1}" for first, end in lost[:_MOST_LISTED]]
            more = f", and {len(lost) - len(listed)} more stretches" * (len(lost) > len(listed))
            count = sum(end - first for first, end in lost)
            return f"{count} of {size} bytes were lost, and are zeros: {', '.join(listed)}{more}"
        if zlib.crc32(self._path.read_bytes()) != crc:
            return f"{self._path} is whole, but its CRC is not that of the file sent"
        return None

    def _lost(self, size: int) -> list[tuple[int, int]]:
        lost, reached = [], 0
        for place, end in [*sorted(self._ends.items()), (size, size)]:
            if place > reached:
                lost.append((reached, place))
            reached = max(reached, end)
        return lost
