# SPDX-License-Identifier: GPL-3.0-or-later
"""The framer, which puts a training sequence and pilots around each payload for transmission."""

from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from .arguments import tag_key
from .base import Block, log
from .burst_layout import MAX_BURST_LENGTH, burst_template
from .radio import tx_time_tuple
from .tags import Tag


class framer(Block):
    """Makes bursts of `burst_length` symbols from payload symbols, each followed by `gap` zeros.

    A burst is sent once its whole payload has arrived. Tags stay on their symbol, with two
    exceptions. Tags on a payload's first symbol, such as `tx_time`, move to the burst's first
    symbol. `tx_eob` moves to the end of the gap, so that a USRP Sink sends the last pulses whole.

    Args:
        training_sequence: the known symbols that begin each burst, shaped (length,). The payload
            fills each NaN in it, so that pilots can be anywhere, and then the rest of the burst.
        burst_length: symbols per burst, including the training, up to 2**20.
        training_start_tag: the key of a tag to put on each burst's first symbol. By default there
            is none.
        gap: the number of zero symbols after each burst (default 0).
        length_tag: the key of the tag that gives each burst's length, including its gap (default
            "packet_len"). A tag with this key on the input must match the payload's length. The
            empty string turns both the tag and that check off.
    """

    def __init__(
        self,
        training_sequence: ArrayLike,
        burst_length: int,
        training_start_tag: str = "",
        *,
        gap: int = 0,
        length_tag: str = "packet_len",
    ) -> None:
        burst = burst_template(training_sequence, burst_length)
        self._template = np.pad(burst, (0, checks.whole("gap", gap, 0, MAX_BURST_LENGTH)))
        self._needs_gap_warning = gap == 0
        self._payload_places = np.flatnonzero(np.isnan(burst))
        self._length_key = tag_key("length_tag", length_tag)
        start_tags = {
            tag_key("training_start_tag", training_start_tag): pmt.PMT_T,
            self._length_key: pmt.from_long(len(self._template)),
        }
        self._start_tags = {key: value for key, value in start_tags.items() if key}
        super().__init__(
            "jpdf.framer",
            [np.complex64],
            [np.complex64],
            steps=[len(self._payload_places)],
            outputs_per_step=len(self._template),
            longest_packet=len(self._template),
        )

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        payloads = inputs[0].reshape(-1, len(self._payload_places))
        bursts = np.tile(self._template, (len(payloads), 1))
        bursts[:, self._payload_places] = payloads
        starts = (
            (self._input_position + burst) * len(self._template) for burst in range(len(bursts))
        )
        self.put_tags(
            [0],
            [Tag(start, *start_tag) for start in starts for start_tag in self._start_tags.items()],
        )
        for tag in tags:
            burst, place = divmod(tag.offset, len(self._payload_places))
            if tag.key == self._length_key:
                self._check_packet(tag, place)
            elif tag.key == "tx_eob":
                self.put_tags([0], [tag._replace(offset=(burst + 1) * len(self._template) - 1)])
                self._check_gap()
            else:
                offset = burst * len(self._template) + (
                    int(self._payload_places[place]) if place else 0
                )
                self.put_tags([0], [tag._replace(offset=offset, value=_value_for_radio(tag))])
        return [bursts.ravel()]

    def _check_gap(self) -> None:
        """Warns, once, if `tx_eob` is used without a gap for the pulse filter's tail."""
        if self._needs_gap_warning:
            self._needs_gap_warning = False
            log.warning(
                "jpdf.framer: tx_eob will cut the last pulses short; set gap to at least the "
                "pulse filter's delay, in symbols"
            )

    def _check_packet(self, tag: Tag, place: int) -> None:
        length = pmt.to_python(tag.value)
        capacity = len(self._payload_places)
        if place or length != capacity:
            raise ValueError(
                f"a burst has room for packets of exactly {capacity} symbols, but the "
                f"{tag.key} tag on symbol {tag.offset} starts one of {length}; change "
                "burst_length, or set length_tag to '' to ignore the tags"
            )


def _value_for_radio(tag: Tag) -> Any:
    """The tag's value, with a `tx_time` pair turned into the tuple that a USRP Sink needs."""
    if tag.key == "tx_time" and pmt.is_pair(tag.value):
        with suppress(ValueError):
            return tx_time_tuple(tag.value)
    return tag.value
