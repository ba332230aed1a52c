# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmit framer."""

from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from .arguments import tag_key
from .base import Block, log
from .burst import MAX_BURST_LENGTH, burst_template
from .radio import tx_time_tuple
from .tags import Tag


class framer(Block):
    """Makes bursts of `burst_length` symbols, each followed by `gap` zeros.

    A burst begins with `training_sequence`. The payload fills each NaN in it, so that pilots can
    be anywhere, and the rest of the burst. A burst is sent once its whole payload has come.

    The first symbol gets `training_start_tag`, if one is named, and `length_tag`, which counts the
    gap too. A `length_tag` on the input must match the payload's length. Other tags stay on their
    symbol, but those on a payload's first, such as `tx_time`, go to the burst's first, and
    `tx_eob` goes to the end of the gap, so that a USRP Sink sends the last pulses whole.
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
        self._has_gap = gap > 0
        self._slots = np.flatnonzero(np.isnan(burst))
        self._length_key = tag_key("length_tag", length_tag)
        marks = {
            tag_key("training_start_tag", training_start_tag): pmt.PMT_T,
            self._length_key: pmt.from_long(len(self._template)),
        }
        self._marks = {key: value for key, value in marks.items() if key}
        super().__init__(
            "jpdf.framer",
            [np.complex64],
            [np.complex64],
            steps=[len(self._slots)],
            expansion=len(self._template),
            longest_packet=len(self._template),
        )

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        payloads = inputs[0].reshape(-1, len(self._slots))
        bursts = np.tile(self._template, (len(payloads), 1))
        bursts[:, self._slots] = payloads
        starts = ((self._taken + burst) * len(self._template) for burst in range(len(bursts)))
        self.put_tags([0], [Tag(start, *mark) for start in starts for mark in self._marks.items()])
        for tag in tags:
            burst, place = divmod(tag.offset, len(self._slots))
            if tag.key == self._length_key:
                self._check_packet(tag, place)
            elif tag.key == "tx_eob":
                self.put_tags([0], [tag._replace(offset=(burst + 1) * len(self._template) - 1)])
                self._check_gap()
            else:
                offset = burst * len(self._template) + (int(self._slots[place]) if place else 0)
                self.put_tags([0], [tag._replace(offset=offset, value=_for_a_radio(tag))])
        return [bursts.ravel()]

    def _check_gap(self) -> None:
        if not self._has_gap:
            self._has_gap = True  # one warning will do
            log.warning(
                "jpdf.framer: tx_eob will cut the last pulses short; set gap to at least the "
                "pulse filter's delay, in symbols"
            )

    def _check_packet(self, tag: Tag, place: int) -> None:
        length = pmt.to_python(tag.value)
        if place or length != len(self._slots):
            raise ValueError(
                f"a burst has room for packets of exactly {len(self._slots)} symbols, but the "
                f"{tag.key} tag on symbol {tag.offset} starts one of {length}; change "
                "burst_length, or set length_tag to '' to ignore the tags"
            )


def _for_a_radio(tag: Tag) -> Any:
    """The tag's value, with a `tx_time` pair turned into the tuple that a USRP Sink needs."""
    if tag.key == "tx_time" and pmt.is_pair(tag.value):
        with suppress(ValueError):
            return tx_time_tuple(tag.value)
    return tag.value
