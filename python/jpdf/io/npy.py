# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy and .npz files. They are read, not mapped, so memory stays flat."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from . import archives
from .arrays import Stored, choose, find_axes, is_complex, rate_and_frequency
from .binary import Datatype
from .blobs import DECOMPRESSION_ERRORS, Blob
from .source import Hints, Source, as_iq, log, side_by_side


@dataclass(frozen=True)
class _Array(Stored):
    data: Blob
    is_fortran: bool

    @classmethod
    def of(cls, blob: Blob) -> "_Array":
        with blob.open() as file:
            try:
                is_first = npy.read_magic(file) == (1, 0)
                read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                shape, is_fortran, dtype = read(file)
            except (ValueError, SyntaxError, TypeError, TokenError, *DECOMPRESSION_ERRORS) as error:
                cause = str(error).partition("\n")[0]
                raise ValueError(
                    f"{blob.name} is truncated, or is not a .npy file: {cause}"
                ) from error
            data = replace(blob, offset=file.tell(), size=blob.size - file.tell())
        return cls(shape, dtype, data, is_fortran)


def open_npy(path: Path, variable: str | None, hints: Hints) -> Source:
    array = _find(path, variable, for_samples=True)
    name, dtype, is_real = array.data.name, array.dtype, not is_complex(array.dtype)
    axes = find_axes(name, array.shape, is_real, hints)
    datatype = Datatype(dtype[0] if dtype.names else np.empty(0, dtype).real.dtype, is_real)
    # The file holds planes one after another, each of which is rows of `width` numbers.
    slower = array.shape[axes.time + 1 :] if array.is_fortran else array.shape[: axes.time]
    rows, planes = axes.rows, math.prod(slower)
    width = axes.channels // planes
    plane_bytes = rows * width * dtype.itemsize
    is_q_apart = axes.ends_in_iq and array.is_fortran
    if array.data.size < planes * plane_bytes:
        if is_q_apart:
            raise ValueError(f"{name} is truncated, and has lost its Q values")
        rows, planes = _salvage(array.data.size // (width * dtype.itemsize), rows)
        log.warning(
            "%s is truncated: %d of its %d samples are left, on %d of its %d channels",
            *(name, rows, axes.rows, planes * width, axes.channels),
        )

    def plane(number: int, size: int) -> Iterator[np.ndarray]:
        offset = array.data.offset + number * plane_bytes
        part = replace(array.data, offset=offset, size=rows * width * dtype.itemsize)
        return datatype.chunks(part.blocks(), width, size)

    def chunks(size: int) -> Iterator[np.ndarray]:
        for part in side_by_side([plane(number, size) for number in range(planes)], size):
            yield np.stack(np.hsplit(part, 2), -1).reshape(part.shape) if is_q_apart else part

    rate, frequency = rate_and_frequency(name, partial(_number_named, path))
    source = Source(
        name, (path,), rows, planes * width, chunks, is_real, sample_rate=rate, frequency=frequency
    )
    return as_iq(source) if axes.ends_in_iq else source


def load_npy(path: Path, variable: str | None, most: int) -> np.ndarray:
    return _load(_find(path, variable, for_samples=False), most)


def _load(array: _Array, most: int) -> np.ndarray:
    count = array.count(array.data.name, most)
    data = b"".join(
        replace(array.data, size=min(array.data.size, count * array.dtype.itemsize)).blocks()
    )
    if len(data) < count * array.dtype.itemsize:
        raise ValueError(f"{array.data.name} is truncated")
    return np.frombuffer(data, array.dtype).reshape(
        array.shape, order="F" if array.is_fortran else "C"
    )


def _number_named(path: Path, name: str) -> np.ndarray | None:
    """The array of that name in a .npz file, if it holds one number."""
    if path.suffix.lower() != ".npz":
        return None
    blob = archives.members(path, "a .npz file").get(f"{name}.npy")
    array = _Array.of(blob) if blob else None
    return _load(array, 1) if array and array.is_one_number else None


def _find(path: Path, variable: str | None, for_samples: bool) -> _Array:
    if path.suffix.lower() == ".npz":
        members = archives.members(path, "a .npz file").items()
        arrays = {name[:-4]: _Array.of(blob) for name, blob in members if name.endswith(".npy")}
        return arrays[choose(path, arrays, variable, for_samples)]
    array = _Array.of(Blob.of_file(path))
    if not array.holds_numbers:
        raise ValueError(f"{path} holds {array.dtype}, not numbers")
    return array


def _salvage(stored: int, rows: int) -> tuple[int, int]:
    """With one antenna after another: drop the last, or shorten all, whichever keeps more."""
    whole, rest = divmod(stored, rows)
    return (rows, whole) if whole * rows > (whole + 1) * rest else (rest, whole + 1)
