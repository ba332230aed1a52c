"""NumPy's .npy files. They are read, not mapped, so memory stays flat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from . import binary
from .binary import Blob
from .source import Hints, Source, antenna_layout, log, real_valued

MAGIC = npy.MAGIC_PREFIX


def open_npy(path: Path, hints: Hints) -> list[Source]:
    blob = Blob.of_file(path)
    shape, is_fortran, dtype, offset = _header(path)
    if dtype.kind in "iuf":
        raise real_valued(blob.name, f"{dtype}, shaped {shape}")
    if dtype.kind != "c":
        raise ValueError(f"{path} holds {dtype}, but complex I/Q samples are needed")
    rows, antennas, antennas_first = antenna_layout(blob.name, shape, hints)
    stored = (blob.size - offset) // dtype.itemsize
    is_interleaved = antennas == 1 or antennas_first == is_fortran
    stride = rows * dtype.itemsize
    if stored < rows * antennas:
        kept = (stored // antennas, antennas) if is_interleaved else _salvage(stored, rows)
        log.warning(
            "%s is truncated: %d of its %d samples are left, on %d of its %d antennas",
            *(path, kept[0], rows, kept[1], antennas),
        )
        rows, antennas = kept

    def chunks(offset: int, width: int, size: int) -> Iterator[np.ndarray]:
        part = replace(blob, offset=offset, size=rows * width * dtype.itemsize)
        return binary.chunks(part.blocks(), np.empty(0, dtype).real.dtype, width, size)

    def side_by_side(size: int) -> Iterator[np.ndarray]:
        columns = (chunks(offset + antenna * stride, 1, size) for antenna in range(antennas))
        return map(np.hstack, zip(*columns, strict=True))

    read = partial(chunks, offset, antennas) if is_interleaved else side_by_side
    return [Source(blob.name, (path,), rows, antennas, read)]


def load_npy(path: Path) -> np.ndarray:
    try:
        return np.load(path, mmap_mode="r")
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise ValueError(f"{path} is truncated, or is not an array of numbers: {error}") from error


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    with path.open("rb") as file:
        try:
            is_first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, is_fortran, dtype = read(file)
            return shape, is_fortran, dtype, file.tell()
        except (ValueError, SyntaxError, TokenError) as error:
            raise ValueError(f"{path} is truncated, or is not a .npy file: {error}") from error


def _salvage(stored: int, rows: int) -> tuple[int, int]:
    """With one antenna after another: drop the last, or shorten all, whichever keeps more."""
    whole, rest = divmod(stored, rows)
    return (rows, whole) if whole * rows > (whole + 1) * rest else (rest, whole + 1)
