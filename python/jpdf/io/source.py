# SPDX-License-Identifier: GPL-3.0-or-later
"""`SampleSource`, the form in which every file format hands over its samples, and its helpers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

log = logging.getLogger(__package__)


@dataclass(frozen=True)
class SampleSource:
    """The samples of one file, for one or more antennas. Opening it reads only its description.

    Attributes:
        name: What messages call it.
        files: Every file that it is read from, so that no output overwrites one.
        rows: Its length in rows, or None for a pipe, whose length is not known.
        antennas: The number of channels in a row.
        chunks: Given a number of rows, yields arrays of about that many, shaped (n, antennas).
        is_real: Whether the samples are float32, rather than complex64.
        sample_rate: In Hz, or None if the file does not state it.
        frequency: The frequency that the radio was tuned to in Hz, or None.
        first_sample: The number of the first row by the recorder's own sample counter, or None.
        start_time: The time of the first row in seconds, or None.
        discontinuities: The rows before which samples were lost, or the radio was retuned.
        offset: SigMF's `core:offset`: the number of the first row in a recording that was split in
            time. None for other formats.
    """

    name: str
    files: tuple[Path, ...]
    rows: int | None
    antennas: int
    chunks: Callable[[int], Iterator[np.ndarray]]
    is_real: bool = False
    sample_rate: float | None = None
    frequency: float | None = None
    first_sample: int | None = None
    start_time: Fraction | None = None
    discontinuities: tuple[int, ...] = ()
    offset: int | None = None


@dataclass(frozen=True)
class Hints:
    """What the user says about files that do not describe themselves, or do so wrongly.

    Attributes:
        antennas: The number of antennas. `Recording` takes the total, and gives each format's
            reader the number per file.
        antenna_axis: Which axis of a stored array holds the antennas: 0 or 1.
        datatype: The sample type of raw files, such as "ci16_le".
        least_rows: The length of the training. An axis shorter than this is not taken for time.
        sample_rate: In Hz. It overrides the rate that a file states.
        is_iq: Whether real channels pair up as I and Q. None leaves that to the format.
        has_center: Whether the signal's centre frequency is given. Real samples need it.
        aligns: Whether to believe the start times that the files state.
    """

    antennas: int | None = None
    antenna_axis: int | None = None
    datatype: str | None = None
    least_rows: int = 0
    sample_rate: float | None = None
    is_iq: bool | None = None
    has_center: bool = False
    aligns: bool = True


def stated_rate(name: str, value: object) -> float | None:
    """The sample rate in a file's metadata, in Hz. `value` is None if the file states none."""
    if 0 < (rate := _one_number(value)) < 1e30:
        return rate
    if value is not None:
        log.warning("%s states the sample rate %r, which is ignored", name, value)
    return None


def stated_frequency(name: str, value: object) -> float | None:
    """The radio's frequency in a file's metadata, in Hz. `value` is None if there is none."""
    # The frequency is copied into SigMF annotations, and SigMF allows no more than 1e12 Hz.
    if abs(frequency := _one_number(value)) < 1e12:
        return frequency
    if value is not None:
        log.warning("%s states the centre frequency %r, which is ignored", name, value)
    return None


def _one_number(value: object) -> float:
    """Reads a number, its text, or an array that repeats one number. Anything else gives NaN."""
    try:
        array = np.asarray(value)
        numbers = np.unique(array.astype(float)) if array.dtype.kind in "iufSUO" else np.empty(0)
    except (ValueError, TypeError, OverflowError):
        return np.nan
    return float(numbers[0]) if len(numbers) == 1 else np.nan


def as_iq(source: SampleSource) -> SampleSource:
    """Turns each pair of real channels into one complex channel, with I first."""
    if source.antennas % 2:
        raise ValueError(f"--iq needs channels in pairs, and {source.name} has {source.antennas}")

    def chunks(size: int) -> Iterator[np.ndarray]:
        return (np.ascontiguousarray(part).view(np.complex64) for part in source.chunks(size))

    return replace(source, antennas=source.antennas // 2, chunks=chunks, is_real=False)


def side_by_side(streams: Sequence[Iterator[np.ndarray]], max_rows: int) -> Iterator[np.ndarray]:
    """Joins streams column by column, whatever their chunk sizes, until one of them ends."""
    parts = [np.empty(0)] * len(streams)
    while True:
        for place, stream in enumerate(streams):
            while not len(parts[place]):
                if (part := next(stream, None)) is None:
                    return
                parts[place] = part
        count = min(max_rows, *map(len, parts))
        yield np.hstack([part[:count] for part in parts]) if parts[1:] else parts[0][:count]
        parts = [part[count:] for part in parts]
