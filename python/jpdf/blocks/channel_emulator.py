# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around `Channel`, the emulator of multipath fading and noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..channel.emulator import Channel
from .base import Block
from .ports import Ports
from .tags import Tag, without_antenna_copies


class channel_emulator(Block):
    """A multipath fading channel with noise, from one input per user to one output per antenna.

    Each tag goes to every output, on the sample where its symbol peaks. All arguments but
    `vector_input` and `vector_output` are those of `Channel`, with the same defaults. An argument
    that is per user or per antenna may be one number for all.

    Args:
        users: the number of users, up to 64. The default is 1, or the number in `taps`.
        antennas: the number of antennas, up to 256. The default is 1, or the number in `taps`.
        vector_input: if True, the users share one vector port (default False).
        vector_output: if True, the antennas share one vector port (default False).
        snr_db: a user's power, summed over all antennas and paths, over the noise power of one
            antenna, in dB. The default, infinity, means no noise.
        doppler: the largest Doppler shift of the fading, in cycles per symbol (default 0).
        profile: the power delay profile: a name (default "paper"), or the paths' powers in dB.
        seed: chooses the fading and the noise: a whole number (default 0), a list of them, or None
            for a new channel each time.
        delays: each path's delay, in symbols. By default the profile gives them, or they are 0, 1,
            2 and so on.
        symbol_rate: in Hz (default 3.84e6). It only places the paths of the ITU and 3GPP profiles.
        k_factor: the first path's line-of-sight power over its scattered power, not in dB (default
            0, which is Rayleigh fading).
        angles: makes the antennas a line array. It is one angle of arrival per user, or per user
            and path, in degrees from broadside; or "random". By default the antennas fade
            independently.
        angular_spread: the standard deviation of the rays about their angle, in degrees (default
            5).
        spacing: the distance between a line array's antennas, in wavelengths (default 0.5).
        taps: your own channel in place of the fading, shaped ([snapshots,] users, antennas, paths).
            Snapshots are played in a loop.
        snapshot_period: symbols from one snapshot of `taps` to the next (default 1).
        powers_db: each user's power, in dB (default 0).
        carrier_offsets: each user's carrier offset, in cycles per symbol (default 0).
        antenna_gains_db: each antenna's gain, in dB (default 0). It does not apply to the noise.
        antenna_phases: each antenna's phase, in degrees (default 0).
        sps: output samples per symbol, a whole number from 1 (the default) to 16. Above 1, symbols
            are sent as root-raised-cosine pulses.
        rolloff: the roll-off of those pulses (default 0.35).
        pulse_shaping: if False, the input is already a waveform at `sps` (default True).
        timing_offsets: a further delay per user, in symbols (default 0).
        clock_offset_ppm: how much faster the senders' clock runs than the receiver's, in parts per
            million (default 0).

    Attributes:
        channel: the `Channel`, which has the true `taps`.
    """

    def __init__(
        self,
        users: int | None = None,
        antennas: int | None = None,
        *,
        vector_input: bool = False,
        vector_output: bool = False,
        snr_db: float = math.inf,
        doppler: float = 0.0,
        profile: str | ArrayLike = "paper",
        seed: Any = 0,
        delays: ArrayLike | None = None,
        symbol_rate: float = 3.84e6,
        k_factor: float = 0.0,
        angles: str | ArrayLike | None = None,
        angular_spread: float = 5.0,
        spacing: float = 0.5,
        taps: ArrayLike | None = None,
        snapshot_period: float = 1.0,
        powers_db: ArrayLike = 0.0,
        carrier_offsets: ArrayLike = 0.0,
        antenna_gains_db: ArrayLike = 0.0,
        antenna_phases: ArrayLike = 0.0,
        sps: int = 1,
        rolloff: float = 0.35,
        pulse_shaping: bool = True,
        timing_offsets: ArrayLike = 0.0,
        clock_offset_ppm: float = 0.0,
    ) -> None:
        self.channel = Channel(
            users,
            antennas,
            snr_db=snr_db,
            doppler=doppler,
            profile=profile,
            seed=seed,
            delays=delays,
            symbol_rate=symbol_rate,
            k_factor=k_factor,
            angles=angles,
            angular_spread=angular_spread,
            spacing=spacing,
            taps=taps,
            snapshot_period=snapshot_period,
            powers_db=powers_db,
            carrier_offsets=carrier_offsets,
            antenna_gains_db=antenna_gains_db,
            antenna_phases=antenna_phases,
            sps=sps,
            rolloff=rolloff,
            pulse_shaping=pulse_shaping,
            timing_offsets=timing_offsets,
            clock_offset_ppm=clock_offset_ppm,
        )
        self._inputs = Ports(self.channel.users, "vector_input", vector_input)
        self._outputs = Ports(self.channel.antennas, "vector_output", vector_output)
        super().__init__(
            "jpdf.channel_emulator",
            self._inputs.types,
            self._outputs.types,
            outputs_per_step=self.channel.row_of(1),
        )

    def set_snr_db(self, snr_db: float) -> None:
        """Changes the noise power while the flowgraph runs.

        Args:
            snr_db: the new SNR in dB. Infinity turns the noise off.
        """
        self.channel.snr_db = snr_db

    def set_doppler(self, doppler: float) -> None:
        """Changes the speed of the fading while the flowgraph runs. The taps do not jump.

        Args:
            doppler: the largest Doppler shift, in cycles per symbol, from 0 to 0.5.
        """
        self.channel.doppler = doppler

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        moved = [
            tag._replace(offset=self.channel.row_of(tag.offset))
            for tag in without_antenna_copies(tags)
        ]
        self.put_tags(range(len(self._outputs)), moved)
        return self._outputs.streams(self.channel.process(self._inputs.rows(inputs)))
