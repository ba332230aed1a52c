# SPDX-License-Identifier: GPL-3.0-or-later
"""Pulse shapes, and the polyphase tables of them that lib/channel/delay_line.h reads."""

import math
from functools import lru_cache

import numpy as np

# The table for a channel whose rows and delays all fall on whole inputs.
NO_PULSE = np.empty((0, 1), np.float32)
# Fractional delays per input period in a table. The C++ code interpolates linearly between them.
_TABLE_PHASES = 128
# The windowed sinc that delays a waveform. Together these suit one that fills 80% of its band.
_SINC_HALF_LENGTH = 12  # samples
_KAISER_BETA = 7


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """The root-raised-cosine pulse of unit energy, written with sincs so that no time is singular.

    Args:
        times: from the pulse's peak, in symbols, of any shape.
        rolloff: the excess bandwidth, from 0 to 1.
    """
    edges = (
        np.cos(np.pi * (times + quarter)) * np.sinc(rolloff * times + quarter)
        for quarter in (0.25, -0.25)
    )
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * sum(edges)


def raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """The raised-cosine pulse, with a peak of 1: a root-raised-cosine pulse after its matched
    filter.

    Args:
        times: from the pulse's peak, in symbols, of any shape.
        rolloff: the excess bandwidth, from 0 to 1.
    """
    taper = np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5)
    return np.sinc(times) * taper * np.pi / 4


@lru_cache(maxsize=16)
def symbol_pulse(sps: int, rolloff: float) -> np.ndarray:
    """The table that turns each symbol into `sps` samples of the same total energy.

    At one sample per symbol, the samples stand for the output of the receiver's matched filter.
    """
    # A pulse with less rolloff decays more slowly, so its table is longer: 8 to 36 symbols each
    # way.
    times = _table_times(half_length=4 * math.ceil(min(0.7 / rolloff, 8)) + 4)
    if sps == 1:
        return raised_cosine(times, rolloff).astype(np.float32)
    return (root_raised_cosine(times, rolloff) / math.sqrt(sps)).astype(np.float32)


@lru_cache(maxsize=1)
def interpolating_pulse() -> np.ndarray:
    """The table that delays a waveform by a fraction of a sample: a Kaiser-windowed sinc."""
    times = _table_times(_SINC_HALF_LENGTH)
    kaiser = np.i0(_KAISER_BETA * np.sqrt(1 - (times / _SINC_HALF_LENGTH) ** 2)) / np.i0(
        _KAISER_BETA
    )
    return (np.sinc(times) * kaiser).astype(np.float32)


def _table_times(half_length: int) -> np.ndarray:
    """The time since each input, oldest first, at each phase: (phases + 1, 2 * half_length)."""
    return np.linspace(0, 1, _TABLE_PHASES + 1)[:, None] + np.arange(
        half_length - 1, -half_length - 1, -1
    )
