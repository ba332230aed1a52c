# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads what GNU Radio's File Meta Sink writes: segments of samples, each with a header.

A header is two serialised PMT dictionaries. They are read here without GNU Radio, by searching for
their keys. Only booleans, integers, doubles and the tuple of rx_time are read, and every GNU Radio
3.10 serialises those alike. The samples are not PMTs. The versions do differ on a complex64 vector,
whose Q comes before its I up to 3.10.4. Its size is the same in all of them, and a tag that holds
one is skipped.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from math import isfinite
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import checks
from .binary import Datatype
from .blobs import ByteRange, without_ranges
from .source import SampleSource, log, stated_rate

_FIXED_BYTES = 149  # the size of the first dictionary; the second holds the other tags
_MAX_TAG_BYTES = 1 << 16  # read from the second dictionary, to look for rx_freq
_NUMBERS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by the header's `type`
_PMT_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}  # struct formats, by PMT's type code


@dataclass(frozen=True)
class _SegmentHeader:
    size: int  # of the header itself, in bytes
    data_bytes: int  # 0 if the flowgraph was killed before the segment ended
    datatype: Datatype
    antennas: int
    rate: float  # rx_rate, in Hz
    time: Fraction  # rx_time of the segment's first sample, in seconds
    frequency: float | None  # rx_freq, in Hz


def open_file_meta(data: Path, headers: Path) -> SampleSource:
    """Opens a recording. `data` and `headers` are one file, unless the headers are detached."""
    contents, skipped_ranges = ByteRange.of_file(data), []
    segments = list(_segments(headers, is_inline=data == headers))
    first = segments[0][1]
    if any((h.datatype, h.antennas) != (first.datatype, first.antennas) for _, h in segments):
        raise ValueError(f"{headers} is damaged: its headers state different types of sample")
    if data == headers:
        skipped_ranges = [
            range(at, min(at + header.size, contents.size)) for at, header in segments
        ]
        at, last = segments[-1]
        if last.data_bytes:
            skipped_ranges.append(range(at + last.size + last.data_bytes, contents.size))
    size = contents.size - sum(map(len, skipped_ranges))
    if size < sum(header.data_bytes for _, header in segments):
        log.warning("%s is truncated: it is shorter than its headers say", data)
    # The sink writes a header at each tag, which may leave segments with no samples.
    filled = [header for _, header in segments if header.data_bytes] or [segments[-1][1]]
    rate = stated_rate(str(headers), filled[0].rate)

    def chunks(rows: int) -> Iterator[np.ndarray]:
        return first.datatype.chunks(
            without_ranges(contents.blocks(), skipped_ranges), first.antennas, rows
        )

    return SampleSource(
        contents.name,
        (data, headers),
        first.datatype.whole_rows(contents.name, size, first.antennas),
        first.antennas,
        chunks,
        first.datatype.is_real,
        sample_rate=rate,
        frequency=filled[0].frequency,
        start_time=filled[0].time or None,  # it is 0 unless a radio tagged the stream
        discontinuities=tuple(_discontinuities(filled, Fraction(rate))) if rate else (),
    )


def _segments(path: Path, is_inline: bool) -> Iterator[tuple[int, _SegmentHeader]]:
    """Yields each header's position in the file, in bytes, and the header."""
    at, end = 0, path.stat().st_size
    with path.open("rb") as file:
        header = _header(file, at)
        if not header:
            raise ValueError(f"{path} starts as a File Meta Sink's, but its header is damaged")
        while header:
            yield at, header
            is_closed = header.data_bytes or not is_inline
            at += header.size + header.data_bytes * is_inline
            header = _header(file, at) if at < end else None
    if at < end and is_closed:
        rest = "and the rest is left out" if is_inline else "and the rest are ignored"
        log.warning("%s has a truncated or damaged header at byte %d, %s", path, at, rest)


def _header(file: IO[bytes], at: int) -> _SegmentHeader | None:
    """Parses the header that starts at byte `at`. Returns None if it is damaged."""
    file.seek(at)
    fixed = file.read(_FIXED_BYTES)
    try:
        size, kind = _number(fixed, b"strt"), _number(fixed, b"type")
        datatype = Datatype(np.dtype(_NUMBERS[kind]), _after(fixed, b"cplx")[0] != 0)
        antennas = max(_number(fixed, b"size") // datatype.size, 1)
        seconds, fraction = struct.unpack_from(">6xQxd", _after(fixed, b"rx_time"))
        header = _SegmentHeader(
            size=checks.whole("strt", size, _FIXED_BYTES),
            data_bytes=checks.whole("bytes", _number(fixed, b"bytes"), 0),
            datatype=datatype,
            antennas=checks.whole("size", antennas, 1, 1 << 31),
            rate=_number(fixed, b"rx_rate"),
            time=seconds + Fraction(fraction),
            frequency=None,
        )
    except (ValueError, LookupError, TypeError, OverflowError, struct.error):
        return None
    tags = file.read(min(header.size - _FIXED_BYTES, _MAX_TAG_BYTES))
    return replace(header, frequency=_frequency(tags))


def _frequency(tags: bytes) -> float | None:
    try:
        frequency = float(_number(tags, b"rx_freq"))
    except (ValueError, LookupError, struct.error):
        return None
    return frequency if isfinite(frequency) else None


def _after(dictionary: bytes, key: bytes) -> bytes:
    """The bytes that follow a key in a serialised PMT dictionary. They begin with its value."""
    symbol = b"\x02" + len(key).to_bytes(2, "big") + key
    return dictionary[dictionary.index(symbol) + len(symbol) :]


def _number(dictionary: bytes, key: bytes) -> Any:
    value = _after(dictionary, key)
    return struct.unpack_from(_PMT_NUMBERS[value[0]], value, 1)[0]


def _discontinuities(headers: list[_SegmentHeader], rate: Fraction) -> Iterator[int]:
    """Yields the rows at which samples were lost, or the frequency or the rate changed.

    Each header implies a time for row 0: its own time, less the duration of the rows before it.
    Lost samples make that time later. An earlier time is no fault, because a header that was caused
    by any tag other than rx_time has a stale time.
    """
    row, latest_start, tuning = 0, headers[0].time, (headers[0].frequency, headers[0].rate)
    for header in headers:
        implied_start = header.time - row / rate
        if (implied_start - latest_start) * rate > 0.5 or (header.frequency, header.rate) != tuning:
            yield row
        latest_start, tuning = max(latest_start, implied_start), (header.frequency, header.rate)
        row += header.data_bytes // (header.datatype.size * header.antennas)
