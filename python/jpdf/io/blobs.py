# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a range of bytes in blocks, whether it is a file, a part of one, or in an archive."""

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
BLOCK_BYTES = 1 << 18  # per read


@dataclass(frozen=True)
class ByteRange:
    """`size` bytes, from position `offset` on in the stream that `open` returns."""

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    offset: int = 0

    @classmethod
    def of_file(cls, path: Path) -> "ByteRange":
        return cls(str(path), path.stat().st_size, lambda: path.open("rb"))

    def blocks(self) -> Iterator[bytes]:
        """Yields the bytes. If they end early or are damaged, it warns and stops."""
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


def verified_blocks(contents: ByteRange, sha512: object) -> Iterator[bytes]:
    """Yields the bytes. After the last, it warns if they do not match the `sha512` given."""
    digest = hashlib.sha512()
    for block in contents.blocks():
        if sha512:
            digest.update(block)
        yield block
    if sha512 and digest.hexdigest() != str(sha512).strip().lower():
        log.warning(
            "%s has the wrong checksum (SHA-512): it was changed, damaged or truncated",
            contents.name,
        )


def without_ranges(blocks: Iterable[bytes], skipped_ranges: Sequence[range]) -> Iterator[bytes]:
    """Yields the blocks without the bytes in `skipped_ranges`, which are in rising order."""
    left, end = list(reversed(skipped_ranges)), 0
    for block in blocks:
        start, end = end, end + len(block)
        kept = start  # the position in the stream from which bytes are kept again
        while left and left[-1].start < end:
            yield block[kept - start : max(left[-1].start, kept) - start]
            kept = max(kept, left[-1].stop)
            if kept > end:
                break
            left.pop()
        yield block[kept - start :]
