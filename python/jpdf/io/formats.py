# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the file that a user names, and identifies its format by its first bytes or its suffix."""

import re
from dataclasses import dataclass
from pathlib import Path

from . import sigmf_files
from .pipes import STANDARD_STREAM, Pipe

_HEAD_BYTES = 48  # enough for every pattern below
# For each format, a regular expression that matches the first bytes of its files.
_MAGIC = {
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB|\x89HDF\r\n",
    "audio": rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11|fLaC[\0\x80]\0\0|OggS\0\x02"
    rb"|FORM....AIF[FC]|\.snd\0\0|caff\0\x01"
    # An MP3 frame's sync word is too short to tell from raw samples, so a tag is needed as well.
    rb"|ID3[\x02-\x04]\0.[\0-\x7f]{4}|\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{11,36}(Xing|Info)\0\0\0",
    # MP4, Matroska, ASF, AVI, AMR and WavPack, none of which libsndfile reads.
    "media": rb"\0\0..ftyp|\x1aE\xdf\xa3.{1,8}B\x86|0&\xb2u\x8ef\xcf\x11"
    rb"|RIFF....AVI |#!AMR|wvpk...\0",
    # gzip, zip, xz, bzip2, Zstandard, 7-Zip and RAR
    "packed": rb"\x1f\x8b\x08[\0-\x1f]....[\0\x02\x04][\0-\x0d\xff]|PK\x03\x04.\0|\xfd7zXZ\0"
    rb"|BZh[1-9]1AY&SY|\x28\xb5\x2f\xfd|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07",
    "file meta": rb"[\x07\x09]\x07\x02\0.(strt|bytes|rx_time|rx_rate|version)",
}
_SUFFIXES = {
    "sigmf": sigmf_files.SUFFIXES,
    "npy": (".npy", ".npz"),
    "mat": (".mat", ".h5", ".hdf5"),
    "audio": (
        *(".wav", ".wave", ".rf64", ".w64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".mp2"),
        *(".aif", ".aiff", ".aifc", ".au", ".caf"),
    ),
    "media": (
        *(".m4a", ".aac", ".wma", ".amr", ".ac3", ".ape", ".mka"),
        *(".mp4", ".mov", ".mkv", ".webm", ".avi", ".3gp"),
    ),
    "text": (".txt", ".csv", ".tsv", ".json", ".hex"),
    "packed": (".zip", ".gz", ".xz", ".bz2", ".zst", ".tar", ".tgz", ".7z", ".rar", ".lz4"),
}
_DETACHED = ".hdr"  # what a File Meta Sink adds to the name, for detached headers


@dataclass(frozen=True)
class LocatedFile:
    """A file that exists, and its format."""

    path: Path
    format: str  # a key of the tables above, or "raw"
    variable: str | None = None  # as in FILE.mat:NAME
    headers: Path | None = None  # of a File Meta Sink: the file itself, unless they are detached


def is_pipe(name: str) -> bool:
    return name == STANDARD_STREAM or Path(name).is_fifo() or Path(name).is_char_device()


def pipe_format(pipe: Pipe) -> str:
    return _by_magic(pipe.peek(_HEAD_BYTES)) or "raw"


def locate(name: str) -> LocatedFile:
    """Finds and identifies a file. `name` may be FILE:VARIABLE, or a SigMF name with no suffix."""
    if not name:
        raise ValueError("a file's name is empty")
    path = Path(name)
    if path.is_file():
        return _identify(path)
    for colon in re.finditer(":", name):
        if (stem := Path(name[: colon.start()])).is_file():
            file = _identify(stem)
            if file.format == "mat" or stem.suffix.lower() == ".npz":
                return LocatedFile(stem, file.format, name[colon.end() :])
    for suffix in sigmf_files.SUFFIXES:
        if found := sigmf_files.find_file(Path(name + suffix)):
            return _identify(found)
    if path.is_dir():
        raise ValueError(f"{name} is a folder: name the files in it")
    raise ValueError(f"{name} {'is not a regular file' if path.exists() else 'does not exist'}")


def _identify(path: Path) -> LocatedFile:
    """The first bytes outrank the suffix, except for SigMF and .npz files."""
    name = path.name.lower()
    by_suffix = next(
        (file_format for file_format, ends in _SUFFIXES.items() if name.endswith(ends)), "raw"
    )
    by_magic = None if by_suffix == "sigmf" else _file_magic(path)
    is_npz = by_suffix == "npy" and by_magic == "packed"  # which is a zip file
    file_format = by_suffix if is_npz else by_magic or by_suffix
    if file_format == "file meta" and name.endswith(_DETACHED):
        if not path.with_suffix("").is_file():
            raise ValueError(
                f"{path} holds the headers of {path.with_suffix('')}, which is missing"
            )
        return LocatedFile(path.with_suffix(""), file_format, headers=path)
    if file_format == "raw":
        for headers in (Path(f"{path}{_DETACHED}"), Path(f"{path}{_DETACHED.upper()}")):
            if headers.is_file() and _file_magic(headers) == "file meta":
                return LocatedFile(path, "file meta", headers=headers)
    return LocatedFile(path, file_format, headers=path if file_format == "file meta" else None)


def _file_magic(path: Path) -> str | None:
    with path.open("rb") as file:
        return _by_magic(file.read(_HEAD_BYTES))


def _by_magic(head: bytes) -> str | None:
    return next(
        (file_format for file_format, magic in _MAGIC.items() if re.match(magic, head, re.DOTALL)),
        None,
    )
