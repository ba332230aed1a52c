# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard input and named pipes, which can be read only once, and may never end."""

import os
import select
import sys
from collections.abc import Iterator
from pathlib import Path

from .blobs import BLOCK_BYTES

STANDARD_STREAM = "-"


class Pipe:
    """Standard input, if `name` is "-", or else a named pipe.

    Opening does not wait for the writer. A program that feeds several pipes opens them all before
    it writes, so waiting on the first would deadlock.
    """

    def __init__(self, name: str) -> None:
        self._ahead = b""  # received, and not yet consumed
        if name != STANDARD_STREAM:
            self.name, self.path = name, Path(name)
            self._file = os.fdopen(os.open(name, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0)
        elif sys.stdin is None or sys.stdin.isatty():
            raise ValueError("- stands for standard input, but nothing is piped into it")
        else:
            self.name, self.path = "standard input", Path("/dev/stdin")
            self._file = os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0)

    def peek(self, count: int) -> bytes:
        """Returns the next `count` bytes without consuming them. Fewer come only at the end."""
        while len(self._ahead) < count and (block := self._receive()):
            self._ahead += block
        return self._ahead[:count]

    def blocks(self, count: int = sys.maxsize) -> Iterator[bytes]:
        """Consumes the next `count` bytes, and yields them as soon as they arrive."""
        while count and self.peek(1):
            block, self._ahead = self._ahead[:count], self._ahead[count:]
            count -= len(block)
            yield block

    def close(self) -> None:
        self._file.close()

    def _receive(self) -> bytes:
        """Waits for some bytes. Returns no bytes only at the end of the stream."""
        block = None
        while block is None:
            select.select([self._file], [], [])
            block = self._file.read(BLOCK_BYTES)
        return block
