# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives."""

import posixpath
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from . import archives
from .blobs import Blob, checked, without
from .sigmf_metadata import Metadata, collection_streams
from .source import Hints, Source

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
SUFFIXES = (META, DATA, COLLECTION, *ARCHIVES)


class _Folder:
    """Finds files by name, on disk or in an archive, and notes which have been used."""

    def __init__(self, path: Path) -> None:
        self._path = path
        is_archive = path.name.lower().endswith(ARCHIVES)
        self.members = archives.members(path, "a SigMF archive") if is_archive else None
        self.used = {path}

    def find(self, name: str, owner: str) -> Blob:
        if self.members is not None:
            if found := _in_any_case(posixpath.normpath(name), self.members):
                return self.members[found]
            raise ValueError(f"{owner} needs {name}, which is not in the archive")
        if not (path := find_file(self._path.parent / name)):
            raise ValueError(f"{owner} needs {self._path.parent / name}, which is missing")
        self.used.add(path)
        return Blob.of_file(path)


def find_file(path: Path) -> Path | None:
    """The file, with its suffix in any letter case."""
    if path.is_file():
        return path
    names = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    found = _in_any_case(path.name, names)
    return path.with_name(found) if found and path.with_name(found).is_file() else None


def open_sigmf(path: Path, hints: Hints) -> list[Source]:
    folder = _Folder(path)
    if folder.members is None:
        if path.suffix.lower() == COLLECTION:
            return _collection(folder, path.name, Blob.of_file(path), hints)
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


def _collection(folder: _Folder, name: str, blob: Blob, hints: Hints) -> list[Source]:
    sources = []
    for stream in collection_streams(blob):
        stem = posixpath.join(posixpath.dirname(name), stream.name.removesuffix(META))
        if folder.members and stem + META not in folder.members:
            # An archive may keep each recording in a folder of its own.
            ending = f"/{posixpath.basename(stem)}{META}"
            moved = [member for member in folder.members if member.endswith(ending)]
            stem = moved[0].removesuffix(META) if len(moved) == 1 else stem
        for _ in checked(folder.find(stem + META, blob.name), stream.sha512):
            pass
        sources.append(_recording(folder, stem, blob.name, hints))
    return sources


def _recording(folder: _Folder, stem: str, owner: str, hints: Hints) -> Source:
    meta_blob = folder.find(stem + META, owner)
    meta = Metadata(meta_blob)
    name = posixpath.basename(str(meta.dataset or stem + DATA))
    data = folder.find(posixpath.join(posixpath.dirname(stem), name), meta_blob.name)
    rows, holes = meta.layout(data)

    def chunks(size: int) -> Iterator[np.ndarray]:
        blocks = without(checked(data, meta.sha512), holes)
        return meta.datatype.chunks(blocks, meta.antennas, size)

    return Source(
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
        breaks=tuple(meta.breaks(hints.sample_rate or meta.sample_rate)),
        offset=meta.stated_offset,
    )


def _in_any_case(name: str, names: Collection[str]) -> str | None:
    stem, suffix = posixpath.splitext(name)
    alike = (
        n for n in sorted(names) if n.startswith(stem) and n[len(stem) :].lower() == suffix.lower()
    )
    return name if name in names else next(alike, None)


def counting_order(name: str) -> list[str]:
    """Puts antenna 2 before antenna 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
