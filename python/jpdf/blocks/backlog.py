# SPDX-License-Identifier: GPL-3.0-or-later
"""The input that waits inside the receiver and the training switch.

Both blocks must act at exact rows: at each tag, and at a training that they have had to search for
after a gap. The backlog holds the input, runs that search, and hands the rows out piece by piece.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..sync import Burst, BurstFinder
from .ports import Ports
from .tags import Tag

# The search takes this many symbols at a time, so that it ends soon after it has found a training.
_SYMBOLS_PER_SEARCH = 1024


class Backlog:
    """Hands out the antennas' streams in order, stopping at each tag.

    During a search it hands out only the rows that are known to precede the training. The result is
    therefore the same however the input is chunked.

    A block calls `add`; then `due_tags`, `due_training` and `take` in a loop; and finally `keep`.
    """

    def __init__(self, ports: Ports) -> None:
        self.row = 0  # the next row to hand out
        self._ports = ports
        self._streams = [np.empty(0, dtype) for dtype in ports.types]
        self._tags: deque[Tag] = deque()
        self._rows_to_skip = 0
        self._finder: BurstFinder | None = None
        self._found: Burst | None = None
        # All three are in rows. The finder counts its own rows from `_search_origin`.
        self._search_origin = self._searched_until = self._rows_per_search = 0
        self._last_start = math.inf  # the last row at which the training may start

    def __len__(self) -> int:
        return len(self._streams[0])

    @property
    def is_searching(self) -> bool:
        return self._finder is not None

    def add(self, streams: Sequence[np.ndarray], tags: Sequence[Tag]) -> None:
        """Appends one array per port, and their tags. The arrays must stay valid until `keep`."""
        skipped = min(self._rows_to_skip, len(streams[0]))
        self._rows_to_skip -= skipped
        self._streams = [
            np.concatenate([old, new]) if len(old) else new[skipped:]
            for old, new in zip(self._streams, streams, strict=True)
        ]
        self._tags += tags

    def keep(self) -> None:
        """Copies the rows that still wait, which may be views of GNU Radio's buffers."""
        self._streams = [stream.copy() for stream in self._streams]

    def skip(self, rows: int) -> None:
        """Discards the next `rows` rows when they arrive, because zeros have stood in for them."""
        self.row += rows
        self._rows_to_skip += rows

    def restart(self) -> None:
        """Cancels any search and any skipping, so that the next input is row `self.row`."""
        self._rows_to_skip = 0
        self.stop_search()

    def search(self, finder: BurstFinder, sps: float, within: float = math.inf) -> None:
        """Starts a search for the first training that begins in the next `within` symbols."""
        self._finder, self._found, self._rows_per_search = (
            finder,
            None,
            math.ceil(_SYMBOLS_PER_SEARCH * sps),
        )
        self._search_origin = self._searched_until = self.row
        self._last_start = self.row + within * sps

    def stop_search(self) -> None:
        self._finder = self._found = None

    def due_tags(self) -> list[Tag]:
        """Removes and returns the tags of the earliest tagged row, if that row has been reached."""
        due = []
        if self._tags and (offset := self._tags[0].offset) <= self.row:
            while self._tags and self._tags[0].offset == offset:
                due.append(self._tags.popleft())
        return due

    def due_training(self, is_flushing: bool) -> Burst | None:
        """Continues the search, and returns the training once its first row has been reached.

        That ends the search. With `is_flushing`, the input is searched to its very end.
        """
        end = self.row + len(self)
        while self._finder and not self._found and self._searched_until < end:
            part = slice(
                self._searched_until - self.row,
                self._searched_until - self.row + self._rows_per_search,
            )
            rows = self._ports.rows([stream[part] for stream in self._streams])
            self._searched_until += len(rows)
            self._note_bursts(self._finder.process(rows))
        if self._finder and not self._found and is_flushing:
            self._note_bursts(self._finder.flush())
        found = self._found
        if not found or found.start > self.row:
            return None
        self.stop_search()
        return found

    def take(self, end: float, is_flushing: bool) -> list[np.ndarray]:
        """Removes and returns the rows before row `end`, or fewer, as one array per port.

        It stops at the next tag or training, so call `due_tags` and `due_training` first.
        """
        ends = [end, self.row + len(self), *([self._tags[0].offset] if self._tags else [])]
        if self._found:
            ends.append(self._found.start)
        elif self._finder and not is_flushing:
            ends.append(self._search_origin + self._finder.settled)
        count = max(int(min(ends)) - self.row, 0)
        taken = [stream[:count] for stream in self._streams]
        self._streams = [stream[count:] for stream in self._streams]
        self.row += count
        return taken

    def _note_bursts(self, bursts: list[Burst]) -> None:
        """Keeps the first burst that the finder reports, or gives up if it is too late for one."""
        assert self._finder
        start = self._search_origin + (bursts[0].start if bursts else self._finder.settled)
        if start > self._last_start:
            self.stop_search()
        elif bursts:
            self._found = replace(bursts[0], start=start)
