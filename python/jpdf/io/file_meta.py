# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes: segments of samples, each with a header.

A header is two serialised PMT dictionaries. They are read here without GNU Radio, by their keys.
Only booleans, integers, doubles and the tuple of rx_time are read, and every GNU Radio 3.10
serialises those alike. The samples are not PMTs. What does differ is a complex64 vector, whose Q
comes before its I up to 3.10.4. Its size is the same, and a tag that holds one is skipped.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import isfinite
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import checks
from .binary import Datatype
from .blobs import Blob, without
from .source import Source, log, stated_rate

_FIXED_BYTES = 149  # the first dictionary; the second holds the other tags
_MOST_TAG_BYTES = 1 << 16
_NUMBERS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by the header's `type`
_PMT_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}  # by the byte before them


@dataclass(frozen=True)
class _Header:
    size: int
    data_bytes: int  # 0 if the flowgraph was killed before the segment ended
    datatype: Datatype
    antennas: int
    rate: float
    time: Fraction
    frequency: float | None


def open_file_meta(data: Path, headers: Path) -> Source:
    """The two are the same file unless the headers are detached."""
    blob, holes = Blob.of_file(data), []
    segments = list(_segments(headers, is_inline=data == headers))
    first = segments[0][1]
    if any((h.datatype, h.antennas) != (first.datatype, first.antennas) for _, h in segments):
        raise ValueError(f"{headers} is damaged: its headers state different types of sample")
    if data == headers:
        holes = [range(at, min(at + header.size, blob.size)) for at, header in segments]
        at, last = segments[-1]
        if last.data_bytes:
            holes.append(range(at + last.size + last.data_bytes, blob.size))
    size = blob.size - sum(map(len, holes))
    if size < sum(header.data_bytes for _, header in segments):
        log.warning("%s is truncated: it is shorter than its headers say", data)
    # The sink writes a header at each tag, which may leave segments with no samples.
    filled = [header for _, header in segments if header.data_bytes] or [segments[-1][1]]
    rate = stated_rate(str(headers), filled[0].rate)

    def chunks(rows: int) -> Iterator[np.ndarray]:
        return first.datatype.chunks(without(blob.blocks(), holes), first.antennas, rows)

    return Source(
        blob.name,
        (data, headers),
        first.datatype.whole_rows(blob.name, size, first.antennas),
        first.antennas,
        chunks,
        first.datatype.is_real,
        sample_rate=rate,
        frequency=filled[0].frequency,
        start_time=filled[0].time or None,  # it is 0 unless a radio tagged the stream
        breaks=tuple(_breaks(filled, Fraction(rate))) if rate else (),
    )


def _segments(path: Path, is_inline: bool) -> Iterator[tuple[int, _Header]]:
    """Each header, with its place in the file."""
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


def _header(file: IO[bytes], at: int) -> _Header | None:
    file.seek(at)
    fixed = file.read(_FIXED_BYTES)
    try:
        size, kind = _number(fixed, b"strt"), _number(fixed, b"type")
        datatype = Datatype(np.dtype(_NUMBERS[kind]), _after(fixed, b"cplx")[0] != 0)
        antennas = max(_number(fixed, b"size") // datatype.size, 1)
        seconds, fraction = struct.unpack_from(">6xQxd", _after(fixed, b"rx_time"))
        header = (
            checks.whole("strt", size, _FIXED_BYTES),
            checks.whole("bytes", _number(fixed, b"bytes"), 0),
            datatype,
            checks.whole("size", antennas, 1, 1 << 31),
            _number(fixed, b"rx_rate"),
            seconds + Fraction(fraction),
        )
    except (ValueError, LookupError, TypeError, OverflowError, struct.error):
        return None
    return _Header(*header, _frequency(file.read(min(header[0] - _FIXED_BYTES, _MOST_TAG_BYTES))))


def _frequency(tags: bytes) -> float | None:
    try:
        frequency = float(_number(tags, b"rx_freq"))
    except (ValueError, LookupError, struct.error):
        return None
    return frequency if isfinite(frequency) else None


def _after(dictionary: bytes, key: bytes) -> bytes:
    symbol = b"\x02" + len(key).to_bytes(2, "big") + key
    return dictionary[dictionary.index(symbol) + len(symbol) :]


def _number(dictionary: bytes, key: bytes) -> Any:
    value = _after(dictionary, key)
    return struct.unpack_from(_PMT_NUMBERS[value[0]], value, 1)[0]


def _breaks(headers: list[_Header], rate: Fraction) -> Iterator[int]:
    """A tag other than rx_time leaves the time stale, so only a time that is late is a loss."""
    row, latest, tuning = 0, headers[0].time, (headers[0].frequency, headers[0].rate)
    for header in headers:
        began = header.time - row / rate
        if (began - latest) * rate > 0.5 or (header.frequency, header.rate) != tuning:
            yield row
        latest, tuning = max(latest, began), (header.frequency, header.rate)
        row += header.data_bytes // (header.datatype.size * header.antennas)
