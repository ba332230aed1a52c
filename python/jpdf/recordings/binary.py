"""Interleaved I/Q numbers in a run of bytes: raw files, and the insides of SigMF and .npy."""

import hashlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from gzip import BadGzipFile
from pathlib import Path
from typing import IO

import numpy as np
from sigmf.sigmffile import dtype_info

from .source import Hints, Source, log, real_valued

DECOMPRESSION_ERRORS = (EOFError, BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BLOCK_BYTES = 1 << 18
_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?")
_DATATYPE_BY_SUFFIX = {
    suffix: datatype
    for datatype, suffixes in {
        "cf64_le": (".cf64", ".fc64"),
        "ci16_le": (".ci16", ".cs16", ".sc16"),
        "ci8": (".ci8", ".cs8", ".sc8"),
        "cu8": (".cu8",),
        "rf32_le": (".f32", ".rf32"),
    }.items()
    for suffix in suffixes
}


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
                while left and (block := stream.read(min(left, _BLOCK_BYTES))):
                    left -= len(block)
                    yield block
            except DECOMPRESSION_ERRORS as error:
                log.warning("%s is truncated or damaged: %s", self.name, error)
                return
        if left:
            log.warning("%s is truncated: its last %d bytes are missing", self.name, left)


def number_type(name: str, datatype: object) -> np.dtype:
    """The type of each I and Q, for a SigMF datatype such as ci16_le."""
    text = str(datatype).strip().lower()
    if not _DATATYPE.fullmatch(text):
        raise ValueError(
            f"{name} has the unknown datatype {datatype!r}: "
            "use cf32, cf64, ci16, ci32, cu16 or cu32 with _le or _be, or ci8 or cu8"
        )
    info = dtype_info(text)
    if not info["is_complex"]:
        raise real_valued(name, text)
    return info["component_dtype"]


def open_raw(path: Path, hints: Hints) -> list[Source]:
    datatype = hints.datatype or _DATATYPE_BY_SUFFIX.get(path.suffix.lower(), "cf32_le")
    blob, antennas = Blob.of_file(path), hints.antennas or 1
    kind = number_type(blob.name, datatype)
    rows = whole_rows(blob.name, blob.size, kind, antennas)
    return [
        Source(
            blob.name, (path,), rows, antennas, lambda n: chunks(blob.blocks(), kind, antennas, n)
        )
    ]


def whole_rows(name: str, size: int, kind: np.dtype, antennas: int) -> int:
    row_bytes = 2 * kind.itemsize * antennas
    rows, spare = divmod(size, row_bytes)
    if spare:
        log.warning(
            "%s is truncated, or its datatype or number of antennas is wrong: "
            "it ends %d bytes into a sample of %d, which is left out",
            *(name, spare, row_bytes),
        )
    return rows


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


def chunks(
    blocks: Iterable[bytes], kind: np.dtype, antennas: int, rows: int
) -> Iterator[np.ndarray]:
    row_bytes = 2 * kind.itemsize * antennas
    size, pending = rows * row_bytes, bytearray()
    for block in blocks:
        pending += block
        while len(pending) >= size:
            yield _samples(pending[:size], kind, antennas)
            del pending[:size]
    if whole := len(pending) // row_bytes * row_bytes:
        yield _samples(pending[:whole], kind, antennas)


def _samples(data: bytearray, kind: np.dtype, antennas: int) -> np.ndarray:
    """Integers are scaled to between -1 and 1, as the sigmf library scales them."""
    numbers = np.frombuffer(data, kind)
    if kind.kind != "f":
        half = 2.0 ** (8 * kind.itemsize - 1)
        numbers = numbers / half - (kind.kind == "u")
    with np.errstate(all="ignore"):
        return numbers.astype(np.float32, copy=False).view(np.complex64).reshape(-1, antennas)
