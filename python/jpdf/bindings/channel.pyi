# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

POINTS_PER_CYCLE: int
SEED_WORDS: int

class Taps:
    def at(self, times: ArrayLike) -> np.ndarray: ...

def fading_taps(amplitudes: ArrayLike, phases: ArrayLike, shifts: ArrayLike) -> Taps: ...
def stored_taps(snapshots: ArrayLike) -> Taps: ...

class DelayLine:
    def __init__(
        self, delays: ArrayLike, speed: float, rows_per_input: int, pulse: ArrayLike
    ) -> None: ...

class Channel:
    def __init__(
        self, line: DelayLine, taps: Taps, carrier_offsets: Sequence[float], seed: Sequence[int]
    ) -> None: ...
    def process(
        self, inputs: ArrayLike, row: int, time: float, rate: float, noise_amplitude: float
    ) -> np.ndarray: ...
