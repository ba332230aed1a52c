# SPDX-License-Identifier: GPL-3.0-or-later
"""Input that waits in a block, and the search for a training whose place has been lost."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..sync import Burst, BurstFinder
from .ports import Ports
from .tags import Tag

_SEARCH_STEP = 1024  # symbols searched at a time, so that little is searched after the training


class Backlog:
    """Hands out the antennas' streams in order, stopping at each tag.

    During a search it hands out only rows that are known to precede the training. That makes
    whatever the search finds independent of the chunking.
    """

    def __init__(self, ports: Ports) -> None:
        self.row = 0  # the next to hand out
        self._ports = ports
        self._streams = [np.empty(0, kind) for kind in ports.types]
        self._tags: deque[Tag] = deque()
        self._to_skip = 0
        self._finder: BurstFinder | None = None
        self._found: Burst | None = None
        self._origin = self._searched = self._step = 0  # rows
        self._last_start = math.inf

    def __len__(self) -> int:
        return len(self._streams[0])

    @property
    def is_searching(self) -> bool:
        return self._finder is not None

    def add(self, streams: Sequence[np.ndarray], tags: Sequence[Tag]) -> None:
        """`streams` must stay valid until `keep` is called."""
        skipped = min(self._to_skip, len(streams[0]))
        self._to_skip -= skipped
        self._streams = [
            np.concatenate([old, new]) if len(old) else new[skipped:]
            for old, new in zip(self._streams, streams, strict=True)
        ]
        self._tags += tags

    def keep(self) -> None:
        self._streams = [stream.copy() for stream in self._streams]

    def skip(self, rows: int) -> None:
        """Silence has stood in for these rows, which have yet to come."""
        self.row += rows
        self._to_skip += rows

    def restart(self) -> None:
        """The next input is row `row`."""
        self._to_skip = 0
        self.stop_search()

    def search(self, finder: BurstFinder, sps: float, within: float = math.inf) -> None:
        """Look for the first training that starts from here on, `within` so many symbols."""
        self._finder, self._found, self._step = finder, None, math.ceil(_SEARCH_STEP * sps)
        self._origin = self._searched = self.row
        self._last_start = self.row + within * sps

    def stop_search(self) -> None:
        self._finder = self._found = None

    def due_tags(self) -> list[Tag]:
        """Those on the earliest row that has been reached."""
        due = []
        if self._tags and (offset := self._tags[0].offset) <= self.row:
            while self._tags and self._tags[0].offset == offset:
                due.append(self._tags.popleft())
        return due

    def due_training(self, is_flushing: bool) -> Burst | None:
        """The one that was sought, once its row has been reached. That ends the search."""
        end = self.row + len(self)
        while self._finder and not self._found and self._searched < end:
            part = slice(self._searched - self.row, self._searched - self.row + self._step)
            rows = self._ports.rows([stream[part] for stream in self._streams])
            self._searched += len(rows)
            self._note(self._finder.process(rows))
        if self._finder and not self._found and is_flushing:
            self._note(self._finder.flush())
        found = self._found
        if not found or found.start > self.row:
            return None
        self.stop_search()
        return found

    def take(self, end: float, is_flushing: bool) -> list[np.ndarray]:
        """Rows up to `end` at most, and perhaps none. Ask for what is due first."""
        ends = [end, self.row + len(self), *([self._tags[0].offset] if self._tags else [])]
        if self._found:
            ends.append(self._found.start)
        elif self._finder and not is_flushing:
            ends.append(self._origin + self._finder.settled)
        count = max(int(min(ends)) - self.row, 0)
        taken = [stream[:count] for stream in self._streams]
        self._streams = [stream[count:] for stream in self._streams]
        self.row += count
        return taken

    def _note(self, bursts: list[Burst]) -> None:
        assert self._finder
        start = self._origin + (bursts[0].start if bursts else self._finder.settled)
        if start > self._last_start:
            self.stop_search()
        elif bursts:
            self._found = replace(bursts[0], start=start)
