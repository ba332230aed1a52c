# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that finds bursts by their training sequence, and tags them."""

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

    Inputs and outputs: one complex port an antenna, or with `vector_input` one vector port.
    The tag's value is a dictionary of the burst's `carrier_offset` and `fit`. Other tags pass,
    unless they have the same key. The options are those of `find_bursts`.

    Up to `latency` samples wait until they have been searched, or until the input pauses. If it
    pauses early in a training, the tag says how many samples `late` it is.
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
        self._held = [np.empty(0, kind) for kind in self._ports.types]
        self._origin = 0  # the finder's first row
        self._passed = 0  # rows
        types = self._ports.types
        super().__init__("jpdf.preamble_sync", types, types, pause=LONG_PAUSE)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        inputs, tags = self._aligner.align(inputs, tags, self._taken)
        for tag in tags:
            if tag.key != self._key:
                self.put_tags([tag.port], [tag])
        self._mark(self._finder.process(self._ports.rows(inputs)))
        self._held = [np.concatenate(parts) for parts in zip(self._held, inputs, strict=True)]
        return self._pass(max(self._origin + self._finder.settled - self._passed, 0))

    def holds_back(self) -> bool:
        return len(self._held[0]) > 0

    def flush(self) -> list[np.ndarray]:
        self._mark(self._finder.flush())
        return self._pass(len(self._held[0]))

    def restart(self) -> None:
        self._finder, self._origin = self._new_finder(), self._taken - self._aligner.withheld
        self._aligner.restart()

    def _pass(self, count: int) -> list[np.ndarray]:
        streams, self._held = self._held, [stream[count:] for stream in self._held]
        self._passed += count
        return [stream[:count] for stream in streams]

    def _mark(self, bursts: list[Burst]) -> None:
        for burst in bursts:
            start = self._origin + burst.start
            fields = {"carrier_offset": burst.carrier_offset, "fit": burst.fit}
            if start < self._passed:
                fields["late"] = self._passed - start
            tag = Tag(max(start, self._passed), self._key, pmt.to_pmt(fields))
            self.put_tags(range(len(self._ports)), [tag])
