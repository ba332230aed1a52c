# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver block: `detect_ofdm`, a frame at a time."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..dsp.constellation import constellation_points
from ..receivers.ofdm import detect_ofdm
from ..receivers.results import Detection
from . import status
from .allocation import Allocation
from .arguments import tag_key
from .base import Block, log
from .tags import Tag, once

MAX_FRAME_SAMPLES = 1 << 25  # OFDM symbols x FFT length x antennas


class ofdm_receiver(Block):
    """Goes between one stock FFT an antenna and one stock OFDM Serializer a user.

    The carriers, pilots and sync words are as the stock Carrier Allocator takes them. For several
    users, `sync_words` and `pilot_symbols` have one more axis in front. NaN is not known.

    A frame starts at each `length_tag`, whose value counts its OFDM symbols with the sync words.
    With a `frame_length`, frames need no tags, and follow one another. A frame that the next one
    cuts short is dropped. The output has no sync words, and its `length_tag` does not count them.
    `status` gives a dictionary a user and frame. `options` are those of `detect_ofdm`.
    """

    def __init__(
        self,
        antennas: int,
        constellation: object,
        fft_len: int,
        occupied_carriers: Sequence[Sequence[int]],
        pilot_carriers: Sequence[Sequence[int]] = (),
        pilot_symbols: Sequence[Any] = (),
        sync_words: Sequence[Any] = (),
        *,
        length_tag: str = "frame_len",
        frame_length: int | None = None,
        input_is_shifted: bool = True,
        **options: Any,
    ) -> None:
        self._antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._points = constellation_points(constellation)
        self._allocation = Allocation(
            fft_len, occupied_carriers, pilot_carriers, pilot_symbols, sync_words, input_is_shifted
        )
        self._training = lru_cache(maxsize=8)(self._allocation.training)
        self._options = options
        self._length_key = tag_key("length_tag", length_tag)
        if not self._length_key and frame_length is None:
            raise ValueError("length_tag or frame_length must be given, to find the frames")
        self._usual = 0 if frame_length is None else self._checked("frame_length", frame_length)
        # A trial on silence, so that wrong options fail now and not on the first frame.
        trial = (self._usual or self._allocation.sync_length + 8, len(self._allocation.bins))
        self._detect(np.zeros((*trial, self._antennas), np.complex64))
        self._parts: list[np.ndarray] = []  # of the present frame
        self._tags: list[Tag] = []
        self._start, self._length = 0, self._usual  # a length of 0: waiting for a tag
        self._row = 0
        self._written = 0
        self._frames: list[np.ndarray] = []
        symbol = np.dtype((np.complex64, (self._allocation.fft_len,)))
        super().__init__(
            "jpdf.ofdm_receiver", [symbol] * self._antennas, [symbol] * self._allocation.users
        )
        self.message_port_register_out(status.PORT)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        grid = np.stack([port[:, self._allocation.bins] for port in inputs], axis=-1)
        self._frames = [np.zeros((self._allocation.users, 0, inputs[0].shape[1]), np.complex64)]
        for tag in once(tags):
            self._gather(grid, tag.offset)
            if tag.key == self._length_key:
                self._begin_tagged(tag)
            else:
                self._tags.append(tag)
        self._gather(grid, self._taken + len(grid))
        return list(np.concatenate(self._frames, axis=1))

    def restart(self) -> None:
        self._begin(self._usual)

    def _begin_tagged(self, tag: Tag) -> None:
        if self._parts:
            log.warning("jpdf.ofdm_receiver: dropped the cut-off frame at symbol %d", self._start)
        try:
            self._begin(self._checked(f"a {tag.key} tag", pmt.to_python(tag.value)))
        except ValueError as error:  # the length may have come over the air
            log.warning("jpdf.ofdm_receiver: dropped a frame: %s", error)
            self._begin(0)

    def _begin(self, length: int) -> None:
        self._start, self._length, self._parts = self._row, length, []
        self._tags = [tag for tag in self._tags if tag.offset >= self._row]

    def _gather(self, grid: np.ndarray, end: int) -> None:
        while self._row < end and self._length:
            stop = min(end, self._start + self._length)
            self._parts.append(grid[self._row - self._taken : stop - self._taken])
            self._row = stop
            if stop == self._start + self._length:
                self._finish_frame()
                self._begin(self._usual)
        if not self._length:
            self._row = end
            self._begin(0)

    def _finish_frame(self) -> None:
        allocation = self._allocation
        found = self._detect(np.concatenate(self._parts))
        length = self._length - allocation.sync_length
        frame = np.zeros((allocation.users, length, allocation.fft_len), np.complex64)
        frame[:, :, allocation.bins] = found.symbols[:, allocation.sync_length :]
        self._frames.append(frame)
        first = self._start + allocation.sync_length
        tags = [t._replace(offset=self._written + max(t.offset - first, 0)) for t in self._tags]
        if self._length_key:
            tags.append(Tag(self._written, self._length_key, pmt.from_long(length)))
        self.put_tags(range(allocation.users), tags)
        self._written += length
        status.publish(self, found.statuses, self._written)

    def _detect(self, grid: np.ndarray) -> Detection:
        training, subcarriers = self._training(len(grid)), self._allocation.subcarriers
        return detect_ofdm(grid, training, self._points, subcarriers, **self._options)

    def _checked(self, name: str, length: object) -> int:
        most = MAX_FRAME_SAMPLES // (self._allocation.fft_len * self._antennas)
        return checks.whole(name, length, self._allocation.sync_length + 1, most)
