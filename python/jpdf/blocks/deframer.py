# SPDX-License-Identifier: GPL-3.0-or-later
"""The deframer: from a receiver's symbols to packets."""

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..receivers.results import State
from ..receivers.streaming.schedule import Schedule, Span
from .arguments import UnusedMarks, tag_key
from .base import Block
from .burst import burst_template
from .instruction import Instruction
from .tags import GAP, SWITCH, Tag, training_start


class deframer(Block):
    """Gives each burst's payload, without training or pilots, as a packet with a `length_tag`.

    Its arguments mean what the receiver's do, and should be the same. A burst that is cut short,
    by the next one or by a gap, is dropped whole. Tags on a payload symbol stay on it, those
    on a known symbol go to the next payload symbol, and those outside a packet are dropped. So is
    `rx_time`, since the packets do not follow one another evenly in time.
    """

    def __init__(
        self,
        training_sequence: ArrayLike,
        burst_length: int,
        training_start_tag: str = "",
        *,
        training_period: int | None = None,
        length_tag: str = "packet_len",
    ) -> None:
        self._template = burst_template(training_sequence, burst_length)[None]
        self._slots = np.flatnonzero(np.isnan(self._template))
        self._schedule = Schedule(period=training_period, burst_length=burst_length, guard=2)
        self._schedule.check_fits(self._template)
        self._start_key = tag_key("training_start_tag", training_start_tag)
        self._marks = UnusedMarks("jpdf.deframer", self._start_key)
        self._length_key = tag_key("length_tag", length_tag)
        self._begin()
        self._burst = np.zeros(self._template.size, np.complex64)
        self._start = 0  # the symbol on which the present burst began
        self._tags: list[Tag] = []  # since then
        self._missed = 0  # symbols of the next burst that passed before its mark came
        self._packets = 0
        super().__init__(
            "jpdf.deframer", [np.complex64], [np.complex64], longest_packet=len(self._slots)
        )

    def restart(self) -> None:
        self._schedule.clear()
        self._begin()

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        symbols = inputs[0]
        self._marks.watch(tags)
        payloads = [symbols[:0]]
        self._tags += tags
        # A gap ends what came before it, so it goes ahead of a start on the same symbol.
        for tag in sorted(tags, key=lambda tag: (tag.offset, tag.key != GAP)):
            if tag.key == GAP:
                payloads += self._collect(symbols, tag.offset)
                self._schedule.clear()
            elif self._starts_burst(tag):
                self._train(tag)
        payloads += self._collect(symbols, self._taken + len(symbols))
        return [np.concatenate(payloads)]

    def _begin(self) -> None:
        if not self._start_key:
            self._schedule.train(self._schedule.position, self._template)

    def _train(self, tag: Tag) -> None:
        start = training_start(tag)
        if tag.offset - start <= self._slots[0]:  # or else some of the payload has passed
            self._missed = max(self._schedule.position - start, self._missed)
            self._schedule.train(start, self._template)

    def _starts_burst(self, tag: Tag) -> bool:
        if tag.key == SWITCH:
            return Instruction.from_pmt(tag.value).starts_training
        return tag.key == self._start_key

    def _collect(self, symbols: np.ndarray, end: int) -> list[np.ndarray]:
        """The payloads that are completed before symbol `end`."""
        payloads = []
        while self._schedule.position < end:
            span = self._schedule.take(end - self._schedule.position)
            if span.starts_training or span.state == State.IDLE:
                self._start = span.first if span.starts_training else self._schedule.position
                self._start, self._missed = self._start - self._missed, 0
                self._tags = [tag for tag in self._tags if tag.offset >= self._start]
            if span.state != State.IDLE and self._fill(span, symbols):
                payloads.append(self._packet())
        return payloads

    def _fill(self, span: Span, symbols: np.ndarray) -> bool:
        """Returns whether the burst is now whole."""
        place, first = span.first - self._start, span.first - self._taken
        self._burst[place : place + span.length] = symbols[first : first + span.length]
        return place + span.length == len(self._burst)

    def _packet(self) -> np.ndarray:
        length = len(self._slots)
        first = self._packets * length
        self._packets += 1
        tags = [Tag(first, self._length_key, pmt.from_long(length))] if self._length_key else []
        for tag in self._tags:
            place = int(np.searchsorted(self._slots, tag.offset - self._start))
            if place < length and tag.key not in (self._length_key, SWITCH, "rx_time"):
                tags.append(tag._replace(offset=first + place))
        self.put_tags([0], tags)
        return self._burst[self._slots]
