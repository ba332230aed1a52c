# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the samples of a test recording."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..channel.emulator import Channel

TAIL = 2500  # symbols after the last burst, which push it through a flowgraph's blocks
_CHUNK_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Bursts:
    """The first user's bursts, each after a gap. Any other users send all the time."""

    training: np.ndarray
    points: np.ndarray
    count: int
    length: int
    gap: int

    @property
    def symbols(self) -> int:
        """From the recording's start to its end."""
        return self.count * (self.gap + self.length) + TAIL

    def through(
        self, channel: Channel, seed: int, keep: Callable[[np.ndarray], None]
    ) -> Iterator[np.ndarray]:
        """Chunks of samples. `keep` is given the symbols of the bursts, without the gaps."""
        rng = np.random.default_rng(seed)
        step = _CHUNK_SAMPLES // (channel.antennas * channel.sps)
        for first in range(0, self.symbols, step):
            times = np.arange(first, min(first + step, self.symbols))
            sent = rng.choice(self.points, (len(times), channel.users))
            number, place = np.divmod(times - self.gap, self.gap + self.length)
            is_on = (number >= 0) & (number < self.count) & (place < self.length)
            is_training = is_on & (place < len(self.training))
            sent[is_training, 0] = self.training[place[is_training]]
            sent[~is_on, 0] = 0
            keep(sent[is_on, 0])
            yield channel.process(sent)
        yield channel.finish()
