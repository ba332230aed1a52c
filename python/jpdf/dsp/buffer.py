# SPDX-License-Identifier: GPL-3.0-or-later
"""A sliding buffer that holds, as one contiguous array, the part of a stream still needed."""

import numpy as np


class SampleBuffer:
    """The rows of a stream, from row `first` up to row `stop`.

    A chunk that arrives while the buffer is empty is borrowed, not copied, so a whole recording
    costs no second copy. `discard` copies what is left of a borrowed chunk. Always call it before
    the chunk's owner may overwrite the chunk.

    Args:
        antennas: the number of samples per row.

    Attributes:
        rows: the rows held, shaped (n, antennas). Valid until the next `append` or `discard`.
        first: the number of `rows[0]`, counted from the start of the stream.
    """

    def __init__(self, antennas: int) -> None:
        self.rows = self._storage = np.empty((0, antennas), np.complex64)
        self.first = 0
        self._filled: int | None = 0  # where `rows` ends in the storage; None if it is borrowed

    @property
    def stop(self) -> int:
        """The number of the next row to arrive."""
        return self.first + len(self.rows)

    def append(self, chunk: np.ndarray) -> None:
        """Adds `chunk`, which is complex64 and shaped (n, antennas), at the end."""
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
        """Drops the rows before row number `before`, and stops borrowing."""
        count = min(max(before - self.first, 0), len(self.rows))
        self.rows, self.first = self.rows[count:], self.first + count
        if self._filled is None:
            self._move_to_storage(0)

    def _move_to_storage(self, room: int) -> None:
        """Moves the rows to the front of the storage, with space for `room` more rows after them.

        At least half of the storage is then still free, so that a row is seldom moved twice.
        """
        count = len(self.rows)
        if len(self._storage) < 2 * (count + room):
            self._storage = np.empty((3 * (count + room), self.rows.shape[1]), np.complex64)
        self._storage[:count] = self.rows
        self.rows, self._filled = self._storage[:count], count
