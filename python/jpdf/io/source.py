# SPDX-License-Identifier: GPL-3.0-or-later
"""What every file format is turned into: a stream of sample rows for some of the antennas."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

log = logging.getLogger(__package__)


@dataclass(frozen=True)
class Source:
    name: str
    files: tuple[Path, ...]  # all that it is read from
    rows: int | None  # not known of a pipe
    antennas: int
    chunks: Callable[[int], Iterator[np.ndarray]]  # each (about so many rows, antennas)
    is_real: bool = False
    sample_rate: float | None = None
    frequency: float | None = None  # that the radio was tuned to
    first_sample: int | None = None  # by the recorder's own count
    start_time: Fraction | None = None  # in seconds
    breaks: tuple[int, ...] = ()  # rows before which samples were lost, or the radio was retuned
    offset: int | None = None  # SigMF's index of the first row, in a recording split in time


@dataclass(frozen=True)
class Hints:
    """What the user says about files that do not describe themselves."""

    antennas: int | None = None  # in each file
    antenna_axis: int | None = None
    datatype: str | None = None
    least_rows: int = 0  # an axis shorter than this is not time
    sample_rate: float | None = None
    is_iq: bool | None = None  # whether real channels pair up as I and Q
    has_center: bool = False  # the signal's frequency is known, without which real data is no use
    aligns: bool = True  # the start times that the files state are to be believed


def stated_rate(name: str, value: object) -> float | None:
    """The sample rate in a file's metadata, in Hz. `value` is None if the file states none."""
    if 0 < (rate := _one_number(value)) < 1e30:
        return rate
    if value is not None:
        log.warning("%s states the sample rate %r, which is ignored", name, value)
    return None


def stated_frequency(name: str, value: object) -> float | None:
    """As `stated_rate`, for the frequency that the radio was tuned to."""
    if abs(frequency := _one_number(value)) < 1e12:  # the limit of SigMF, to which it is copied
        return frequency
    if value is not None:
        log.warning("%s states the centre frequency %r, which is ignored", name, value)
    return None


def _one_number(value: object) -> float:
    """From a number, its text, or an array that repeats one number. Anything else gives NaN."""
    try:
        array = np.asarray(value)
        numbers = np.unique(array.astype(float)) if array.dtype.kind in "iufSUO" else np.empty(0)
    except (ValueError, TypeError, OverflowError):
        return np.nan
    return float(numbers[0]) if len(numbers) == 1 else np.nan


def as_iq(source: Source) -> Source:
    """Takes real channels two by two, as I and Q."""
    if source.antennas % 2:
        raise ValueError(f"--iq needs channels in pairs, and {source.name} has {source.antennas}")

    def chunks(size: int) -> Iterator[np.ndarray]:
        return (np.ascontiguousarray(part).view(np.complex64) for part in source.chunks(size))

    return replace(source, antennas=source.antennas // 2, chunks=chunks, is_real=False)


def side_by_side(streams: Sequence[Iterator[np.ndarray]], most_rows: int) -> Iterator[np.ndarray]:
    """Joins streams, however each is chunked, until the first of them ends."""
    parts = [np.empty(0)] * len(streams)
    while True:
        for place, stream in enumerate(streams):
            while not len(parts[place]):
                if (part := next(stream, None)) is None:
                    return
                parts[place] = part
        count = min(most_rows, *map(len, parts))
        yield np.hstack([part[:count] for part in parts]) if parts[1:] else parts[0][:count]
        parts = [part[count:] for part in parts]
