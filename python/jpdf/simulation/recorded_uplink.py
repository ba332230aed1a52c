# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the samples of a test recording, for `jpdf generate`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..channel.emulator import Channel

TAIL = 2500  # symbols after the last burst, which push it through a flowgraph's blocks
_SAMPLES_PER_CHUNK = 1 << 18


@dataclass(frozen=True)
class BurstRecording:
    """What a recording holds: user 0's bursts, each after a gap. Other users send all the time."""

    training: np.ndarray  # the symbols that begin each burst
    points: np.ndarray  # the constellation of all the other symbols
    count: int  # bursts
    length: int  # symbols per burst, including the training
    gap: int  # silent symbols before each burst

    @property
    def symbols(self) -> int:
        """The length of the whole recording, in symbols."""
        return self.count * (self.gap + self.length) + TAIL

    def through(
        self, channel: Channel, seed: int, keep: Callable[[np.ndarray], None]
    ) -> Iterator[np.ndarray]:
        """Sends the symbols through `channel`, and yields the received samples in chunks.

        `seed` chooses the payload. `keep` is called with user 0's symbols, without the gaps.
        """
        rng = np.random.default_rng(seed)
        step = _SAMPLES_PER_CHUNK // (channel.antennas * channel.sps)
        for first in range(0, self.symbols, step):
            times = np.arange(first, min(first + step, self.symbols))
            sent = rng.choice(self.points, (len(times), channel.users))
            burst_number, place = np.divmod(times - self.gap, self.gap + self.length)
            is_on = (burst_number >= 0) & (burst_number < self.count) & (place < self.length)
            is_training = is_on & (place < len(self.training))
            sent[is_training, 0] = self.training[place[is_training]]
            sent[~is_on, 0] = 0
            keep(sent[is_on, 0])
            yield channel.process(sent)
        yield channel.finish()
