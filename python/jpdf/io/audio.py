# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 files, and the other sound files that libsndfile reads.

libsndfile stops at the length in the header. That is wrong in a pipe, after a crash, and when a
recorder runs past 4 GB, so there it reads only the header, and the samples are taken bare.
"""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from .. import checks
from .auxi import centre_frequency
from .binary import in_rows, scaled
from .blobs import Blob
from .pipes import Pipe
from .source import Source, log

_NUMBERS: dict[str, np.dtype] = {
    "PCM_U8": np.dtype("u1"),
    "PCM_16": np.dtype("<i2"),
    "PCM_24": np.dtype("3u1"),
    "PCM_32": np.dtype("<i4"),
    "FLOAT": np.dtype("<f4"),
    "DOUBLE": np.dtype("<f8"),
}
_LOSSY = ("MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III", "VORBIS", "OPUS")
_NOT_STATED = 0x7FFF0000  # a writer that cannot seek back gives 0 as the length, or this or more
_MOST_HEADER_BYTES = 1 << 20
# A chunk after the samples: perhaps a byte of padding, then a name, and a length under 16 MB.
_CHUNK = re.compile(rb"\0?[A-Za-z_][\w ]{3}...\0", re.DOTALL)
_CHUNK_BYTES = 9


@dataclass(frozen=True)
class _Bare:
    """Where uncompressed samples lie in a WAV file."""

    offset: int
    size: int  # by the header, or 0 if it does not say
    number: np.dtype
    channels: int

    @property
    def row_bytes(self) -> int:
        return self.channels * self.number.itemsize

    def chunks(self, blocks: Iterable[bytes], rows: int) -> Iterator[np.ndarray]:
        for data in in_rows(blocks, self.row_bytes, rows):
            numbers = np.frombuffer(data, self.number)
            if numbers.ndim == 2:  # NumPy has no 24 bits, so they become the top of 32
                numbers = np.pad(numbers, ((0, 0), (1, 0))).view("<i4")
            yield scaled(numbers).reshape(-1, self.channels)


class _SequentialSound(soundfile.SoundFile):
    """soundfile seeks after each read if it can, and a seek corrupts the next MP3 frames."""

    def seekable(self) -> bool:
        return False


def open_audio(path: Path) -> Source:
    blob = Blob.of_file(path)
    with path.open("rb", buffering=0) as file, _sound(blob.name, file) as sound:
        rows, channels, rate = sound.frames, sound.channels, sound.samplerate
        bare, chunks = _bare(file, sound), partial(_decoded, path)
        frequency = centre_frequency(blob.name, file)
        if sound.subtype in _LOSSY:
            log.info(
                "%s has lossy compression, which distorts a signal: WAV or FLAC is better", path
            )
        if bare and blob.size < bare.offset + bare.size:
            log.warning(
                "%s is truncated: it has %d of its %d samples",
                *(path, rows, bare.size // bare.row_bytes),
            )
        if bare and _has_more(file, bare.offset + rows * bare.row_bytes, bare.row_bytes):
            rest = replace(blob, offset=bare.offset, size=blob.size - bare.offset)
            stated, rows = rows, rest.size // bare.row_bytes
            log.warning(
                "%s has %d samples, not the %d of its header: all are read", path, rows, stated
            )
            chunks = partial(_bare_chunks, bare, rest)
    return Source(
        blob.name,
        (path,),
        rows,
        channels,
        chunks,
        is_real=True,
        sample_rate=rate,
        frequency=frequency,
    )


def open_audio_pipe(pipe: Pipe) -> Source:
    bare, rate, frequency = _piped_header(pipe, 1 << 12)

    def blocks() -> Iterator[bytes]:
        for _ in pipe.blocks(bare.offset):
            pass
        yield from pipe.blocks(bare.size)
        if not (bare.size and _CHUNK.match(pipe.peek(_CHUNK_BYTES))) and pipe.peek(2)[1:]:
            yield from pipe.blocks()

    return Source(
        pipe.name,
        (pipe.path,),
        None,
        bare.channels,
        lambda _: bare.chunks(blocks(), 1),
        is_real=True,
        sample_rate=rate,
        frequency=frequency,
    )


@contextmanager
def _sound(name: str, file: IO[bytes]) -> Iterator[soundfile.SoundFile]:
    """By a descriptor, which then shows where the samples start."""
    try:
        with _SequentialSound(os.dup(file.fileno())) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise ValueError(
            f"{name} is truncated or damaged, or is not a sound file that libsndfile "
            f"{soundfile.__libsndfile_version__} reads: {error.error_string}"
        ) from error


def _decoded(path: Path, size: int) -> Iterator[np.ndarray]:
    with path.open("rb", buffering=0) as file, _sound(str(path), file) as sound:
        while len(rows := sound.read(size, "float32", always_2d=True)):
            yield rows


def _bare_chunks(bare: _Bare, blob: Blob, size: int) -> Iterator[np.ndarray]:
    return bare.chunks(blob.blocks(), size)


def _bare(file: IO[bytes], sound: soundfile.SoundFile) -> _Bare | None:
    offset = file.tell()
    head, chunk = (os.pread(file.fileno(), 36, at) for at in (0, max(offset - 8, 0)))
    if not (head.startswith((b"RIFF", b"RF64")) and chunk.startswith(b"data")):
        return None
    is_long = head.startswith(b"RF64")
    size = int.from_bytes(head[28:36] if is_long else chunk[4:8], "little")
    size = size if is_long or size < _NOT_STATED else 0
    number = _NUMBERS.get(sound.subtype)
    return None if number is None else _Bare(offset, size, number, sound.channels)


def _has_more(file: IO[bytes], end: int, row_bytes: int) -> bool:
    following = os.pread(file.fileno(), row_bytes + _CHUNK_BYTES, end)
    return len(following) > row_bytes and not _CHUNK.match(following)


def _piped_header(pipe: Pipe, size: int) -> tuple[_Bare, int, float | None]:
    """Where the samples lie, their rate, and the centre frequency if that is stated."""
    head = pipe.peek(size)
    with tempfile.TemporaryFile(buffering=0) as file:
        with checks.writing(f"a temporary file in {tempfile.gettempdir()}"):
            file.write(head)
        file.seek(0)
        try:
            with _sound(pipe.name, file) as sound:
                bare, rate = _bare(file, sound), sound.samplerate
        except ValueError:
            if len(head) < size or size >= _MOST_HEADER_BYTES:
                raise
            return _piped_header(pipe, 4 * size)
        frequency = centre_frequency(pipe.name, file)
    if not bare:
        raise ValueError(f"{pipe.name} is not plain WAV, the only sound that a pipe can carry")
    return bare, rate, frequency
