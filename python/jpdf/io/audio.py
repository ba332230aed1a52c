# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads WAV and RF64 files, and the other sound files that libsndfile knows.

libsndfile stops at the length that the header states. That length is wrong in a pipe, after a
recorder has crashed, and when a recording runs past 4 GB. In those cases libsndfile reads only the
header, and this module reads the samples directly.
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
from .binary import in_whole_rows, to_float32
from .blobs import ByteRange
from .pipes import Pipe
from .source import SampleSource, log

# The type of one number, by libsndfile's name for an uncompressed encoding.
_NUMBERS: dict[str, np.dtype] = {
    "PCM_U8": np.dtype("u1"),
    "PCM_16": np.dtype("<i2"),
    "PCM_24": np.dtype("3u1"),
    "PCM_32": np.dtype("<i4"),
    "FLOAT": np.dtype("<f4"),
    "DOUBLE": np.dtype("<f8"),
}
_LOSSY = ("MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III", "VORBIS", "OPUS")
# A program that cannot seek back to the header states a length of 0 bytes, or of at least this.
_NOT_STATED = 0x7FFF0000
_MAX_HEADER_BYTES = 1 << 20  # how far into a pipe to look for the first sample
# The start of a RIFF chunk, as may follow the samples: perhaps a byte of padding, then a name, and
# a length under 16 MB.
_RIFF_CHUNK = re.compile(rb"\0?[A-Za-z_][\w ]{3}...\0", re.DOTALL)
_RIFF_CHUNK_BYTES = 9


@dataclass(frozen=True)
class _WavSamples:
    """Where uncompressed samples lie in a WAV file."""

    offset: int  # bytes before the first sample
    size: int  # bytes of samples according to the header, or 0 if it does not say
    number: np.dtype
    channels: int

    @property
    def row_bytes(self) -> int:
        return self.channels * self.number.itemsize

    def chunks(self, blocks: Iterable[bytes], rows: int) -> Iterator[np.ndarray]:
        for data in in_whole_rows(blocks, self.row_bytes, rows):
            numbers = np.frombuffer(data, self.number)
            if numbers.ndim == 2:  # NumPy has no 24-bit type, so pad each to 32 bits
                numbers = np.pad(numbers, ((0, 0), (1, 0))).view("<i4")
            yield to_float32(numbers).reshape(-1, self.channels)


class _SequentialSound(soundfile.SoundFile):
    """Claims that it cannot seek.

    Otherwise soundfile seeks after each read, and a seek corrupts the MP3 frames that follow.
    """

    def seekable(self) -> bool:
        return False


def open_audio(path: Path) -> SampleSource:
    """Opens a sound file. Its channels are real: the caller may pair them as I and Q."""
    contents = ByteRange.of_file(path)
    with path.open("rb", buffering=0) as file, _sound(contents.name, file) as sound:
        rows, channels, rate = sound.frames, sound.channels, sound.samplerate
        samples, chunks = _locate_samples(file, sound), partial(_libsndfile_chunks, path)
        frequency = centre_frequency(contents.name, file)
        if sound.subtype in _LOSSY:
            log.info(
                "%s has lossy compression, which distorts a signal: WAV or FLAC is better", path
            )
        if samples and contents.size < samples.offset + samples.size:
            log.warning(
                "%s is truncated: it has %d of its %d samples",
                *(path, rows, samples.size // samples.row_bytes),
            )
        if samples and _samples_continue(
            file, samples.offset + rows * samples.row_bytes, samples.row_bytes
        ):
            rest = replace(contents, offset=samples.offset, size=contents.size - samples.offset)
            stated, rows = rows, rest.size // samples.row_bytes
            log.warning(
                "%s has %d samples, not the %d of its header: all are read", path, rows, stated
            )
            chunks = partial(_uncompressed_chunks, samples, rest)
    return SampleSource(
        contents.name,
        (path,),
        rows,
        channels,
        chunks,
        is_real=True,
        sample_rate=rate,
        frequency=frequency,
    )


def open_audio_pipe(pipe: Pipe) -> SampleSource:
    """Opens uncompressed WAV in a pipe. Samples are passed on as soon as they arrive."""
    samples, rate, frequency = _piped_header(pipe, 1 << 12)

    def blocks() -> Iterator[bytes]:
        for _ in pipe.blocks(samples.offset):
            pass
        yield from pipe.blocks(samples.size)
        # Unless another RIFF chunk follows, the stated length was wrong and the samples go on.
        is_chunk_next = samples.size and _RIFF_CHUNK.match(pipe.peek(_RIFF_CHUNK_BYTES))
        if not is_chunk_next and pipe.peek(2)[1:]:
            yield from pipe.blocks()

    return SampleSource(
        pipe.name,
        (pipe.path,),
        None,
        samples.channels,
        lambda _: samples.chunks(blocks(), 1),
        is_real=True,
        sample_rate=rate,
        frequency=frequency,
    )


@contextmanager
def _sound(name: str, file: IO[bytes]) -> Iterator[soundfile.SoundFile]:
    """Opens the sound on a copy of the file's descriptor.

    The copies share one position, so `file.tell()` then shows where the samples start.
    """
    try:
        with _SequentialSound(os.dup(file.fileno())) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise ValueError(
            f"{name} is truncated or damaged, or is not a sound file that libsndfile "
            f"{soundfile.__libsndfile_version__} reads: {error.error_string}"
        ) from error


def _libsndfile_chunks(path: Path, size: int) -> Iterator[np.ndarray]:
    with path.open("rb", buffering=0) as file, _sound(str(path), file) as sound:
        while len(rows := sound.read(size, "float32", always_2d=True)):
            yield rows


def _uncompressed_chunks(
    samples: _WavSamples, contents: ByteRange, size: int
) -> Iterator[np.ndarray]:
    return samples.chunks(contents.blocks(), size)


def _locate_samples(file: IO[bytes], sound: soundfile.SoundFile) -> _WavSamples | None:
    """Where a sound that was just opened has its samples. None unless it is uncompressed WAV."""
    offset = file.tell()
    head, chunk = (os.pread(file.fileno(), 36, at) for at in (0, max(offset - 8, 0)))
    if not (head.startswith((b"RIFF", b"RF64")) and chunk.startswith(b"data")):
        return None
    is_rf64 = head.startswith(b"RF64")
    size = int.from_bytes(head[28:36] if is_rf64 else chunk[4:8], "little")
    size = size if is_rf64 or size < _NOT_STATED else 0
    number = _NUMBERS.get(sound.subtype)
    return None if number is None else _WavSamples(offset, size, number, sound.channels)


def _samples_continue(file: IO[bytes], end: int, row_bytes: int) -> bool:
    """Whether more samples follow byte `end`, rather than nothing or another RIFF chunk."""
    following = os.pread(file.fileno(), row_bytes + _RIFF_CHUNK_BYTES, end)
    return len(following) > row_bytes and not _RIFF_CHUNK.match(following)


def _piped_header(pipe: Pipe, size: int) -> tuple[_WavSamples, int, float | None]:
    """Where the samples lie, their rate, and the centre frequency if that is stated.

    libsndfile needs to seek, so it gets the first `size` bytes in a temporary file. If the header
    is longer than that, more bytes are tried.
    """
    head = pipe.peek(size)
    with tempfile.TemporaryFile(buffering=0) as file:
        with checks.writing(f"a temporary file in {tempfile.gettempdir()}"):
            file.write(head)
        file.seek(0)
        try:
            with _sound(pipe.name, file) as sound:
                samples, rate = _locate_samples(file, sound), sound.samplerate
        except ValueError:
            if len(head) < size or size >= _MAX_HEADER_BYTES:
                raise
            return _piped_header(pipe, 4 * size)
        frequency = centre_frequency(pipe.name, file)
    if not samples:
        raise ValueError(f"{pipe.name} is not plain WAV, the only sound that a pipe can carry")
    return samples, rate, frequency
