"""What every file format is turned into: a stream of sample rows for some of the antennas."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..checks import MAX_ANTENNAS

log = logging.getLogger(__package__)


@dataclass(frozen=True)
class Source:
    name: str
    files: tuple[Path, ...]  # all that it is read from
    rows: int
    antennas: int
    chunks: Callable[[int], Iterator[np.ndarray]]  # (so many rows, antennas); the last is shorter
    sample_rate: float | None = None
    first_sample: int | None = None  # by the recorder's own count


@dataclass(frozen=True)
class Hints:
    """What the user says about files that do not describe themselves."""

    antennas: int | None = None  # in each file
    antenna_axis: int | None = None
    datatype: str | None = None
    least_rows: int = 0  # an axis shorter than this is not time


def real_valued(name: str, kind: object) -> ValueError:
    return ValueError(f"{name} holds real-valued data ({kind}), but complex I/Q samples are needed")


def antenna_layout(name: str, shape: tuple[int, ...], hints: Hints) -> tuple[int, int, bool]:
    """An array's rows and antennas, and whether the antennas' axis comes before time's."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) < 2 or 0 in sizes:
        return math.prod(sizes), 1, False
    if len(sizes) > 2:
        raise ValueError(
            f"{name} is shaped {shape}, so its axes are ambiguous: "
            "save it with one axis for the samples and one for the antennas"
        )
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
    return sizes[1 - axes[0]], sizes[axes[0]], axes[0] == 0
