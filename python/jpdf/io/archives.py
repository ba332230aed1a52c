# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the files in a SigMF archive or a .npz file, without unpacking it.

The sigmf library's own reader loads a compressed archive whole, and reads only one recording.
"""

import gzip
import lzma
import posixpath
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from .blobs import DECOMPRESSION_ERRORS, ByteRange
from .source import log

# By a file's first two bytes.
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7": lzma.open}


def members(path: Path, kind: str) -> dict[str, ByteRange]:
    """The files in a zip or tar archive, by their paths. `kind` describes the archive in errors."""
    with path.open("rb") as file:
        magic = file.read(2)
    listing = _zip(path) if magic == b"PK" else _tar(path, _OPENERS.get(magic, open))
    found = {}
    try:
        for name, contents in listing:
            # macOS adds a file ._NAME, which holds only attributes, for each file NAME.
            if not posixpath.basename(name).startswith("._"):
                found[posixpath.normpath(name)] = contents
    except (tarfile.TarError, NotImplementedError, UnicodeError, *DECOMPRESSION_ERRORS) as error:
        if not found:
            raise ValueError(f"{path} is truncated, or is not {kind}: {error}") from error
        log.warning("%s is truncated or damaged: %s", path, error)
    return found


def _tar(path: Path, opener: Callable[..., Any]) -> Iterator[tuple[str, ByteRange]]:
    reopen = partial(opener, path, "rb")
    with reopen() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        for entry in archive:
            if entry.issparse():
                raise ValueError(f"{path} stores {entry.name} as a sparse file: unpack it first")
            if entry.isfile():
                name = f"{entry.name} in {path}"
                yield entry.name, ByteRange(name, entry.size, reopen, entry.offset_data)


def _zip(path: Path) -> Iterator[tuple[str, ByteRange]]:
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            name = entry.filename
            yield (
                name,
                ByteRange(f"{name} in {path}", entry.file_size, partial(_unzipped, path, name)),
            )


@contextmanager
def _unzipped(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        try:
            stream = archive.open(name)
        except (RuntimeError, UnicodeError, zipfile.BadZipFile) as error:
            raise ValueError(f"{name} in {path} cannot be unpacked: {error}") from error
        with stream:
            yield stream
