# SPDX-License-Identifier: GPL-3.0-or-later
"""The soft decoder: from soft symbols to the log-likelihood ratios that a FEC decoder takes.

The ratios need the noise power, which is estimated once per "segment": a tagged packet, or else a
fixed number of symbols. A packet waits until it is whole, and uses its own estimate. Outside
packets, a segment uses the previous segment's estimate, so that its symbols need not wait.
"""

import numpy as np
import pmt

from .. import checks
from ..dsp.bits import Demapper
from .arguments import tag_key
from .base import Block
from .burst_layout import MAX_BURST_LENGTH
from .tags import Tag

_SEGMENT_SYMBOLS = 512  # symbols that share one noise estimate, where there are no packets


class soft_decoder(Block):
    """Outputs log(P(1) / P(0)) for each bit of each symbol, as `soft_bits` does for arrays.

    The bits are those of the symbol's index, the most significant first. Each tag moves to its
    symbol's first bit.

    Args:
        constellation: a name such as "qpsk", an array of points, or a GNU Radio constellation.
        length_tag: the key of the tags that mark packets (default "packet_len"). On the input it
            counts symbols, and on the output it counts bits.
        noise_power: the noise power of the soft symbols. With None (the default), it is estimated
            from each packet, and outside packets from the last 512 symbols. The first symbols then
            wait until 512 have come, or until the input pauses.
        scale: a factor on the ratios (default 1).
        limit: the scaled ratios are clipped to plus or minus this value. By default they are not
            clipped.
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
        self._estimates_noise = noise_power is None
        self._noise_power = (
            None if noise_power is None else checks.positive("noise_power", noise_power)
        )
        self._scale = checks.real("scale", scale, -1e6, 1e6)
        self._limit = np.inf if limit is None else checks.positive("limit", limit)
        self._packet_lengths: dict[int, int] = {}  # in symbols, by each packet's first symbol
        self._held = np.zeros(0, np.complex64)  # the input from the present segment's start on
        self._segment_start = 0  # the position of that segment's first symbol
        self._symbols_out = 0  # how many of that segment's symbols have been output
        bits = self._demapper.bits
        super().__init__("jpdf.soft_decoder", [np.complex64], [np.float32], outputs_per_step=bits)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        self.put_tags([0], [self._moved_to_its_bit(tag) for tag in tags])
        self._held = np.concatenate([self._held, inputs[0]])
        return self._decode()

    def holds_back(self) -> bool:
        return (
            len(self._held) > self._symbols_out and self._segment_start not in self._packet_lengths
        )

    def flush(self) -> list[np.ndarray]:
        self._noise_power = self._demapper.noise_power(self._held)
        return self._decode()

    def restart(self) -> None:
        """Drops the present packet, because the rest of it has been lost."""
        self._input_position = self._segment_start + self._symbols_out
        self._held, self._segment_start, self._symbols_out = self._held[:0], self._input_position, 0
        self._packet_lengths.clear()

    def _decode(self) -> list[np.ndarray]:
        parts = [np.zeros((0, self._demapper.bits), np.float32)]
        while (part := self._decode_next()) is not None:
            parts.append(part)
        return [np.clip(np.concatenate(parts).ravel() * self._scale, -self._limit, self._limit)]

    def _moved_to_its_bit(self, tag: Tag) -> Tag:
        value = tag.value
        if tag.key == self._length_key:
            length = checks.whole(f"a {tag.key} tag", pmt.to_python(value), 1, MAX_BURST_LENGTH)
            self._packet_lengths[tag.offset] = length
            value = pmt.from_long(length * self._demapper.bits)
        return tag._replace(offset=tag.offset * self._demapper.bits, value=value)

    def _decode_next(self) -> np.ndarray | None:
        """The ratios of as much of the present segment as can be output now, or None."""
        is_packet = self._segment_start in self._packet_lengths
        length = self._packet_lengths.get(self._segment_start, _SEGMENT_SYMBOLS)
        if later := next(
            (start for start in self._packet_lengths if start > self._segment_start), None
        ):
            length = min(length, later - self._segment_start)
        symbols = self._held[:length]
        is_whole = len(symbols) == length
        noise = None if is_packet and self._estimates_noise else self._noise_power
        if not is_whole and (noise is None or len(symbols) == self._symbols_out):
            return None
        if is_whole and self._estimates_noise:
            self._noise_power = self._demapper.noise_power(symbols)
        ratios = self._demapper.ratios(
            symbols[self._symbols_out :], noise or self._noise_power or 0
        )
        self._symbols_out = len(symbols)
        if is_whole:
            self._packet_lengths.pop(self._segment_start, None)
            self._held, self._segment_start, self._symbols_out = (
                self._held[length:],
                self._segment_start + length,
                0,
            )
        return ratios
