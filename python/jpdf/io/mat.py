# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads MATLAB and HDF5 files.

A .mat file of version 7.3 is HDF5, and is read in chunks. SciPy loads the older versions whole.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np
from scipy import io

from .arrays import (
    StoredArray,
    choose_array,
    find_axes,
    is_complex,
    rate_and_frequency,
    records_to_complex,
)
from .binary import to_float32
from .source import Hints, SampleSource, as_iq

_CACHE_BYTES = 1 << 26  # so that a compressed HDF5 chunk is not unpacked once for every read


@dataclass(frozen=True)
class _MatVariable(StoredArray):
    """One array of a file, with its axes in the order in which its author saw them."""

    values: Any  # an array, or an HDF5 dataset
    is_reversed: bool  # MATLAB stores an array's axes in HDF5 in reverse order

    @classmethod
    def of(cls, values: Any, is_reversed: bool) -> "_MatVariable":
        shape = values.shape or ()
        return cls(shape[::-1] if is_reversed else shape, values.dtype, values, is_reversed)

    def read(self, index: tuple[slice, ...] = ()) -> np.ndarray:
        return self.values[index[::-1]].T if self.is_reversed else self.values[index]

    def look_up(self, variables: Mapping[str, "_MatVariable"], name: str) -> object:
        """The value that the file states under `name` for this array, or None.

        An HDF5 attribute of the dataset or of a group above it comes first, the nearest of them
        first. After those comes a variable that holds one number.
        """
        if not isinstance(self.values, h5py.Dataset):
            found = variables.get(name)
            return found.values if found and found.is_one_number else None
        path = PurePosixPath(self.values.name)
        groups = [self.values.file[str(parent)] for parent in path.parents]
        for owner in (self.values, *groups):
            if name in owner.attrs:
                return owner.attrs[name]
        for dataset in (group.get(name) for group in groups):
            if isinstance(dataset, h5py.Dataset) and _MatVariable.of(dataset, False).is_one_number:
                return dataset[()]
        return None


def open_mat(path: Path, wanted: str | None, hints: Hints) -> SampleSource:
    """Opens an array of samples: the `wanted` one, or else the only one that the file has."""
    with _variables(path, wanted) as variables:
        key = choose_array(path, variables, wanted, for_samples=True)
        name, variable = f"{path}:{key}", variables[key]
        rate, frequency = rate_and_frequency(name, partial(variable.look_up, variables))
    is_real = not is_complex(variable.dtype)
    axes = find_axes(name, variable.shape, is_real, hints)

    def cut(array: _MatVariable, size: int) -> Iterator[np.ndarray]:
        index = [slice(None)] * len(array.shape)
        for first in range(0, axes.rows, size):
            index[axes.time] = slice(first, first + size)
            part = np.moveaxis(array.read(tuple(index)), axes.time, 0).reshape(-1, axes.channels)
            yield to_float32(part) if is_real else records_to_complex(part, to_float32)

    def chunks(size: int) -> Iterator[np.ndarray]:
        if isinstance(variable.values, np.ndarray):
            yield from cut(variable, size)
        else:
            with _variables(path, key) as reopened:
                yield from cut(reopened[key], size)

    source = SampleSource(
        name,
        (path,),
        axes.rows,
        axes.channels,
        chunks,
        is_real,
        sample_rate=rate,
        frequency=frequency,
    )
    return as_iq(source) if axes.ends_in_iq else source


def load_mat(path: Path, wanted: str | None, max_symbols: int) -> np.ndarray:
    """Loads a whole array of symbols: the `wanted` one, or else the only one that the file has."""
    with _variables(path, wanted) as variables:
        key = choose_array(path, variables, wanted, for_samples=False)
        variables[key].count(f"{path}:{key}", max_symbols)
        return variables[key].read()


@contextmanager
def _variables(path: Path, wanted: str | None) -> Iterator[Mapping[str, _MatVariable]]:
    """The file's arrays by name. Those of an HDF5 file can be read only within the context."""
    if h5py.is_hdf5(path):
        try:
            with h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES) as file:
                yield _datasets(file, wanted)
        except (OSError, RuntimeError, KeyError, TypeError, OverflowError, UnicodeError) as error:
            raise ValueError(f"{path} is truncated or damaged: {error}") from error
        return
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise ValueError(f"{path} is truncated, or is not an HDF5 file")
    try:
        contents = io.loadmat(path, appendmat=False)
    except Exception as error:  # SciPy raises whatever its parser happens to run into
        raise ValueError(
            f"{path} is truncated, or is not a MATLAB file (in Octave, use save -v7): {error}"
        ) from error
    yield {
        name: _MatVariable.of(value, is_reversed=False)
        for name, value in contents.items()
        if isinstance(value, np.ndarray) and not name.startswith("__")
    }


def _datasets(file: h5py.File, wanted: str | None) -> dict[str, _MatVariable]:
    """The datasets of an HDF5 file, by name.

    In a MATLAB file the groups are structs and cells, which are entered only if `wanted` names one.
    """
    is_matlab = file.userblock_size > 0 or Path(file.filename).suffix.lower() == ".mat"
    names = list(file)
    if not is_matlab:
        file.visit(names.append)
    found = {name: file.get(name) for name in [*names, *filter(None, [wanted])]}
    return {
        str(name): _MatVariable.of(value, is_matlab)
        for name, value in found.items()
        if isinstance(value, h5py.Dataset)
    }
