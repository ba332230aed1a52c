# SPDX-License-Identifier: GPL-3.0-or-later
"""The `auxi` chunk, in which SDR programs note the radio's frequency in a WAV file.

SpectraVue, HDSDR and their like write a binary record: a start time and a stop time of 16 bytes
each, then the frequency in Hz as 32 bits. SDR Console writes XML, in UTF-16 or in 8-bit text.
"""

import os
import re
from typing import IO

from .source import stated_frequency

_FIRST_CHUNK = 12  # after "RIFF", the file's size and "WAVE"
_CHUNK_HEADER_BYTES = 8  # a name and a size
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_RF64_DATA_SIZE = slice(28, 36)  # in the ds64 chunk, which comes first
_MAX_BYTES = 1 << 16  # read from the chunk, whatever size it claims
_BINARY_FREQUENCY = slice(32, 36)
_XML_START = re.compile(rb"(\xff\xfe|\xef\xbb\xbf)?\s*<[?A-Za-z]{3}")
_XML_FREQUENCY = re.compile(rb"""RadioCenterFreq\s*=\s*["']([^"']*)""")


def centre_frequency(name: str, file: IO[bytes]) -> float | None:
    """The radio's frequency in Hz, or None if it is not stated. The file's position is kept."""
    chunk = _find_chunk(file.fileno())
    text = chunk.replace(b"\0", b"")  # turns UTF-16 into ASCII
    if _XML_START.match(text):
        found = _XML_FREQUENCY.search(text)
        value: object = found[1].decode(errors="replace") if found else None
    elif len(chunk) >= _BINARY_FREQUENCY.stop:
        value = int.from_bytes(chunk[_BINARY_FREQUENCY], "little")
    else:
        return None
    return stated_frequency(name, value) or None  # a recorder that does not know it writes 0


def _find_chunk(descriptor: int) -> bytes:
    """The chunk's content, from before or after the samples. Empty if there is no such chunk."""
    head, end = os.pread(descriptor, _RF64_DATA_SIZE.stop, 0), os.fstat(descriptor).st_size
    if not head.startswith((b"RIFF", b"RF64")):
        return b""
    at = _FIRST_CHUNK
    while at < end and _CHUNK_NAME.match(header := os.pread(descriptor, _CHUNK_HEADER_BYTES, at)):
        at += _CHUNK_HEADER_BYTES
        size = int.from_bytes(header[4:], "little")
        if header.startswith(b"auxi"):
            return os.pread(descriptor, min(size, _MAX_BYTES), at)
        if header.startswith(b"data") and head.startswith(b"RF64"):
            size = int.from_bytes(head[_RF64_DATA_SIZE], "little")
        at += size + size % 2  # chunks are padded to an even size
    return b""
