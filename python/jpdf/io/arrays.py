# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses an array in a NumPy, MATLAB or HDF5 file, and works out what its axes mean."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..checks import MAX_ANTENNAS, whole
from .source import Hints, stated_frequency, stated_rate

_IQ_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_FREQUENCY_NAMES = ("center_frequency", "centre_frequency", "center_freq", "frequency")


@dataclass(frozen=True)
class StoredArray:
    """The shape and type of an array in a file, which are known before its numbers are read."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def holds_numbers(self) -> bool:
        return is_complex(self.dtype) or self.dtype.kind in "biuf"

    @property
    def is_one_number(self) -> bool:
        return self.dtype.kind in "iuf" and math.prod(self.shape) == 1

    def count(self, name: str, max_symbols: int) -> int:
        """The number of entries. Raises ValueError unless that is from 1 to `max_symbols`."""
        return whole(f"the number of symbols in {name}", math.prod(self.shape), 1, max_symbols)


@dataclass(frozen=True)
class ArrayAxes:
    """How a stored array's axes map to rows of samples."""

    time: int  # which axis is time
    rows: int  # the length of that axis
    channels: int  # numbers per row
    ends_in_iq: bool  # whether the array is real, with a last axis of I and Q


def is_complex(dtype: np.dtype) -> bool:
    """Whether a type is complex, or is a record of I and Q, as HDF5 and UHD store integers."""
    if tuple(name.lower() for name in dtype.names or ()) in _IQ_FIELDS:
        is_packed = dtype[0] == dtype[1] and dtype.itemsize == 2 * dtype[0].itemsize
        return is_packed and dtype[0].kind in "iuf"
    return dtype.kind == "c"


def records_to_complex(
    array: np.ndarray, convert: Callable[[np.ndarray], np.ndarray] = np.array
) -> np.ndarray:
    """Turns records of I and Q into complex64, after `convert`. Other arrays stay as they are."""
    if not array.dtype.names:
        return array
    parts = np.stack([convert(array[name]) for name in array.dtype.names], axis=-1)
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(parts, np.float32).view(np.complex64)[..., 0]


def choose_array(
    path: Path, stored: Mapping[str, StoredArray], wanted: str | None, for_samples: bool
) -> str:
    """The name of the array to read: the `wanted` one, or else the file's only array.

    With `for_samples`, real arrays are passed over if the file has a complex one.
    """
    arrays = {n: a for n, a in stored.items() if a.holds_numbers and math.prod(a.shape) > 1}
    if wanted and wanted not in arrays:
        raise ValueError(f"{path} has no array {wanted!r}; it has {', '.join(arrays) or 'none'}")
    if not arrays:
        raise ValueError(f"{path} holds no array of numbers, outside any struct or cell")
    if for_samples:
        arrays = {name: a for name, a in arrays.items() if is_complex(a.dtype)} or arrays
    if not wanted and len(arrays) > 1:
        listed = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:20])
        raise ValueError(f"{path} holds several arrays ({listed}): name one, as {path}:NAME")
    return wanted or next(iter(arrays))


def rate_and_frequency(
    name: str, look_up: Callable[[str], object]
) -> tuple[float | None, float | None]:
    """The sample rate and the radio's frequency that a file states, each in Hz or None.

    `look_up` returns the value of the attribute or variable with a given name, or None.
    """
    frequency = next((value for value in map(look_up, _FREQUENCY_NAMES) if value is not None), None)
    return stated_rate(name, look_up("sample_rate")), stated_frequency(name, frequency)


def find_axes(name: str, shape: tuple[int, ...], is_real: bool, hints: Hints) -> ArrayAxes:
    """Finds the time axis of an array of samples. Axes of length 1 are ignored."""
    ends_in_iq = is_real and len(shape) > 2 and shape[-1] == 2 and hints.is_iq is not False
    axes = [axis for axis, size in enumerate(shape[: len(shape) - ends_in_iq]) if size != 1]
    if not axes or min(shape) < 1:
        raise ValueError(f"{name} is empty: it is shaped {shape}")
    if len(axes) > 2:
        raise ValueError(
            f"{name} is shaped {shape}, so its axes are ambiguous: save it with one axis for the "
            "samples, one for the antennas and, if it is real, perhaps a last one for I and Q"
        )
    time = axes[1 - _antenna_axis(name, shape, axes, hints)] if axes[1:] else axes[0]
    return ArrayAxes(time, shape[time], math.prod(shape) // shape[time], ends_in_iq)


def _antenna_axis(name: str, shape: tuple[int, ...], long_axes: list[int], hints: Hints) -> int:
    """Which of two axes, 0 or 1, holds the antennas. Each hint in turn narrows the choice."""
    sizes = [shape[axis] for axis in long_axes]
    axes = [axis for axis in (0, 1) if sizes[axis] <= MAX_ANTENNAS]
    axes = [axis for axis in axes if hints.antenna_axis in (None, axis)]
    if not axes:
        raise ValueError(f"{name} is shaped {shape}: its antenna axis is over {MAX_ANTENNAS} long")
    axes = [axis for axis in axes if sizes[axis] == hints.antennas] or axes
    axes = [axis for axis in axes if sizes[1 - axis] >= hints.least_rows] or axes
    if len(axes) > 1:
        raise ValueError(
            f"{name} is shaped {shape}, so its axes are ambiguous: "
            "give --antenna-axis 0 if each row is an antenna, or 1 if each column is"
        )
    return axes[0]
