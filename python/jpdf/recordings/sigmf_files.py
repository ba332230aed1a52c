"""SigMF recordings, collections and archives."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import archives, binary
from .binary import Blob
from .sigmf_metadata import Metadata, collection_streams
from .source import Source

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
SUFFIXES = (META, DATA, COLLECTION, *ARCHIVES)


class _Folder:
    """Finds files by name, on disk or in an archive, and notes which have been used."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.members = archives.members(path) if path.name.lower().endswith(ARCHIVES) else None
        self.used = {path}

    def find(self, name: str, owner: str) -> Blob:
        if self.members is not None:
            if blob := self.members.get(posixpath.normpath(name)):
                return blob
            raise ValueError(f"{owner} needs {name}, which is not in the archive")
        path = self._path.parent / name
        if not path.is_file():
            raise ValueError(f"{owner} needs {path}, which is missing")
        self.used.add(path)
        return Blob.of_file(path)


def open_sigmf(path: Path) -> list[Source]:
    folder = _Folder(path)
    if folder.members is None:
        if path.suffix == COLLECTION:
            return _collection(folder, path.name, Blob.of_file(path))
        return [_recording(folder, path.stem, str(path))]
    collections = [name for name in folder.members if name.endswith(COLLECTION)]
    if len(collections) > 1:
        raise ValueError(f"{path} holds {len(collections)} collections: unpack it, and name one")
    if collections:
        return _collection(folder, collections[0], folder.members[collections[0]])
    stems = [name.removesuffix(META) for name in folder.members if name.endswith(META)]
    if not stems:
        raise ValueError(f"{path} holds no {META} file, so its samples cannot be read")
    return [_recording(folder, stem, str(path)) for stem in sorted(stems, key=_counting_order)]


def _collection(folder: _Folder, name: str, blob: Blob) -> list[Source]:
    sources = []
    for stream in collection_streams(blob):
        stem = posixpath.join(posixpath.dirname(name), stream.name.removesuffix(META))
        if folder.members and stem + META not in folder.members:
            # An archive may keep each recording in a folder of its own.
            ending = f"/{posixpath.basename(stem)}{META}"
            moved = [member for member in folder.members if member.endswith(ending)]
            stem = moved[0].removesuffix(META) if len(moved) == 1 else stem
        for _ in binary.checked(folder.find(stem + META, blob.name), stream.sha512):
            pass
        sources.append(_recording(folder, stem, blob.name))
    return sources


def _recording(folder: _Folder, stem: str, owner: str) -> Source:
    meta_blob = folder.find(stem + META, owner)
    meta = Metadata(meta_blob)
    name = posixpath.basename(str(meta.dataset or stem + DATA))
    data = folder.find(posixpath.join(posixpath.dirname(stem), name), meta_blob.name)
    rows, holes = meta.layout(data)

    def chunks(size: int) -> Iterator[np.ndarray]:
        blocks = binary.without(binary.checked(data, meta.sha512), holes)
        return binary.chunks(blocks, meta.kind, meta.antennas, size)

    files = tuple(folder.used)
    return Source(
        data.name, files, rows, meta.antennas, chunks, meta.sample_rate, meta.first_sample
    )


def _counting_order(name: str) -> list[str]:
    """Puts antenna 2 before antenna 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
