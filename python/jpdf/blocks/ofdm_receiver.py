# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around `detect_ofdm`. It gathers the antennas' FFT outputs into whole frames."""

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
from .allocation import CarrierAllocation
from .arguments import tag_key
from .base import Block, log
from .tags import Tag, without_antenna_copies

MAX_FRAME_SAMPLES = 1 << 25  # OFDM symbols x FFT length x antennas


class ofdm_receiver(Block):
    """Separates and equalizes the OFDM frames of one user, or several, from an antenna array.

    It goes between one stock FFT per antenna and one stock OFDM Serializer per user. Every item is
    a vector of `fft_len` values. The output frames have no sync words. A frame that the next frame
    cuts short is dropped. The message port `status` sends one dictionary per user and frame.

    Args:
        antennas: the number of antennas, from 1 to 256. Each has an input port.
        constellation: of the data: a name such as "qpsk", an array of points, or a GNU Radio
            constellation.
        fft_len: the FFT's length, up to 8192.
        occupied_carriers: for each OFDM symbol, a list of the carriers that hold data, as the stock
            Carrier Allocator takes it. The lists repeat cyclically.
        pilot_carriers: the same for the pilots. By default there are none.
        pilot_symbols: for each OFDM symbol, a list with a value for each of its pilot carriers. For
            several users, give one such list of lists per user.
        sync_words: the OFDM symbols that begin each frame, shaped ([users,] words, fft_len). NaN is
            not known. By default there are none, and then there must be pilots.
        length_tag: the key of the tag that starts a frame (default "frame_len"). Its value counts
            the frame's OFDM symbols, including the sync words. On the output it does not count
            them.
        frame_length: the same count, for frames that follow one another without tags. With None
            (the default), every frame needs a tag.
        input_is_shifted: whether the FFT puts DC in the middle (default True).
        cancel_users: whether to subtract the other users' decided symbols (default True).
        cancel_distortion: whether to subtract the distortion of a compressing amplifier at the
            sender. For this and the options below, None (the default) chooses from the data.
        interference_span: how many subcarriers on either side share one estimate of the
            interference.
        doppler: how fast the channel fades, in cycles per OFDM symbol.
        phase_noise: the standard deviation of a user's phase step per OFDM symbol, in radians.
        passes: how many times the channel is fitted again, on the decisions.
        **options: there are no others. An unknown name raises ValueError, as in `detect_ofdm`.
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
        cancel_users: bool = True,
        cancel_distortion: bool | None = None,
        interference_span: int | None = None,
        doppler: float | None = None,
        phase_noise: float | None = None,
        passes: int | None = None,
        **options: Any,
    ) -> None:
        self._antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._points = constellation_points(constellation)
        self._allocation = CarrierAllocation(
            fft_len, occupied_carriers, pilot_carriers, pilot_symbols, sync_words, input_is_shifted
        )
        self._training = lru_cache(maxsize=8)(self._allocation.training)
        self._options: dict[str, Any] = {
            "cancel_users": cancel_users,
            "cancel_distortion": cancel_distortion,
            "interference_span": interference_span,
            "doppler": doppler,
            "phase_noise": phase_noise,
            "passes": passes,
            **options,
        }
        self._length_key = tag_key("length_tag", length_tag)
        if not self._length_key and frame_length is None:
            raise ValueError("length_tag or frame_length must be given, to find the frames")
        self._fixed_length = (
            0 if frame_length is None else self._checked_length("frame_length", frame_length)
        )
        # Detect one silent frame, so that wrong options fail now and not on the first real frame.
        trial = (self._fixed_length or self._allocation.sync_length + 8, len(self._allocation.bins))
        self._detect(np.zeros((*trial, self._antennas), np.complex64))
        self._frame_parts: list[np.ndarray] = []  # the input so far of the present frame
        self._tags: list[Tag] = []
        # All positions count OFDM symbols. A frame length of 0 means that a tag is awaited.
        self._frame_start, self._frame_length = 0, self._fixed_length
        self._position = 0  # the next input symbol to gather
        self._written = 0  # output symbols so far
        self._finished_frames: list[np.ndarray] = []
        symbol = np.dtype((np.complex64, (self._allocation.fft_len,)))
        super().__init__(
            "jpdf.ofdm_receiver", [symbol] * self._antennas, [symbol] * self._allocation.users
        )
        self.message_port_register_out(status.PORT)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        grid = np.stack([port[:, self._allocation.bins] for port in inputs], axis=-1)
        self._finished_frames = [
            np.zeros((self._allocation.users, 0, inputs[0].shape[1]), np.complex64)
        ]
        for tag in without_antenna_copies(tags):
            self._gather(grid, tag.offset)
            if tag.key == self._length_key:
                self._begin_tagged_frame(tag)
            else:
                self._tags.append(tag)
        self._gather(grid, self._input_position + len(grid))
        return list(np.concatenate(self._finished_frames, axis=1))

    def restart(self) -> None:
        self._begin_frame(self._fixed_length)

    def _begin_tagged_frame(self, tag: Tag) -> None:
        if self._frame_parts:
            log.warning(
                "jpdf.ofdm_receiver: dropped the cut-off frame at symbol %d", self._frame_start
            )
        try:
            self._begin_frame(self._checked_length(f"a {tag.key} tag", pmt.to_python(tag.value)))
        except ValueError as error:  # the length may have come over the air
            log.warning("jpdf.ofdm_receiver: dropped a frame: %s", error)
            self._begin_frame(0)

    def _begin_frame(self, length: int) -> None:
        self._frame_start, self._frame_length, self._frame_parts = self._position, length, []
        self._tags = [tag for tag in self._tags if tag.offset >= self._position]

    def _gather(self, grid: np.ndarray, end: int) -> None:
        """Adds the input before OFDM symbol `end` to the frames, and detects each that fills."""
        while self._position < end and self._frame_length:
            stop = min(end, self._frame_start + self._frame_length)
            self._frame_parts.append(
                grid[self._position - self._input_position : stop - self._input_position]
            )
            self._position = stop
            if stop == self._frame_start + self._frame_length:
                self._finish_frame()
                self._begin_frame(self._fixed_length)
        if not self._frame_length:
            self._position = end
            self._begin_frame(0)

    def _finish_frame(self) -> None:
        """Detects the present frame, queues its output and tags, and publishes its statuses."""
        allocation = self._allocation
        detection = self._detect(np.concatenate(self._frame_parts))
        length = self._frame_length - allocation.sync_length
        frame = np.zeros((allocation.users, length, allocation.fft_len), np.complex64)
        frame[:, :, allocation.bins] = detection.symbols[:, allocation.sync_length :]
        self._finished_frames.append(frame)
        first = self._frame_start + allocation.sync_length
        tags = [t._replace(offset=self._written + max(t.offset - first, 0)) for t in self._tags]
        if self._length_key:
            tags.append(Tag(self._written, self._length_key, pmt.from_long(length)))
        self.put_tags(range(allocation.users), tags)
        self._written += length
        status.publish(self, detection.statuses, self._written)

    def _detect(self, grid: np.ndarray) -> Detection:
        training, subcarriers = self._training(len(grid)), self._allocation.subcarriers
        return detect_ofdm(grid, training, self._points, subcarriers, **self._options)

    def _checked_length(self, name: str, length: object) -> int:
        most = MAX_FRAME_SAMPLES // (self._allocation.fft_len * self._antennas)
        return checks.whole(name, length, self._allocation.sync_length + 1, most)
