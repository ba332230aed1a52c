# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around `BurstFinder`: it finds bursts by their training sequence, and tags them."""

from functools import partial

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..sync import Burst, BurstFinder
from .alignment import ChannelAligner
from .arguments import tag_key
from .base import LONG_PAUSE, Block
from .ports import Ports
from .tags import TRAINING, Tag


class preamble_sync(Block):
    """Passes the antennas' samples on unchanged, with a tag on the first sample of each training.

    The tag's value is a dictionary of the burst's `carrier_offset` (in cycles per symbol) and its
    `fit` (from 0 to 1). Other tags pass through, unless they have the same key.

    Samples wait until they have been searched, or until the input pauses. If it pauses early in a
    training, the training's first sample leaves before the burst is found. The tag then goes on the
    next sample to leave, and its entry `late` says by how many samples it is late.

    Args:
        antennas: the number of antennas, from 1 to 256.
        training_sequence: the known symbols, shaped ([users,] length). NaN is not known. The search
            looks for the first user's training.
        training_start_tag: the key of the tags to set (default "training").
        vector_input: if True, the input and the output are each one vector port. By default each
            has one complex port per antenna.
        sps: samples per symbol, any number from 1 (the default) to 1024.
        false_alarm_rate: the most false tags to expect per symbol (default 1e-9).
        max_carrier_offset: the largest carrier offset to search, to either side, in cycles per
            symbol (default 0.01, at most 0.5).

    Attributes:
        latency: the most samples that wait to be searched.
    """

    def __init__(
        self,
        antennas: int,
        training_sequence: ArrayLike,
        training_start_tag: str = TRAINING,
        vector_input: bool = False,
        *,
        sps: float = 1,
        false_alarm_rate: float = 1e-9,
        max_carrier_offset: float = 0.01,
    ) -> None:
        self._new_finder = partial(
            BurstFinder,
            antennas,
            training_sequence,
            sps=sps,
            false_alarm_rate=false_alarm_rate,
            max_carrier_offset=max_carrier_offset,
        )
        self._finder = self._new_finder()
        self.latency = self._finder.latency
        self._key = tag_key("training_start_tag", training_start_tag)
        if not self._key:
            raise ValueError("training_start_tag must not be empty: it is the key of the tags")
        self._ports = Ports(self._finder.antennas, "vector_input", vector_input)
        self._aligner = ChannelAligner("jpdf.preamble_sync", len(self._ports))
        self._held = [np.empty(0, dtype) for dtype in self._ports.types]
        self._finder_origin = 0  # the block's row that the finder counts as its row 0
        self._rows_passed = 0  # rows that have been output
        types = self._ports.types
        super().__init__("jpdf.preamble_sync", types, types, pause=LONG_PAUSE)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        inputs, tags = self._aligner.align(inputs, tags, self._input_position)
        for tag in tags:
            if tag.key != self._key:
                self.put_tags([tag.port], [tag])
        self._tag_bursts(self._finder.process(self._ports.rows(inputs)))
        self._held = [np.concatenate(parts) for parts in zip(self._held, inputs, strict=True)]
        return self._release(max(self._finder_origin + self._finder.settled - self._rows_passed, 0))

    def holds_back(self) -> bool:
        return len(self._held[0]) > 0

    def flush(self) -> list[np.ndarray]:
        self._tag_bursts(self._finder.flush())
        return self._release(len(self._held[0]))

    def restart(self) -> None:
        self._finder, self._finder_origin = (
            self._new_finder(),
            self._input_position - self._aligner.withheld,
        )
        self._aligner.restart()

    def _release(self, count: int) -> list[np.ndarray]:
        """Removes and returns the first `count` held rows, as one array per port."""
        streams, self._held = self._held, [stream[count:] for stream in self._held]
        self._rows_passed += count
        return [stream[:count] for stream in streams]

    def _tag_bursts(self, bursts: list[Burst]) -> None:
        for burst in bursts:
            start = self._finder_origin + burst.start
            fields = {"carrier_offset": burst.carrier_offset, "fit": burst.fit}
            if start < self._rows_passed:
                fields["late"] = self._rows_passed - start
            tag = Tag(max(start, self._rows_passed), self._key, pmt.to_pmt(fields))
            self.put_tags(range(len(self._ports)), [tag])
