"""The latest rows of samples, with what each user's output was."""

import numpy as np

from ....bindings import fitting
from ..base import Layout

CAPACITY = 4096  # symbols
FEWEST_FOR_DC = 32  # rows


class History:
    """Holds the symbols from `start` to `end` of the stream, and the rows of their windows."""

    def __init__(self, layout: Layout) -> None:
        self.centre = np.zeros(layout.antennas, np.complex64)  # the DC offset of each antenna
        self.start = self.end = 0
        self._has_centre = False
        self._overlap = layout.window - 1
        self._rows = np.empty((CAPACITY + self._overlap, layout.antennas), np.complex64)
        self._streams = np.empty((3, layout.users, CAPACITY), np.complex64)

    def __len__(self) -> int:
        return self.end - self.start

    @property
    def symbols(self) -> np.ndarray:
        """(users, symbols): the best estimate so far of each."""
        return self._streams[0]

    @property
    def known(self) -> np.ndarray:
        return self._streams[1]

    @property
    def derotations(self) -> np.ndarray:
        """What turns the filter's output into the symbol."""
        return self._streams[2]

    def since(self, position: int) -> slice:
        """The symbols from a position on, as an index into the three arrays above."""
        return slice(min(max(position - self.start, 0), len(self)), len(self))

    def rows(self, position: int) -> np.ndarray:
        """The rows of those symbols' windows: finite, and without the DC offset."""
        return self._rows[self.since(position).start : len(self) + self._overlap]

    def make_room(self) -> int:
        """Drop the older half if full. Returns how many symbols can be added."""
        if len(self) == CAPACITY:
            self.forget_before(self.end - CAPACITY // 2)
        return CAPACITY - len(self)

    def append(
        self, rows: np.ndarray, symbols: np.ndarray, known: np.ndarray | None, turns: np.ndarray
    ) -> None:
        new = slice(len(self), len(self) + symbols.shape[1])
        centred = rows - self.centre if self._has_centre else rows
        fitting.copy_clean(centred, self._rows[new.start : new.stop + self._overlap])
        for stream, values in zip(self._streams, (symbols, known, turns), strict=True):
            stream[:, new] = np.nan if values is None else values
        self.end += symbols.shape[1]

    def forget_before(self, position: int) -> None:
        if position > self.start:
            kept, rows = self.since(position), self.rows(position)
            self.start, self.end = position, max(position, self.end)
            self._rows[: len(rows)] = rows
            self._streams[:, :, : len(self)] = self._streams[:, :, kept]

    def recentre(self, position: int) -> bool:
        """Remove a DC offset that the rows from a position show beyond doubt.

        That keeps a large one out of the statistics. What the symbols' own mean adds to the
        estimate is left to the fit's bias.
        """
        rows = self.rows(position)
        if len(rows) < FEWEST_FOR_DC or not (offset := fitting.dc_offset(rows)).any():
            return False
        self.centre, self._has_centre = self.centre + offset, True
        self.rows(self.start)[:] -= offset
        return True
