# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on arguments, shared by the whole package.

Each check takes the parameter's `name` and its `value`, and returns the value in its normal type. A
failure raises ValueError, with a message that names the parameter and says what is allowed.
`writing` does the same for a file that cannot be written.
"""

import math
import numbers
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

MAX_ANTENNAS = 256
MAX_USERS = 64
MAX_SPS = 1024  # the most samples per symbol that a receiver takes
MAX_SHAPING_SPS = 16  # the most samples per symbol that the channel emulator makes


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    """`value` as an int from `least` to `most`.

    A float with no fraction passes too, because GRC's expressions make them.
    """
    if type(value) is int and least <= value <= most:  # far quicker than the test below
        return value
    is_whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not is_whole or not least <= int(value) <= most:  # type: ignore[call-overload]
        allowed = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def real(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """`value` as a finite float within the limits."""
    number = float(value) if isinstance(value, (float, int, numbers.Real)) else math.nan
    if not (math.isfinite(number) and least <= number <= most):
        allowed = "" if (least, most) == (-math.inf, math.inf) else f" from {least:g} to {most:g}"
        raise ValueError(f"{name} must be a finite number{allowed}, not {value!r}")
    return number


def positive(name: str, value: object) -> float:
    """`value` as a finite float above zero."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def flag(name: str, value: object) -> bool:
    """`value` as a bool. 0 and 1 pass too."""
    if not isinstance(value, (bool, np.bool_, numbers.Integral)) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    """`value`, which must be one of the `allowed` names."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def complex_array(name: str, value: object) -> np.ndarray:
    """`value` as contiguous complex64, without a copy if it already is."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers with rows of one length") from error
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, not of {array.dtype}")
    if array.dtype == np.complex64 and array.flags.c_contiguous and array.flags.aligned:
        return array
    with np.errstate(over="ignore"):
        return np.array(array, np.complex64, order="C")


def sample_rows(samples: object, antennas: int | None = None) -> np.ndarray:
    """`samples` as complex64, shaped (n, antennas). The samples of one antenna may be 1-D.

    If `antennas` is given, there must be that many columns.
    """
    rows = complex_array("samples", samples)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape[1] != (antennas or rows.shape[1]):
        raise ValueError(f"samples must be shaped (n, {antennas or 'antennas'}), not {rows.shape}")
    if not 1 <= rows.shape[1] <= MAX_ANTENNAS:
        raise ValueError(
            f"samples must be shaped (n, antennas) with at most {MAX_ANTENNAS} antennas, "
            f"not {rows.shape}; do they need transposing?"
        )
    return rows


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Adds the file's `name` to any OSError, whose own message names none, or a temporary one."""
    try:
        yield
    except OSError as error:
        named = type(error)(f"cannot write {name}: {error.strerror or error}")
        named.errno = error.errno
        raise named from error
