# SPDX-License-Identifier: GPL-3.0-or-later
"""From a radio's rows to streams at the symbol rate: conditioned, mixed down and filtered."""

import math
from functools import lru_cache

import numpy as np

from ..bindings import dsp

ROLLOFF = 0.5  # passes all of the usual pulses, and is nearly matched to them
_REACH = 4  # symbols to each side of the filter's middle
_TIMING_STEPS = 256  # a symbol; the rounding of the instants is then 50 dB down
_CELL = 4  # symbols, at least, over which a level is measured; an impulse spans under three
_IMPULSE_RATIO = 30.0  # over the local level; Gaussian noise passes it in under one row in 10^6


class FrontEnd(dsp.FrontEnd):
    """Gives one phase of each symbol at `sps` 1, and otherwise two, which suffice at any timing.

    `widening` stretches the filter's band, to pass a signal whose carrier offset is not yet known.
    """

    def __init__(self, sps: float, widening: float = 1.0, phases: int = 2) -> None:
        self.sps = sps
        self.phases = 1 if sps == 1 else phases
        table, self.reach = _filters(sps, min(widening, max(sps / (1 + ROLLOFF), 1)))
        cell = 8 * math.ceil(_CELL * sps / 8)
        super().__init__(table, self.phases, sps, self.reach, cell, _IMPULSE_RATIO)


@lru_cache(16)
def _filters(sps: float, widening: float) -> tuple[np.ndarray, int]:
    """One for each fraction of a row, and the rows that they reach to each side."""
    if sps == 1:
        return np.ones((1, 1), np.float32), 0
    # Near one sample a symbol, only a sharper and longer filter keeps the images out.
    rolloff = min(ROLLOFF, sps - 1)
    reach = math.ceil(sps * _REACH * min(ROLLOFF / rolloff, 4))
    fractions = math.ceil(_TIMING_STEPS / sps)
    rows = np.arange(1 - reach, reach + 1) - np.arange(fractions)[:, None] / fractions
    taper = np.i0(3 * np.sqrt(1 - (rows / reach) ** 2))
    taps = root_raised_cosine(rows * widening / sps, rolloff) * taper
    return (taps / np.linalg.norm(taps[0])).astype(np.float32), reach


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """As a sum of three sincs, which has no singular points."""
    late, early = (
        np.sinc(rolloff * times + side / 4) * np.cos(np.pi * (times + side / 4)) for side in (1, -1)
    )
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * (late + early)
