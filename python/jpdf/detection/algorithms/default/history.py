"""The latest windows of samples, with what each user's output was."""

import math

import numpy as np

from ....bindings import fitting, tracking
from ..base import Layout
from .rows import Rows, gram_of

MOST_SAMPLES = 1 << 22  # 32 MB
LEAST_SHARE = 0.02
LEVEL_ROWS = 256  # an impulse is judged against this many
FEWEST_FOR_DC = 32
DC_EVIDENCE = 12  # times the power that the mean of such samples has by chance


class History:
    """Holds the symbols from `start` to `end` of the stream. Older rows count for less."""

    def __init__(self, layout: Layout) -> None:
        size = layout.size
        self.capacity = max(4096, 3 * size, min(64 * size, MOST_SAMPLES // size))
        self.centre = np.zeros(layout.antennas, np.complex64)  # the DC offset of each antenna
        self._layout = layout
        self._windows = np.empty((self.capacity, size), np.complex64)
        self._powers, self._shares = np.empty((2, self.capacity), np.float32)
        self._streams = np.empty((3, layout.users, self.capacity), np.complex64)
        self._gram = np.empty(0, np.complex64)
        self._picks: dict[bytes, Rows] = {}
        self.start = self.end = 0
        self._folded, self._memory = 0, math.inf  # the rows in the Gram matrix, and their memory

    def __len__(self) -> int:
        return self.end - self.start

    @property
    def windows(self) -> np.ndarray:
        return self._windows[: len(self)]

    @property
    def symbols(self) -> np.ndarray:
        """(users, rows): the best estimate so far of each symbol."""
        return self._streams[0, :, : len(self)]

    @property
    def known(self) -> np.ndarray:
        return self._streams[1, :, : len(self)]

    @property
    def derotations(self) -> np.ndarray:
        """What turns the filter's output into the symbol."""
        return self._streams[2, :, : len(self)]

    def since(self, position: int) -> slice:
        return slice(min(max(position - self.start, 0), len(self)), len(self))

    def make_room(self) -> int:
        """Drop the older half if full. Returns how many rows can be added."""
        if len(self) == self.capacity:
            self.forget_before(self.end - self.capacity // 2)
        return self.capacity - len(self)

    def append(
        self, rows: np.ndarray, symbols: np.ndarray, known: np.ndarray | None, turns: np.ndarray
    ) -> None:
        new = slice(len(self), len(self) + symbols.shape[1])
        tracking.copy_windows(rows - self.centre if self.centre.any() else rows, self._windows[new])
        for stream, values in zip(self._streams, (symbols, known, turns), strict=True):
            stream[:, new] = np.nan if values is None else values
        self.end += symbols.shape[1]
        self._picks.clear()

    def forget_before(self, position: int) -> None:
        if position <= self.start:
            return
        kept = self.since(position)
        self.start, self.end = position, max(position, self.end)
        self._windows[: len(self)] = self._windows[kept]
        self._streams[:, :, : len(self)] = self._streams[:, :, kept]
        self._unfold()

    def pick(self, picked: np.ndarray) -> Rows:
        """Some rows, with even shares. Users who pick the same ones share the work on them."""
        key = (self.start + picked).tobytes()
        if key not in self._picks:
            self._picks[key] = Rows(self.windows[picked])
        return self._picks[key]

    def rows(self, memory: float) -> Rows:
        """All rows, each with a share of exp(-age / memory). Only new ones cost anything."""
        is_fresh = not self._folded and memory > len(self)
        if is_fresh and (rows := self._picks.get(np.arange(self.start, self.end).tobytes())):
            self._powers[: len(self)] = fitting.powers(rows.windows)
            self._shares[: len(self)] = rows.shares
            self._gram, self._folded = rows.gram, len(self)
            return rows
        if self._folded and self._shares[0] < LEAST_SHARE**2 and len(self) > 8 * memory:
            self.forget_before(self.end - math.ceil(-math.log(LEAST_SHARE) * memory))
        if memory < min(self._memory, len(self)) / 2:
            self._unfold()
        if self._folded < len(self):
            self._fold(memory)
        return Rows(self.windows, self._shares[: len(self)], self._gram)

    def recentre(self, first: int) -> bool:
        """Remove any DC offset that the rows from position `first` show beyond doubt."""
        part = self.since(first)
        if part.stop - part.start < FEWEST_FOR_DC or not self._layout.constellation.is_centred:
            return False
        newest = self.windows[part, -self._layout.antennas :]
        powers = fitting.powers(newest)
        shares = fitting.impulse_shares(powers) ** 2
        count = float(shares.sum())
        mean = shares @ newest / count
        level = float(np.vdot(mean, mean).real)
        if not level * count > DC_EVIDENCE * max(float(shares @ powers) / count - level, 0):
            return False
        # The samples' mean is a DC offset only if the symbols have no mean of their own.
        known = np.nan_to_num(self.known[:, part])
        if (abs(known.sum(1)) ** 2 > 6 * (abs(known) ** 2).sum(1)).any():
            return False
        self.centre = self.centre + mean
        self.windows[:] -= np.tile(mean, self._layout.window)
        self._picks.clear()
        self._unfold()
        return True

    def _unfold(self) -> None:
        self._folded, self._memory = 0, math.inf

    def _fold(self, memory: float) -> None:
        count, new = len(self) - self._folded, slice(self._folded, len(self))
        self._powers[new] = fitting.powers(self._windows[new])
        judged = self._powers[max(min(new.start, new.stop - LEVEL_ROWS), 0) : new.stop]
        fading = np.exp(np.arange(-count, 1, dtype=np.float32) / np.float32(memory))
        self._shares[: new.start] *= fading[0]
        self._shares[new] = fitting.impulse_shares(judged)[-count:] * fading[1:]
        gram = gram_of(self._windows[new], self._shares[new])
        if self._folded:
            gram += fading[0] * self._gram
        self._gram, self._folded, self._memory = gram, len(self), memory
