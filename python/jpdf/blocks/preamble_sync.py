"""The block that finds bursts by their training sequence, and tags them."""

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..detection.preamble import Burst, BurstFinder
from .arguments import tag_key
from .base import Block
from .ports import Ports
from .tags import TRAINING, Tag


class preamble_sync(Block):
    """Passes the antennas' samples on unchanged, with a tag on the first sample of each training.

    Inputs and outputs: one complex port an antenna, or with `vector_input` one vector port.
    The tag's value is a dictionary of the burst's `carrier_offset` and `fit`. Other tags pass,
    unless they have the same key. The options are those of `find_bursts`.

    Samples wait until they have been searched, so up to `latency` of them stay behind at the end
    of a finite stream.
    """

    def __init__(
        self,
        antennas: int,
        training_sequence: ArrayLike,
        training_start_tag: str = TRAINING,
        vector_input: bool = False,
        *,
        sps: int = 1,
        false_alarm_rate: float = 1e-9,
        max_carrier_offset: float = 0.01,
    ) -> None:
        self._finder = BurstFinder(
            antennas,
            training_sequence,
            sps=sps,
            false_alarm_rate=false_alarm_rate,
            max_carrier_offset=max_carrier_offset,
        )
        self.latency = self._finder.latency
        self._key = tag_key("training_start_tag", training_start_tag)
        if not self._key:
            raise ValueError("training_start_tag must not be empty: it is the key of the tags")
        self._ports = Ports(self._finder.antennas, "vector_input", vector_input)
        self._held = [np.empty(0, kind) for kind in self._ports.types]
        super().__init__("jpdf.preamble_sync", self._ports.types, self._ports.types)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        for tag in tags:
            if tag.key != self._key:
                self.put_tags([tag.port], [tag])
        bursts = self._finder.process(self._ports.rows(inputs))
        self.put_tags(range(len(self._ports)), [self._tag(burst) for burst in bursts])

        count = self._finder.settled - (self._taken - len(self._held[0]))
        streams = [np.concatenate(parts) for parts in zip(self._held, inputs, strict=True)]
        self._held = [stream[count:] for stream in streams]
        return [stream[:count] for stream in streams]

    def _tag(self, burst: Burst) -> Tag:
        value = pmt.to_pmt({"carrier_offset": burst.carrier_offset, "fit": burst.fit})
        return Tag(burst.start, self._key, value)
