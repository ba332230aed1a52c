# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads NumPy's .npy and .npz files.

They are read in blocks, rather than memory-mapped, so that memory does not grow with the file.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from . import archives
from .arrays import StoredArray, choose_array, find_axes, is_complex, rate_and_frequency
from .binary import Datatype
from .blobs import DECOMPRESSION_ERRORS, ByteRange
from .source import Hints, SampleSource, as_iq, log, side_by_side


@dataclass(frozen=True)
class _NpyArray(StoredArray):
    """An array whose header has been read. `data` is the bytes after the header."""

    data: ByteRange
    is_fortran: bool

    @classmethod
    def of(cls, contents: ByteRange) -> "_NpyArray":
        with contents.open() as file:
            try:
                is_version_1 = npy.read_magic(file) == (1, 0)
                read = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
                shape, is_fortran, dtype = read(file)
            except (ValueError, SyntaxError, TypeError, TokenError, *DECOMPRESSION_ERRORS) as error:
                cause = str(error).partition("\n")[0]
                raise ValueError(
                    f"{contents.name} is truncated, or is not a .npy file: {cause}"
                ) from error
            data = replace(contents, offset=file.tell(), size=contents.size - file.tell())
        return cls(shape, dtype, data, is_fortran)


def open_npy(path: Path, variable: str | None, hints: Hints) -> SampleSource:
    """Opens an array of samples. In a .npz file, `variable` may name it."""
    array = _find(path, variable, for_samples=True)
    name, dtype, is_real = array.data.name, array.dtype, not is_complex(array.dtype)
    axes = find_axes(name, array.shape, is_real, hints)
    datatype = Datatype(dtype[0] if dtype.names else np.empty(0, dtype).real.dtype, is_real)
    # The axes that vary more slowly than time cut the file into planes, one after another. Each
    # plane holds every row, for `width` of the channels.
    slower_axes = array.shape[axes.time + 1 :] if array.is_fortran else array.shape[: axes.time]
    rows, planes = axes.rows, math.prod(slower_axes)
    width = axes.channels // planes
    plane_bytes = rows * width * dtype.itemsize
    # In Fortran order, a last axis of I and Q puts all the I planes before all the Q planes.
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
    source = SampleSource(
        name, (path,), rows, planes * width, chunks, is_real, sample_rate=rate, frequency=frequency
    )
    return as_iq(source) if axes.ends_in_iq else source


def load_npy(path: Path, variable: str | None, max_symbols: int) -> np.ndarray:
    """Loads a whole array of symbols. In a .npz file, `variable` may name it."""
    return _load(_find(path, variable, for_samples=False), max_symbols)


def _load(array: _NpyArray, max_symbols: int) -> np.ndarray:
    count = array.count(array.data.name, max_symbols)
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
    contents = archives.members(path, "a .npz file").get(f"{name}.npy")
    array = _NpyArray.of(contents) if contents else None
    return _load(array, 1) if array and array.is_one_number else None


def _find(path: Path, variable: str | None, for_samples: bool) -> _NpyArray:
    if path.suffix.lower() == ".npz":
        members = archives.members(path, "a .npz file").items()
        arrays = {
            name[:-4]: _NpyArray.of(contents) for name, contents in members if name.endswith(".npy")
        }
        return arrays[choose_array(path, arrays, variable, for_samples)]
    array = _NpyArray.of(ByteRange.of_file(path))
    if not array.holds_numbers:
        raise ValueError(f"{path} holds {array.dtype}, not numbers")
    return array


def _salvage(stored: int, rows: int) -> tuple[int, int]:
    """The rows and the planes to keep of a truncated file, which has `stored` rows in all.

    Its last plane is incomplete. Either that plane is dropped, or every plane is shortened to its
    length, whichever keeps more samples.
    """
    whole, rest = divmod(stored, rows)
    return (rows, whole) if whole * rows > (whole + 1) * rest else (rest, whole + 1)
