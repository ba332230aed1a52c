# SPDX-License-Identifier: GPL-3.0-or-later
"""The deframer, which undoes the framer: from a receiver's soft symbols to tagged packets.

It keeps the same `Schedule` as the receiver does, so that both agree on where each burst starts.
"""

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..receivers.results import State
from ..receivers.streaming.schedule import Schedule, Span
from .arguments import IgnoredTagWarning, tag_key
from .base import Block
from .burst_layout import burst_template
from .instruction import SwitchInstruction
from .tags import GAP, REPEATED_TAG_GUARD, SWITCH, Tag, training_start


class deframer(Block):
    """Outputs each burst's payload, without the training and the pilots, as a tagged packet.

    The input is one user's soft symbols from a `receiver`. Give both blocks the same training
    arguments. A burst that is cut short, by the next burst or by a gap, is dropped whole.

    A tag on a payload symbol stays on that symbol, and a tag on a known symbol moves to the next
    payload symbol. Tags outside a packet are dropped. So is `rx_time`, because the packets do not
    follow one another evenly in time.

    Args:
        training_sequence: one user's known symbols, shaped (length,). NaN marks a payload symbol.
        burst_length: symbols per burst, including the training, up to 2**20.
        training_start_tag: the key of the tags that mark each burst's first symbol. If it is empty
            (the default), a burst starts at the first symbol of the stream.
        training_period: symbols from one burst's start to the next. With None (the default), only
            tags start further bursts.
        length_tag: the key of the output tag that gives each packet's length in symbols (default
            "packet_len"). The empty string turns that tag off.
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
        self._payload_places = np.flatnonzero(np.isnan(self._template))
        self._schedule = Schedule(
            period=training_period, burst_length=burst_length, guard=REPEATED_TAG_GUARD
        )
        self._schedule.check_fits(self._template)
        self._start_key = tag_key("training_start_tag", training_start_tag)
        self._ignored_tags = IgnoredTagWarning("jpdf.deframer", self._start_key)
        self._length_key = tag_key("length_tag", length_tag)
        self._start_if_untagged()
        self._burst = np.zeros(self._template.size, np.complex64)
        self._burst_start = 0  # the symbol on which the present burst began
        self._tags: list[Tag] = []  # the input tags since that symbol
        self._missed_symbols = 0  # symbols of the next burst that passed before its tag came
        self._packet_count = 0
        super().__init__(
            "jpdf.deframer",
            [np.complex64],
            [np.complex64],
            longest_packet=len(self._payload_places),
        )

    def restart(self) -> None:
        self._schedule.clear()
        self._start_if_untagged()

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        symbols = inputs[0]
        self._ignored_tags.watch(tags)
        payloads = [symbols[:0]]
        self._tags += tags
        # A gap ends what came before it, so it goes ahead of a start on the same symbol.
        for tag in sorted(tags, key=lambda tag: (tag.offset, tag.key != GAP)):
            if tag.key == GAP:
                payloads += self._collect(symbols, tag.offset)
                self._schedule.clear()
            elif self._starts_burst(tag):
                self._start_burst(tag)
        payloads += self._collect(symbols, self._input_position + len(symbols))
        return [np.concatenate(payloads)]

    def _start_if_untagged(self) -> None:
        if not self._start_key:
            self._schedule.train(self._schedule.position, self._template)

    def _start_burst(self, tag: Tag) -> None:
        start = training_start(tag)
        if tag.offset - start <= self._payload_places[0]:  # else payload has been missed
            self._missed_symbols = max(self._schedule.position - start, self._missed_symbols)
            self._schedule.train(start, self._template)

    def _starts_burst(self, tag: Tag) -> bool:
        if tag.key == SWITCH:
            return SwitchInstruction.from_pmt(tag.value).starts_training
        return tag.key == self._start_key

    def _collect(self, symbols: np.ndarray, end: int) -> list[np.ndarray]:
        """The payloads that are completed before symbol `end`."""
        payloads = []
        while self._schedule.position < end:
            span = self._schedule.take(end - self._schedule.position)
            if span.starts_training or span.state == State.IDLE:
                self._burst_start = span.first if span.starts_training else self._schedule.position
                self._burst_start, self._missed_symbols = (
                    self._burst_start - self._missed_symbols,
                    0,
                )
                self._tags = [tag for tag in self._tags if tag.offset >= self._burst_start]
            if span.state != State.IDLE and self._fill(span, symbols):
                payloads.append(self._packet())
        return payloads

    def _fill(self, span: Span, symbols: np.ndarray) -> bool:
        """Copies the span's symbols into the present burst. Returns whether that is now whole."""
        place, first = span.first - self._burst_start, span.first - self._input_position
        self._burst[place : place + span.length] = symbols[first : first + span.length]
        return place + span.length == len(self._burst)

    def _packet(self) -> np.ndarray:
        """Returns the payload of the completed burst, and tags it."""
        length = len(self._payload_places)
        first = self._packet_count * length
        self._packet_count += 1
        tags = [Tag(first, self._length_key, pmt.from_long(length))] if self._length_key else []
        for tag in self._tags:
            place = int(np.searchsorted(self._payload_places, tag.offset - self._burst_start))
            if place < length and tag.key not in (self._length_key, SWITCH, "rx_time"):
                tags.append(tag._replace(offset=first + place))
        self.put_tags([0], tags)
        return self._burst[self._payload_places]
