# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the antennas in step when only some of them lose samples.

An array of several radios has one source block per radio, and each can overflow alone. The radio
that overflowed says how many samples it lost, by an `rx_time` tag on its own channels. The same
stretch of time is then dropped from the other channels, so that the block behind this stage sees an
ordinary overflow of the whole array.

Only jumps in a channel's own time count. Radios whose clocks were never set alike are not shifted.
"""

from collections import deque
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .base import log
from .radio import KEYS, RadioMonitor
from .tags import Tag

# Samples. The channels that lost nothing are this far behind, so the others have to be stored.
MAX_REALIGNMENT = 1 << 22


class _Run(NamedTuple):
    """Samples of one channel, with no break among them."""

    first: int  # the input row of the first
    samples: np.ndarray
    tags: list[Tag]


class _Channel:
    """The samples of one input port that have not yet been passed on or dropped."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.runs: deque[_Run] = deque()
        self.clock = RadioMonitor()
        self.lead = 0  # samples by which its next sample is later than the earliest channel's
        self.has_dropped = False  # since it last passed a sample on
        self._has_read_next = False  # whether `clock` has seen the tags on the next sample
        self._dropped_tags: dict[str, Tag] = {}  # the last `rx_rate` and `rx_freq` that went

    def add(self, first: int, samples: np.ndarray, tags: list[Tag]) -> None:
        """Starts a new run at each tag of the radio, since the stream may be broken there."""
        end = first + len(samples)
        starts = sorted({first, *(tag.offset for tag in tags if tag.key in KEYS)})
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            its_tags = [tag for tag in tags if start <= tag.offset < stop]
            if stop > start:
                self.runs.append(
                    _Run(start, samples[start - first : stop - first].copy(), its_tags)
                )

    def read_loss(self) -> int:
        """How many samples the radio lost just before the next one. A loss is reported once."""
        if self._has_read_next or not self.runs:
            return 0
        self._has_read_next, run = True, self.runs[0]
        gap = self.clock.read([tag for tag in run.tags if tag.offset == run.first])
        return (gap.lost or 0) if gap else 0

    @property
    def available(self) -> int:
        """How many samples can be taken before the tags have to be read again."""
        return len(self.runs[0].samples) if self.runs else 0

    def drop(self, count: int) -> None:
        self._dropped_tags |= {tag.key: tag for tag in self._pop(count).tags if tag.key in KEYS}
        self.has_dropped = True

    def take(self, count: int, row: int) -> tuple[np.ndarray, list[Tag]]:
        """The next samples and their tags, which are renumbered to start at output row `row`."""
        first, samples, tags = self._pop(count)
        if self.has_dropped:
            if (time := self.clock.time_at(first)) is not None:
                self._dropped_tags["rx_time"] = Tag(first, "rx_time", time, port=self.port)
            present = {tag.key for tag in tags if tag.offset == first}
            missing = (tag for key, tag in self._dropped_tags.items() if key not in present)
            tags = [tag._replace(offset=first) for tag in missing] + tags
            self.has_dropped, self._dropped_tags = False, {}
        return samples, [tag._replace(offset=tag.offset - first + row) for tag in tags]

    def _pop(self, count: int) -> _Run:
        first, samples, tags = self.runs.popleft()
        end = first + count
        if count < len(samples):
            self.runs.appendleft(_Run(end, samples[count:], [t for t in tags if t.offset >= end]))
        self._has_read_next = False
        return _Run(first, samples[:count], [tag for tag in tags if tag.offset < end])


class ChannelAligner:
    """Stands between a block's antenna ports and its work. It changes nothing for one radio.

    Args:
        block_name: for the warnings.
        ports: the number of input ports that carry antennas.

    Attributes:
        withheld: input rows so far, less output rows. Tags are numbered by output row.
    """

    def __init__(self, block_name: str, ports: int) -> None:
        self._block_name = block_name
        self._ports = ports
        self.withheld = 0
        self.restart()

    def restart(self) -> None:
        """Forget the radios' clocks and the stored samples, as the flowgraph has its buffers."""
        self._channels = [_Channel(port) for port in range(self._ports)]
        self._is_storing = False
        self._time_tags = 0  # on one sample of a vector port: the most that there have been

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
        if not self._is_storing and not any(tag.key in KEYS for tag in tags):
            if self.withheld:
                tags = [tag._replace(offset=tag.offset - self.withheld) for tag in tags]
            return list(streams), tags

        for channel, stream in zip(self._channels, streams, strict=True):
            channel.add(first, stream, [tag for tag in tags if tag.port == channel.port])
        parts, tags, row = [[stream[:0]] for stream in streams], [], first - self.withheld
        while count := self._catch_up(row):
            for channel, its_parts in zip(self._channels, parts, strict=True):
                samples, its_tags = channel.take(count, row)
                its_parts.append(samples)
                tags += its_tags
            row += count
        self.withheld = first + len(streams[0]) - row
        self._is_storing = any(c.runs or c.lead or c.has_dropped for c in self._channels)
        return list(map(np.concatenate, parts)), sorted(tags, key=attrgetter("offset", "port"))

    def _catch_up(self, row: int) -> int:
        """Drops samples until the channels are in step. Returns how many they can all give."""
        # A channel with no next sample cannot yet show its loss. To compare the others' losses with
        # its silence would make equal losses look unequal, wherever a chunk happens to end.
        while all(channel.runs for channel in self._channels):
            self._read_losses(row)
            latest = max(channel.lead for channel in self._channels)
            if not latest:
                return min(channel.available for channel in self._channels)
            counts = [min(latest - channel.lead, channel.available) for channel in self._channels]
            for channel, count in zip(self._channels, counts, strict=True):
                if count:
                    channel.drop(count)
                    channel.lead += count
        return 0

    def _read_losses(self, row: int) -> None:
        losses = [channel.read_loss() for channel in self._channels]
        if any(losses):
            # A channel without time tags is taken to be of the same radio as the first with them.
            has_time = [channel.clock.has_time for channel in self._channels]
            default = losses[has_time.index(True)] if any(has_time) else 0
            losses = [own if has else default for own, has in zip(losses, has_time, strict=True)]
            if len(set(losses)) > 1 and self._can_realign(losses, row):
                for channel, lost in zip(self._channels, losses, strict=True):
                    channel.lead += lost
        earliest = min(channel.lead for channel in self._channels)
        for channel in self._channels:
            channel.lead -= earliest

    def _can_realign(self, losses: list[int], row: int) -> bool:
        """Also warns. A clock that jumps back, or far ahead, has been set, and lost nothing."""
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
        """A vector port has every antenna's tags, but nothing says whose each tag is."""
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
