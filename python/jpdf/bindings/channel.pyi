# SPDX-License-Identifier: GPL-3.0-or-later
"""The arithmetic of the channel emulator. The headers in lib/channel define each argument."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

POINTS_PER_CYCLE: int  # grid points of fading taps per period of the maximum Doppler shift
SEED_WORDS: int  # the 32-bit words in the noise generator's seed

class ChannelTaps:
    def at(self, times: ArrayLike) -> np.ndarray:
        """The tap of every link at these times, which are in grid points: (times, links)."""

def fading_taps(amplitudes: ArrayLike, phases: ArrayLike, shifts: ArrayLike) -> ChannelTaps:
    """Sums of rays. Each array is (rays, links). Phases are in turns, and shifts from -1 to 1."""

def stored_taps(snapshots: ArrayLike) -> ChannelTaps:
    """Taps from (snapshots, links), one snapshot per grid point, played in a loop."""

class DelayLine:
    """Shapes and delays the inputs. `delays` is (users, paths), and `pulse` a polyphase table."""
    def __init__(
        self, delays: ArrayLike, clock_ratio: float, rows_per_input: int, pulse: ArrayLike
    ) -> None: ...

class MultipathChannel:
    """Joins the delay line, the taps, the carriers (in cycles per row) and the noise."""
    def __init__(
        self,
        line: DelayLine,
        taps: ChannelTaps,
        carrier_offsets: Sequence[float],
        seed: Sequence[int],
    ) -> None: ...
    def process(
        self, inputs: ArrayLike, row: int, time: float, rate: float, noise_amplitude: float
    ) -> np.ndarray:
        """Maps (n, users) inputs to (rows, antennas) samples.

        The taps' time at output row k is `time + rate * (k - row)`.
        """
