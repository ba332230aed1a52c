# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the antennas in step when only some of them lose samples.

An array of several radios has one source block per radio, and each can overflow alone. The radio
that overflowed says how many samples it lost, by an `rx_time` tag on its own ports. The same
interval of time is then dropped from the other ports, so that the block behind this stage sees an
ordinary overflow of the whole array.

Only jumps in a port's own time count. Radios whose clocks were never set alike are not shifted.
"""

from collections import deque
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .base import log
from .radio import RADIO_KEYS, RadioMonitor
from .tags import Tag

# The largest difference between losses that is realigned, in samples. It bounds the memory: while
# the other ports catch up, this many samples of each port that overflowed have to be stored.
MAX_REALIGNMENT = 1 << 22


class _Segment(NamedTuple):
    """Consecutive samples of one port, with no gap among them."""

    first: int  # the input row of the first sample
    samples: np.ndarray
    tags: list[Tag]


class _PortQueue:
    """The samples of one input port that have not yet been passed on or dropped."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.segments: deque[_Segment] = deque()
        self.clock = RadioMonitor()
        self.lead = 0  # samples by which this port is ahead, in time, of the earliest port
        self.has_dropped = False  # whether it has dropped samples since it last passed one on
        self._has_read_next = False  # whether `clock` has seen the tags on the next sample
        self._dropped_tags: dict[str, Tag] = {}  # the last dropped radio tag of each key

    def add(self, first: int, samples: np.ndarray, tags: list[Tag]) -> None:
        """Stores a copy of `samples`, which start at input row `first`.

        Each radio tag starts a new segment, because there may be a gap in front of it.
        """
        end = first + len(samples)
        starts = sorted({first, *(tag.offset for tag in tags if tag.key in RADIO_KEYS)})
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            own_tags = [tag for tag in tags if start <= tag.offset < stop]
            if stop > start:
                self.segments.append(
                    _Segment(start, samples[start - first : stop - first].copy(), own_tags)
                )

    def read_loss(self) -> int:
        """How many samples the radio lost just before the next one. A loss is reported once."""
        if self._has_read_next or not self.segments:
            return 0
        self._has_read_next, segment = True, self.segments[0]
        gap = self.clock.read([tag for tag in segment.tags if tag.offset == segment.first])
        return (gap.lost or 0) if gap else 0

    @property
    def available(self) -> int:
        """How many samples can be taken before the tags have to be read again."""
        return len(self.segments[0].samples) if self.segments else 0

    def drop(self, count: int) -> None:
        """Discards the next `count` samples, but remembers their radio tags for `take`."""
        self._dropped_tags |= {
            tag.key: tag for tag in self._pop(count).tags if tag.key in RADIO_KEYS
        }
        self.has_dropped = True

    def take(self, count: int, row: int) -> tuple[np.ndarray, list[Tag]]:
        """The next `count` samples and their tags, renumbered to start at output row `row`.

        After a drop, the first sample gets the tags that the radio would have set if it had lost
        the dropped samples itself.
        """
        first, samples, tags = self._pop(count)
        if self.has_dropped:
            if (time := self.clock.time_at(first)) is not None:
                self._dropped_tags["rx_time"] = Tag(first, "rx_time", time, port=self.port)
            present = {tag.key for tag in tags if tag.offset == first}
            missing = (tag for key, tag in self._dropped_tags.items() if key not in present)
            tags = [tag._replace(offset=first) for tag in missing] + tags
            self.has_dropped, self._dropped_tags = False, {}
        return samples, [tag._replace(offset=tag.offset - first + row) for tag in tags]

    def _pop(self, count: int) -> _Segment:
        first, samples, tags = self.segments.popleft()
        end = first + count
        if count < len(samples):
            self.segments.appendleft(
                _Segment(end, samples[count:], [t for t in tags if t.offset >= end])
            )
        self._has_read_next = False
        return _Segment(first, samples[:count], [tag for tag in tags if tag.offset < end])


class ChannelAligner:
    """Stands between a block's antenna ports and its work. It changes nothing for one radio.

    Args:
        block_name: for the warnings.
        ports: the number of input ports that carry antennas.

    Attributes:
        withheld: the input rows so far, minus the output rows so far. The offsets of the tags that
            `align` returns count output rows.
    """

    def __init__(self, block_name: str, ports: int) -> None:
        self._block_name = block_name
        self._ports = ports
        self.withheld = 0
        self.restart()

    def restart(self) -> None:
        """Forgets the radios' clocks and the stored samples, after a restart of the flowgraph."""
        self._queues = [_PortQueue(port) for port in range(self._ports)]
        self._is_storing = False  # while False, input without radio tags passes straight through
        self._time_tags = 0  # the most `rx_time` tags seen on one sample of a vector port

    def align(
        self, streams: Sequence[np.ndarray], tags: list[Tag], first: int
    ) -> tuple[list[np.ndarray], list[Tag]]:
        """Returns the streams that are in step, which may be empty, and their tags.

        Args:
            streams: one array per port, all of one length.
            tags: those on `streams`, in order of offset and then of port.
            first: the input row at which `streams` start.
        """
        if self._ports == 1:
            self._check_vector_port(tags)
            return list(streams), tags
        if not self._is_storing and not any(tag.key in RADIO_KEYS for tag in tags):
            if self.withheld:
                tags = [tag._replace(offset=tag.offset - self.withheld) for tag in tags]
            return list(streams), tags

        for queue, stream in zip(self._queues, streams, strict=True):
            queue.add(first, stream, [tag for tag in tags if tag.port == queue.port])
        parts, tags, row = [[stream[:0]] for stream in streams], [], first - self.withheld
        while count := self._catch_up(row):
            for queue, own_parts in zip(self._queues, parts, strict=True):
                samples, own_tags = queue.take(count, row)
                own_parts.append(samples)
                tags += own_tags
            row += count
        self.withheld = first + len(streams[0]) - row
        self._is_storing = any(
            queue.segments or queue.lead or queue.has_dropped for queue in self._queues
        )
        return list(map(np.concatenate, parts)), sorted(tags, key=attrgetter("offset", "port"))

    def _catch_up(self, row: int) -> int:
        """Drops samples until the ports are in step. Returns how many samples all can then give."""
        # A port with no next sample cannot show its loss yet. To compare losses without it would
        # make equal losses look unequal, wherever a chunk of input happens to end.
        while all(queue.segments for queue in self._queues):
            self._read_losses(row)
            latest = max(queue.lead for queue in self._queues)
            if not latest:
                return min(queue.available for queue in self._queues)
            counts = [min(latest - queue.lead, queue.available) for queue in self._queues]
            for queue, count in zip(self._queues, counts, strict=True):
                if count:
                    queue.drop(count)
                    queue.lead += count
        return 0

    def _read_losses(self, row: int) -> None:
        """Adds each port's new loss to its lead. `row` is the output row, for the warning."""
        losses = [queue.read_loss() for queue in self._queues]
        if any(losses):
            # A port without time tags is assumed to share a radio with the first that has them.
            has_time = [queue.clock.has_time for queue in self._queues]
            default = losses[has_time.index(True)] if any(has_time) else 0
            losses = [own if has else default for own, has in zip(losses, has_time, strict=True)]
            if len(set(losses)) > 1 and self._can_realign(losses, row):
                for queue, lost in zip(self._queues, losses, strict=True):
                    queue.lead += lost
        earliest = min(queue.lead for queue in self._queues)
        for queue in self._queues:
            queue.lead -= earliest

    def _can_realign(self, losses: list[int], row: int) -> bool:
        """Warns of the unequal `losses`, and returns whether they can be realigned.

        A clock that jumps back, or very far ahead, has been set. No samples were lost then.
        """
        is_possible = min(losses) >= 0 and max(losses) - min(losses) <= MAX_REALIGNMENT
        log.warning(
            "%s: at sample %d, the antennas' rx_time tags show unequal losses of %s samples; %s",
            *(self._block_name, row, losses),
            "realigning the antennas"
            if is_possible
            else "that cannot be realigned, so restart the flowgraph if reception suffers",
        )
        return is_possible

    def _check_vector_port(self, tags: list[Tag]) -> None:
        """Warns if only some antennas of a vector port have overflowed.

        A vector port carries every antenna's tags, but nothing says which antenna a tag belongs to,
        so the antennas cannot be realigned.
        """
        for row, together in groupby(tag.offset for tag in tags if tag.key == "rx_time"):
            count = len(list(together))
            if count < self._time_tags:
                log.warning(
                    "%s: at sample %d, only %d of %d antennas have an rx_time tag. If one radio "
                    "has overflowed, the antennas are now out of step. They can be realigned only "
                    "with one port per antenna, not with vector_input.",
                    *(self._block_name, row, count, self._time_tags),
                )
            self._time_tags = max(self._time_tags, count)
