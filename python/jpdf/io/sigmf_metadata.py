# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF's JSON files, and checks the fields that say where the samples are."""

import json
import re
from dataclasses import dataclass
from datetime import datetime, timezone
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from sigmf import SigMFCollection, SigMFFile

from .. import checks
from .binary import Datatype
from .blobs import ByteRange
from .source import log, stated_frequency, stated_rate

MAX_METADATA_BYTES = 1 << 28


class SigmfMetadata:
    """The .sigmf-meta file of one recording. Fields that decoding does not need are not checked."""

    def __init__(self, contents: ByteRange) -> None:
        self._name = contents.name
        fields = _document(contents, "global")
        self._annotations = self._segments(fields.pop("annotations", None))
        file = SigMFFile(metadata=fields)
        self._captures = self._segments(file.get_captures())
        self._global = global_fields = file.get_global_info()
        if "core:datatype" not in global_fields:
            raise ValueError(f"{contents.name} has no core:datatype")
        self.datatype = Datatype.named(contents.name, global_fields["core:datatype"])
        self.antennas = self._whole(global_fields, "core:num_channels", 1, checks.MAX_ANTENNAS)
        self.dataset = global_fields.get("core:dataset")
        self.sha512 = global_fields.get("core:sha512")
        self.sample_rate = stated_rate(contents.name, global_fields.get("core:sample_rate"))
        first = self._captures[0] if self._captures else {}
        self.frequency = stated_frequency(contents.name, first.get("core:frequency"))
        self._times = [self._time(capture) for capture in self._captures]
        starts = [self._whole(capture, "core:sample_start") for capture in self._captures]
        if starts != sorted(starts):
            raise ValueError(
                f"{contents.name} has captures that are not in order of core:sample_start"
            )
        # Writers differ on whether an index counts from core:offset or from the file's start.
        self.stated_offset = offset = self._whole(global_fields, "core:offset")
        self._offset = offset if min(starts, default=offset) >= offset else 0
        self._starts = [start - self._offset for start in starts]
        is_counted = "core:global_index" in first
        self.first_sample = self._lost_before(first) + self._offset if is_counted else None

    def layout(self, data: ByteRange) -> tuple[int, list[range]]:
        """The number of rows in the dataset, and the ranges of its bytes that are not samples."""
        end = max(data.size - self._whole(self._global, "core:trailing_bytes"), 0)
        skipped_ranges, skipped = [], 0
        for start, capture in zip(self._starts, self._captures, strict=True):
            at = start * self.datatype.size * self.antennas + skipped
            if header := range(at, min(at + self._whole(capture, "core:header_bytes"), end)):
                skipped_ranges.append(header)
                skipped += len(header)
        rows = self.datatype.whole_rows(data.name, end - skipped, self.antennas)
        ends = (_annotation_end(annotation) - self._offset for annotation in self._annotations)
        described = max([*self._starts, *ends], default=0)
        if described > rows:
            log.warning(
                "%s is truncated: it has %d samples, and its metadata describes %d",
                *(data.name, rows, described),
            )
        return rows, [*skipped_ranges, range(end, data.size)]

    def start_time(self, rate: float | None) -> Fraction | None:
        """The time of the first sample in seconds, or None. `rate` is the sample rate in Hz."""
        for row, time in zip(self._starts, self._times, strict=True):
            if time and (rate or not row):
                return time.seconds - row / Fraction(rate or 1)
        return None

    def discontinuities(self, rate: float | None) -> list[int]:
        """The rows at which a capture follows lost samples or a retune.

        If every capture has a `core:global_index`, that counter shows the losses, and the less
        exact `core:datetime` is ignored.
        """
        rows = {
            row
            for row, (before, after) in zip(self._starts[1:], pairwise(self._captures), strict=True)
            if self._lost_before(after) != self._lost_before(before)
            or after.get("core:frequency") != before.get("core:frequency")
        }
        stamps = [(r, t) for r, t in zip(self._starts, self._times, strict=True) if t]
        if stamps and not all("core:global_index" in capture for capture in self._captures):
            rounding = min(0.5, *(time.resolution for _, time in stamps))
            for (row, time), (next_row, next_time) in pairwise(stamps):
                # The time that these rows should take, give or take half a sample. Without a rate
                # that is zero, so any new time counts as a loss.
                expected = (next_row - row + np.array([-0.5, 0.5])) / (rate or np.inf)
                elapsed = next_time.seconds - time.seconds
                if not expected[0] - rounding <= elapsed <= expected[1] + rounding:
                    rows.add(next_row)
        return sorted(rows)

    def _time(self, capture: dict[str, Any]) -> "_Timestamp | None":
        if (text := capture.get("core:datetime")) is None:
            return None
        try:
            return _Timestamp.parse(str(text))
        except (ValueError, OverflowError):
            log.warning("%s has the core:datetime %r, which is ignored", self._name, text)
            return None

    def _lost_before(self, capture: dict[str, Any]) -> int:
        """How far the recorder's sample counter is ahead of the file's, at this capture."""
        if "core:global_index" not in capture:
            return 0
        return self._whole(capture, "core:global_index") - self._whole(capture, "core:sample_start")

    def _whole(self, fields: dict[str, Any], key: str, least: int = 0, most: float = np.inf) -> int:
        """Reads and checks an integer field. A missing field has the value `least`."""
        return checks.whole(f"{key} in {self._name}", fields.get(key, least), least, most)

    def _segments(self, value: object) -> list[dict[str, Any]]:
        # MATLAB's jsonencode writes a list of one as the item alone.
        segments = [value] if isinstance(value, dict) else value or []
        if not isinstance(segments, list) or not all(isinstance(one, dict) for one in segments):
            raise ValueError(f"{self._name} has captures or annotations that are not JSON objects")
        return segments


@dataclass(frozen=True)
class _Timestamp:
    """A time as an exact fraction, because a sample is often shorter than a microsecond."""

    seconds: Fraction
    resolution: float  # seconds: the unit of the last digit that was written

    @classmethod
    def parse(cls, text: str) -> "_Timestamp":
        fraction = re.search(r"[.,](\d{1,30})", text)
        digits = fraction[1] if fraction else ""
        rest = text.replace(fraction[0], "") if fraction else text
        moment = datetime.fromisoformat(rest.strip().upper().replace("Z", "+00:00"))
        whole = int(moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp())
        return cls(whole + Fraction(f"0.{digits}0"), 10.0 ** -len(digits))


@dataclass(frozen=True)
class CollectionEntry:
    """A recording in a collection."""

    name: str
    sha512: object  # of its metadata file


def collection_streams(contents: ByteRange) -> list[CollectionEntry]:
    """The recordings that a .sigmf-collection file lists, in its order."""
    collection = SigMFCollection(metadata=_document(contents, "collection"), skip_checksums=True)
    entries = collection.get_collection_field("core:streams")
    if not entries or not isinstance(entries, list):
        raise ValueError(f"{contents.name} lists no recordings in core:streams")
    streams = []
    for entry in entries:
        # The specification allows an object, or a pair.
        pair = [entry.get("name"), entry.get("hash")] if isinstance(entry, dict) else entry
        if not (isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str)):
            raise ValueError(
                f"{contents.name} has {entry!r} in core:streams, not a name and a hash"
            )
        streams.append(CollectionEntry(*pair))
    return streams


def _document(contents: ByteRange, section: str) -> dict[str, Any]:
    """Parses a JSON file, which must have an object named `section`."""
    if contents.size > MAX_METADATA_BYTES:
        raise ValueError(
            f"{contents.name} is over {MAX_METADATA_BYTES >> 20} MB: is it SigMF metadata?"
        )
    data = b"".join(contents.blocks())
    # A description in a legacy code page is no reason to refuse the samples.
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        fields = json.loads(text, strict=False, parse_int=_integer)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{contents.name} is not valid JSON, or is truncated: {error}") from error
    if not (isinstance(fields, dict) and isinstance(fields.get(section), dict)):
        raise ValueError(f'{contents.name} is not SigMF metadata: it has no "{section}" object')
    return fields


def _integer(digits: str) -> float:
    """Reads an absurdly long integer as a float, which the checks then refuse by name."""
    return int(digits) if len(digits) < 30 else float(digits)


def _annotation_end(annotation: dict[str, Any]) -> int:
    parts = (annotation.get(key) for key in ("core:sample_start", "core:sample_count"))
    return sum(part for part in parts if isinstance(part, int))
