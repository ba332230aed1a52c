# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs the front end, which turns a radio's rows into streams at the symbol rate.

The front end removes the DC offset and impulses, mixes down, applies a root-raised-cosine filter,
and resamples. The preamble search and the burst receiver use it. This module designs the polyphase
filter bank, and lib/dsp/front_end.cc processes the samples.
"""

import math
from functools import lru_cache

import numpy as np

from ..bindings import dsp

# The receive filter's excess bandwidth. It passes all the usual pulses, and nearly matches them.
ROLLOFF = 0.5
# Symbols to each side of the filter's centre, at that roll-off.
_HALF_LENGTH = 4
# The shape parameter of the Kaiser window that tapers the truncated pulse.
_KAISER_BETA = 3
# Sampling instants are rounded to this grid. The resulting error is 50 dB below the signal.
_TIMING_STEPS_PER_SYMBOL = 256
# The impulse blanker measures the power level over cells of at least this many symbols. An impulse
# must span fewer than three cells.
_MIN_CELL_SYMBOLS = 4
# A row is blanked above this multiple of the local power level. Gaussian noise exceeds it in fewer
# than one row in a million.
_IMPULSE_RATIO = 30.0


class FrontEnd(dsp.FrontEnd):
    """The C++ front end, with its filter bank designed for one sample rate.

    Args:
        sps: Input samples per symbol, any real number from 1 on. At 1 there is no filter.
        widening: The factor by which the filter's bandwidth is increased, to pass a signal whose
            carrier offset is not yet known. It is limited so that the band fits the sample rate.
            The default is 1.
        sampling_phases: Output samples per symbol. The default, 2, suffices at any symbol timing.
            At `sps` 1 there is always one.

    Attributes:
        reach: The rows by which the filter extends to each side of a sampling instant.
    """

    def __init__(self, sps: float, widening: float = 1.0, sampling_phases: int = 2) -> None:
        self.sps = sps
        self.sampling_phases = 1 if sps == 1 else sampling_phases
        table, self.reach = _filter_bank(sps, min(widening, max(sps / (1 + ROLLOFF), 1)))
        cell = 8 * math.ceil(_MIN_CELL_SYMBOLS * sps / 8)  # rows; the kernel needs a multiple of 8
        super().__init__(table, self.sampling_phases, sps, self.reach, cell, _IMPULSE_RATIO)


@lru_cache(16)
def _filter_bank(sps: float, widening: float) -> tuple[np.ndarray, int]:
    """Returns the polyphase filter bank, and the rows by which it extends to each side.

    The bank is shaped (fractions, taps), with one filter per fractional delay. Each is a
    Kaiser-windowed root raised cosine of about unit energy.
    """
    if sps == 1:
        return np.ones((1, 1), np.float32), 0
    # Near one sample per symbol, it takes a sharper and longer filter to reject the images.
    rolloff = min(ROLLOFF, sps - 1)
    reach = math.ceil(sps * _HALF_LENGTH * min(ROLLOFF / rolloff, 4))
    fractions = math.ceil(_TIMING_STEPS_PER_SYMBOL / sps)
    rows = np.arange(1 - reach, reach + 1) - np.arange(fractions)[:, None] / fractions
    taper = np.i0(_KAISER_BETA * np.sqrt(1 - (rows / reach) ** 2))
    taps = root_raised_cosine(rows * widening / sps, rolloff) * taper
    return (taps / np.linalg.norm(taps[0])).astype(np.float32), reach


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """Evaluates the root-raised-cosine pulse of unit energy.

    It is written as a sum of three sincs, which avoids the usual formula's divisions by zero.

    Args:
        times: Times from the pulse's peak, in symbols, of any shape.
        rolloff: The excess bandwidth, from 0 to 1.
    """
    late, early = (
        np.sinc(rolloff * times + side / 4) * np.cos(np.pi * (times + side / 4)) for side in (1, -1)
    )
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * (late + early)
