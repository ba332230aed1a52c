# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens SigMF recordings, collections and archives. `sigmf_metadata` parses their JSON."""

import posixpath
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from . import archives
from .blobs import ByteRange, verified_blocks, without_ranges
from .sigmf_metadata import SigmfMetadata, collection_streams
from .source import Hints, SampleSource

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
SUFFIXES = (META, DATA, COLLECTION, *ARCHIVES)


class _FileFinder:
    """Finds files by name, on disk or in an archive, and notes which have been used."""

    def __init__(self, path: Path) -> None:
        self._path = path
        is_archive = path.name.lower().endswith(ARCHIVES)
        self.members = archives.members(path, "a SigMF archive") if is_archive else None
        self.used = {path}

    def find(self, name: str, owner: str) -> ByteRange:
        """The bytes of a file. `owner` is the file that refers to it, and is named in errors."""
        if self.members is not None:
            if found := _in_any_case(posixpath.normpath(name), self.members):
                return self.members[found]
            raise ValueError(f"{owner} needs {name}, which is not in the archive")
        if not (path := find_file(self._path.parent / name)):
            raise ValueError(f"{owner} needs {self._path.parent / name}, which is missing")
        self.used.add(path)
        return ByteRange.of_file(path)


def find_file(path: Path) -> Path | None:
    """Finds the file, with its suffix in any letter case. Returns None if there is none."""
    if path.is_file():
        return path
    names = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    found = _in_any_case(path.name, names)
    return path.with_name(found) if found and path.with_name(found).is_file() else None


def open_sigmf(path: Path, hints: Hints) -> list[SampleSource]:
    """Returns one source per recording: a collection or an archive may hold several."""
    folder = _FileFinder(path)
    if folder.members is None:
        if path.suffix.lower() == COLLECTION:
            return _collection(folder, path.name, ByteRange.of_file(path), hints)
        return [_recording(folder, path.stem, str(path), hints)]
    collections = [name for name in folder.members if name.lower().endswith(COLLECTION)]
    if len(collections) > 1:
        raise ValueError(f"{path} holds {len(collections)} collections: unpack it, and name one")
    if collections:
        return _collection(folder, collections[0], folder.members[collections[0]], hints)
    stems = [name[: -len(META)] for name in folder.members if name.lower().endswith(META)]
    if not stems:
        raise ValueError(f"{path} holds no {META} file, so its samples cannot be read")
    return [
        _recording(folder, stem, str(path), hints) for stem in sorted(stems, key=counting_order)
    ]


def _collection(
    folder: _FileFinder, name: str, contents: ByteRange, hints: Hints
) -> list[SampleSource]:
    """Opens a collection's recordings in its order, and checks their metadata's checksums."""
    sources = []
    for stream in collection_streams(contents):
        stem = posixpath.join(posixpath.dirname(name), stream.name.removesuffix(META))
        if folder.members and stem + META not in folder.members:
            # An archive may keep each recording in a folder of its own.
            ending = f"/{posixpath.basename(stem)}{META}"
            moved = [member for member in folder.members if member.endswith(ending)]
            stem = moved[0].removesuffix(META) if len(moved) == 1 else stem
        for _ in verified_blocks(folder.find(stem + META, contents.name), stream.sha512):
            pass
        sources.append(_recording(folder, stem, contents.name, hints))
    return sources


def _recording(folder: _FileFinder, stem: str, owner: str, hints: Hints) -> SampleSource:
    """Opens the pair of files STEM.sigmf-meta and STEM.sigmf-data."""
    meta_contents = folder.find(stem + META, owner)
    meta = SigmfMetadata(meta_contents)
    name = posixpath.basename(str(meta.dataset or stem + DATA))
    data = folder.find(posixpath.join(posixpath.dirname(stem), name), meta_contents.name)
    rows, skipped_ranges = meta.layout(data)

    def chunks(size: int) -> Iterator[np.ndarray]:
        blocks = without_ranges(verified_blocks(data, meta.sha512), skipped_ranges)
        return meta.datatype.chunks(blocks, meta.antennas, size)

    return SampleSource(
        data.name,
        tuple(folder.used),
        rows,
        meta.antennas,
        chunks,
        meta.datatype.is_real,
        sample_rate=meta.sample_rate,
        frequency=meta.frequency,
        first_sample=meta.first_sample,
        start_time=meta.start_time(hints.sample_rate or meta.sample_rate),
        discontinuities=tuple(meta.discontinuities(hints.sample_rate or meta.sample_rate)),
        offset=meta.stated_offset,
    )


def _in_any_case(name: str, names: Collection[str]) -> str | None:
    """The entry of `names` that equals `name`, but for the letter case of its suffix."""
    stem, suffix = posixpath.splitext(name)
    alike = (
        n for n in sorted(names) if n.startswith(stem) and n[len(stem) :].lower() == suffix.lower()
    )
    return name if name in names else next(alike, None)


def counting_order(name: str) -> list[str]:
    """A sort key that compares numbers by value, and so puts antenna 2 before antenna 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
