# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds the part of a stream that is still needed."""

import numpy as np


class SampleBuffer:
    """`rows` is the stream from row `first` on.

    A chunk that arrives when nothing is held is used where it lies, so call `discard` before its
    owner gets it back.
    """

    def __init__(self, antennas: int) -> None:
        self.rows = self._storage = np.empty((0, antennas), np.complex64)
        self.first = 0
        self._filled: int | None = 0  # where `rows` ends in the storage; None if it is borrowed

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)

    def append(self, chunk: np.ndarray) -> None:
        if not len(self.rows):
            self.rows, self._filled = chunk, None
            return
        if self._filled is None or self._filled + len(chunk) > len(self._storage):
            self._move_to_storage(len(chunk))
        assert self._filled is not None
        start, stop = self._filled - len(self.rows), self._filled + len(chunk)
        self._storage[self._filled : stop] = chunk
        self.rows, self._filled = self._storage[start:stop], stop

    def discard(self, before: int) -> None:
        count = min(max(before - self.first, 0), len(self.rows))
        self.rows, self.first = self.rows[count:], self.first + count
        if self._filled is None:
            self._move_to_storage(0)

    def _move_to_storage(self, room: int) -> None:
        """With as much to spare, so that a row is seldom moved twice."""
        count = len(self.rows)
        if len(self._storage) < 2 * (count + room):
            self._storage = np.empty((3 * (count + room), self.rows.shape[1]), np.complex64)
        self._storage[:count] = self.rows
        self.rows, self._filled = self._storage[:count], count
