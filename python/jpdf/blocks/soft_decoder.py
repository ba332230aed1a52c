# SPDX-License-Identifier: GPL-3.0-or-later
"""The soft decoder: from symbols to the floats that a FEC decoder takes."""

import numpy as np
import pmt

from .. import checks
from ..dsp.bits import Demapper
from .arguments import tag_key
from .base import Block
from .burst import MAX_BURST_LENGTH
from .tags import Tag

_STRETCH = 512  # symbols that share one estimate, where there are no packets


class soft_decoder(Block):
    """Gives `soft_bits` of each symbol, times `scale` and clipped to plus or minus `limit`.

    Unless `noise_power` is given, it is estimated from each packet that `length_tag` marks, and
    elsewhere from the last 512 symbols, the first of which wait for 512 or a pause. Tags go to
    their symbol's first bit, and `length_tag` then counts bits.
    """

    def __init__(
        self,
        constellation: object,
        *,
        length_tag: str = "packet_len",
        noise_power: float | None = None,
        scale: float = 1.0,
        limit: float | None = None,
    ) -> None:
        self._demapper = Demapper(constellation)
        self._length_key = tag_key("length_tag", length_tag)
        self._is_estimated = noise_power is None
        self._noise = None if noise_power is None else checks.positive("noise_power", noise_power)
        self._scale = checks.real("scale", scale, -1e6, 1e6)
        self._limit = np.inf if limit is None else checks.positive("limit", limit)
        self._packets: dict[int, int] = {}  # the length of each, by its first symbol
        self._held = np.zeros(0, np.complex64)  # the present packet or stretch, so far
        self._first = 0  # the number of its first symbol
        self._given = 0  # how many of its symbols have gone out
        bits = self._demapper.bits
        super().__init__("jpdf.soft_decoder", [np.complex64], [np.float32], expansion=bits)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        self.put_tags([0], [self._for_bits(tag) for tag in tags])
        self._held = np.concatenate([self._held, inputs[0]])
        return self._decode()

    def holds_back(self) -> bool:
        return len(self._held) > self._given and self._first not in self._packets

    def flush(self) -> list[np.ndarray]:
        self._noise = self._demapper.noise_power(self._held)
        return self._decode()

    def restart(self) -> None:
        """The rest of the present packet has been lost."""
        self._taken = self._first + self._given
        self._held, self._first, self._given = self._held[:0], self._taken, 0
        self._packets.clear()

    def _decode(self) -> list[np.ndarray]:
        parts = [np.zeros((0, self._demapper.bits), np.float32)]
        while (part := self._decode_next()) is not None:
            parts.append(part)
        return [np.clip(np.concatenate(parts).ravel() * self._scale, -self._limit, self._limit)]

    def _for_bits(self, tag: Tag) -> Tag:
        value = tag.value
        if tag.key == self._length_key:
            length = checks.whole(f"a {tag.key} tag", pmt.to_python(value), 1, MAX_BURST_LENGTH)
            self._packets[tag.offset] = length
            value = pmt.from_long(length * self._demapper.bits)
        return tag._replace(offset=tag.offset * self._demapper.bits, value=value)

    def _decode_next(self) -> np.ndarray | None:
        """The ratios of as much of the present packet or stretch as can be had, if any."""
        is_packet = self._first in self._packets
        length = self._packets.get(self._first, _STRETCH)
        if later := next((start for start in self._packets if start > self._first), None):
            length = min(length, later - self._first)
        symbols = self._held[:length]
        is_whole = len(symbols) == length
        noise = None if is_packet and self._is_estimated else self._noise
        if not is_whole and (noise is None or len(symbols) == self._given):
            return None
        if is_whole and self._is_estimated:
            self._noise = self._demapper.noise_power(symbols)
        ratios = self._demapper.ratios(symbols[self._given :], noise or self._noise or 0)
        self._given = len(symbols)
        if is_whole:
            self._packets.pop(self._first, None)
            self._held, self._first, self._given = self._held[length:], self._first + length, 0
        return ratios
