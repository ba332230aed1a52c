"""Reads SigMF's JSON files, and checks the fields that say where the samples are."""

import json
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from sigmf import SigMFCollection, SigMFFile

from .. import checks
from .binary import Blob, number_type, whole_rows
from .source import log

MAX_METADATA_BYTES = 1 << 28


class Metadata:
    """Of one recording. Fields that decoding does not need are not checked."""

    def __init__(self, blob: Blob) -> None:
        self._name = blob.name
        fields = _document(blob, "global")
        self._annotations = self._segments(fields.pop("annotations", None))
        file = SigMFFile(metadata=fields)
        self._captures = self._segments(file.get_captures())
        self._global = known = file.get_global_info()
        if "core:datatype" not in known:
            raise ValueError(f"{blob.name} has no core:datatype")
        self.kind: np.dtype = number_type(blob.name, known["core:datatype"])
        self.antennas = self._whole(known, "core:num_channels", 1, checks.MAX_ANTENNAS)
        self.dataset, self.sha512 = known.get("core:dataset"), known.get("core:sha512")
        rate = known.get("core:sample_rate")
        self.sample_rate = rate if isinstance(rate, int | float) and 0 < rate < 1e30 else None
        if rate is not None and not self.sample_rate:
            log.warning("%s has the core:sample_rate %r, which is ignored", blob.name, rate)
        first = self._captures[0] if self._captures else {}
        self.first_sample = self._lost_before(first) if "core:global_index" in first else None

    def layout(self, data: Blob) -> tuple[int, list[range]]:
        """The number of rows in the dataset, and its bytes that are not samples."""
        starts = [self._whole(capture, "core:sample_start") for capture in self._captures]
        if starts != sorted(starts):
            raise ValueError(
                f"{self._name} has captures that are not in order of core:sample_start"
            )
        # Writers differ on whether an index counts from core:offset or from the file's start.
        offset = self._whole(self._global, "core:offset")
        offset = offset if min(starts, default=offset) >= offset else 0
        end = max(data.size - self._whole(self._global, "core:trailing_bytes"), 0)
        holes, skipped = [], 0
        for start, capture in zip(starts, self._captures, strict=True):
            at = (start - offset) * 2 * self.kind.itemsize * self.antennas + skipped
            if hole := range(at, min(at + self._whole(capture, "core:header_bytes"), end)):
                holes.append(hole)
                skipped += len(hole)
        rows = whole_rows(data.name, end - skipped, self.kind, self.antennas)
        described = max([*starts, *map(_annotation_end, self._annotations)], default=0) - offset
        if described > rows:
            log.warning(
                "%s is truncated: it has %d samples, and its metadata describes %d",
                *(data.name, rows, described),
            )
        self._report_breaks()
        return rows, [*holes, range(end, data.size)]

    def _report_breaks(self) -> None:
        breaks = [
            after["core:sample_start"]
            for before, after in pairwise(self._captures)
            if "core:sample_start" in after
            and (
                self._lost_before(after) != self._lost_before(before)
                or after.get("core:frequency") != before.get("core:frequency")
            )
        ]
        if breaks:
            log.warning(
                "%s has samples lost, or a retune, at sample %s%s: a burst across that is spoilt",
                *(self._name, breaks[0], f" and {len(breaks) - 1} more" if breaks[1:] else ""),
            )

    def _lost_before(self, capture: dict[str, Any]) -> int:
        if "core:global_index" not in capture:
            return 0
        return self._whole(capture, "core:global_index") - self._whole(capture, "core:sample_start")

    def _whole(self, fields: dict[str, Any], key: str, least: int = 0, most: float = np.inf) -> int:
        return checks.whole(f"{key} in {self._name}", fields.get(key, least), least, most)

    def _segments(self, value: object) -> list[dict[str, Any]]:
        # MATLAB's jsonencode writes a list of one as the item alone.
        segments = [value] if isinstance(value, dict) else value or []
        if not isinstance(segments, list) or not all(isinstance(one, dict) for one in segments):
            raise ValueError(f"{self._name} has captures or annotations that are not JSON objects")
        return segments


@dataclass(frozen=True)
class Stream:
    """A recording in a collection."""

    name: str
    sha512: object  # of its metadata file


def collection_streams(blob: Blob) -> list[Stream]:
    collection = SigMFCollection(metadata=_document(blob, "collection"), skip_checksums=True)
    entries = collection.get_collection_field("core:streams")
    if not entries or not isinstance(entries, list):
        raise ValueError(f"{blob.name} lists no recordings in core:streams")
    streams = []
    for entry in entries:
        # The specification allows an object, or a pair.
        pair = [entry.get("name"), entry.get("hash")] if isinstance(entry, dict) else entry
        if not (isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str)):
            raise ValueError(f"{blob.name} has {entry!r} in core:streams, not a name and a hash")
        streams.append(Stream(*pair))
    return streams


def _document(blob: Blob, section: str) -> dict[str, Any]:
    if blob.size > MAX_METADATA_BYTES:
        raise ValueError(
            f"{blob.name} is over {MAX_METADATA_BYTES >> 20} MB: is it SigMF metadata?"
        )
    data = b"".join(blob.blocks())
    # A description in a legacy code page is no reason to refuse the samples.
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        fields = json.loads(text, strict=False, parse_int=_integer)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{blob.name} is not valid JSON, or is truncated: {error}") from error
    if not (isinstance(fields, dict) and isinstance(fields.get(section), dict)):
        raise ValueError(f'{blob.name} is not SigMF metadata: it has no "{section}" object')
    return fields


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 30 else float(digits)


def _annotation_end(annotation: dict[str, Any]) -> int:
    parts = (annotation.get(key) for key in ("core:sample_start", "core:sample_count"))
    return sum(part for part in parts if isinstance(part, int))
