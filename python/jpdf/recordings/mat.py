"""MATLAB's .mat files. Version 7.3 is HDF5 and is streamed; SciPy loads the older ones whole."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import io

from .source import Hints, Source, antenna_layout, real_valued

MAGIC = b"MATLAB"
_CACHE_BYTES = 1 << 26  # so that a compressed HDF5 chunk is not unpacked once for every read


class _Variable:
    """An array or an HDF5 dataset, with its axes as MATLAB shows them."""

    def __init__(self, stored: Any) -> None:
        self._stored, self._is_reversed = stored, isinstance(stored, h5py.Dataset)
        self.shape = stored.shape[::-1] if self._is_reversed else stored.shape
        self.dtype = stored.dtype
        self.is_complex = self.dtype.kind == "c" or self.dtype.names == ("real", "imag")
        self.is_array = (self.is_complex or self.dtype.kind in "iuf") and stored.size > 1

    def read(self, index: tuple[slice, ...] = ()) -> np.ndarray:
        part = self._stored[index[::-1]].T if self._is_reversed else self._stored[index]
        return part["real"] + 1j * part["imag"] if part.dtype.names else part


def open_mat(path: Path, variable: str | None, hints: Hints) -> list[Source]:
    with _variables(path, variable) as variables:
        complex_ones = {name: found for name, found in variables.items() if found.is_complex}
        if variables and not complex_ones:
            raise real_valued(str(path), ", ".join(variables))
        key = _only(path, complex_ones)
        shape = variables[key].shape
        loaded = None if h5py.is_hdf5(path) else variables[key]
    name = f"{path}:{key}"
    rows, antennas, antennas_first = antenna_layout(name, shape, hints)
    time_axis = [axis for axis, size in enumerate(shape) if size != 1][antennas_first]

    def cut(array: _Variable, size: int) -> Iterator[np.ndarray]:
        index = [slice(None)] * len(shape)
        for first in range(0, rows, size):
            index[time_axis] = slice(first, first + size)
            part = np.moveaxis(array.read(tuple(index)), time_axis, 0)
            yield part.reshape(-1, antennas)

    def chunks(size: int) -> Iterator[np.ndarray]:
        if loaded:
            yield from cut(loaded, size)
        else:
            with _variables(path, key) as reopened:
                yield from cut(reopened[key], size)

    return [Source(name, (path,), rows, antennas, chunks)]


def load_mat(path: Path, variable: str | None) -> np.ndarray:
    with _variables(path, variable) as variables:
        return variables[_only(path, variables)].read()


@contextmanager
def _variables(path: Path, wanted: str | None) -> Iterator[dict[str, _Variable]]:
    if h5py.is_hdf5(path):
        try:
            with h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES) as file:
                yield _arrays(path, file, wanted)
        except OSError as error:
            raise ValueError(f"{path} is truncated or damaged: {error}") from error
        return
    try:
        contents = io.loadmat(path, appendmat=False)
    except Exception as error:  # SciPy raises whatever its parser happens to run into
        raise ValueError(
            f"{path} is truncated, or is not a MATLAB file (in Octave, use save -v7): {error}"
        ) from error
    yield _arrays(path, contents, wanted)


def _arrays(path: Path, contents: Mapping[str, Any], wanted: str | None) -> dict[str, _Variable]:
    stored = {
        name: _Variable(value)
        for name, value in contents.items()
        if isinstance(value, np.ndarray | h5py.Dataset) and not name.startswith("__")
    }
    arrays = {name: found for name, found in stored.items() if found.is_array}
    if wanted and wanted not in arrays:
        raise ValueError(f"{path} has no array {wanted!r}; it has {', '.join(arrays) or 'none'}")
    return {wanted: arrays[wanted]} if wanted else arrays


def _only(path: Path, variables: Mapping[str, _Variable]) -> str:
    if not variables:
        raise ValueError(f"{path} holds no array of numbers, outside any struct or cell")
    if len(variables) > 1:
        listed = ", ".join(f"{name} {found.shape}" for name, found in variables.items())
        raise ValueError(f"{path} holds several arrays ({listed}): name one, as {path}:NAME")
    return next(iter(variables))
