# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs of bytes: files, parts of files, and members of archives."""

import hashlib
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from gzip import BadGzipFile
from pathlib import Path
from typing import IO

from .source import log

DECOMPRESSION_ERRORS = (EOFError, BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
BLOCK_BYTES = 1 << 18


@dataclass(frozen=True)
class Blob:
    """A file, or a part of one. `open` gives a stream whose `offset` is the blob's start."""

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    offset: int = 0

    @classmethod
    def of_file(cls, path: Path) -> "Blob":
        return cls(str(path), path.stat().st_size, lambda: path.open("rb"))

    def blocks(self) -> Iterator[bytes]:
        left = self.size
        with self.open() as stream:
            try:
                stream.seek(self.offset)
                while left and (block := stream.read(min(left, BLOCK_BYTES))):
                    left -= len(block)
                    yield block
            except DECOMPRESSION_ERRORS as error:
                log.warning("%s is truncated or damaged: %s", self.name, error)
                return
        if left:
            log.warning("%s is truncated: its last %d bytes are missing", self.name, left)


def checked(blob: Blob, sha512: object) -> Iterator[bytes]:
    """The blob's blocks. A checksum, if there is one, is compared once all have been read."""
    digest = hashlib.sha512()
    for block in blob.blocks():
        if sha512:
            digest.update(block)
        yield block
    if sha512 and digest.hexdigest() != str(sha512).strip().lower():
        log.warning(
            "%s has the wrong checksum (SHA-512): it was changed, damaged or truncated", blob.name
        )


def without(blocks: Iterable[bytes], holes: Sequence[range]) -> Iterator[bytes]:
    """Leaves out the bytes at the positions in `holes`, which are in order."""
    left, end = list(reversed(holes)), 0
    for block in blocks:
        start, end = end, end + len(block)
        kept = start
        while left and left[-1].start < end:
            yield block[kept - start : max(left[-1].start, kept) - start]
            kept = max(kept, left[-1].stop)
            if kept > end:
                break
            left.pop()
        yield block[kept - start :]
