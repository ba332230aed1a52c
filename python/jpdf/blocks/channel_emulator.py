# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel emulator block."""

from typing import Any

import numpy as np

from ..channel.emulator import Channel
from .base import Block
from .ports import Ports
from .tags import Tag, once


class channel_emulator(Block):
    """A `Channel` from one input a user to one output an antenna. `options` are its arguments.

    With `vector_input` or `vector_output`, that side is one vector port. Each tag goes to every
    output, on the sample where its symbol peaks. `channel` is the `Channel`, with the true taps.
    """

    def __init__(
        self,
        users: int | None = None,
        antennas: int | None = None,
        *,
        vector_input: bool = False,
        vector_output: bool = False,
        **options: Any,
    ) -> None:
        self.channel = Channel(users, antennas, **options)
        self._inputs = Ports(self.channel.users, "vector_input", vector_input)
        self._outputs = Ports(self.channel.antennas, "vector_output", vector_output)
        super().__init__(
            "jpdf.channel_emulator",
            self._inputs.types,
            self._outputs.types,
            expansion=self.channel.row_of(1),
        )

    def set_snr_db(self, snr_db: float) -> None:
        self.channel.snr_db = snr_db

    def set_doppler(self, doppler: float) -> None:
        self.channel.doppler = doppler

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        moved = [tag._replace(offset=self.channel.row_of(tag.offset)) for tag in once(tags)]
        self.put_tags(range(len(self._outputs)), moved)
        return self._outputs.streams(self.channel.process(self._inputs.rows(inputs)))
