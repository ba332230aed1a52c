# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a channel has power."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..bindings.sync import MarkingRule
from .template import MAX_ECHO

# The chance of a false path at one lag. Far lags are many, and seldom hold a path.
_NEAR, _FALSE_NEAR_RATE, _FALSE_FAR_RATE = 3, 3e-3, 1e-6
# Of the strongest path's power. A weak path is marked only if it is just `_AHEAD` of a major one,
# or it would put the others outside the streaming receiver's default window.
_MAJOR_SHARE, _LEAST_SHARE, _AHEAD = 0.15, 0.02, 2
_DOUBTFUL_SHARE = 0.35  # a DC offset, or a payload, can match that much of such a training
_PULSE_LEAK = 0.12  # into the symbol before, when it is sampled off its peak


def marking_rule(sps: float, *, is_narrowband: bool = False) -> MarkingRule:
    """Which path marks a burst. Those from a tone-like training are doubtful."""
    major = _DOUBTFUL_SHARE if is_narrowband else _MAJOR_SHARE
    return MarkingRule(major, _LEAST_SHARE if sps == 1 else _PULSE_LEAK, _AHEAD)


@lru_cache(512)
def path_thresholds(streams: int) -> np.ndarray:
    """For each lag within `MAX_ECHO`, over the mean that noise gives to it.

    That is a sum of one exponential a stream.
    """
    is_near = abs(np.arange(-MAX_ECHO, MAX_ECHO + 1)) <= _NEAR
    rates = np.where(is_near, _FALSE_NEAR_RATE, _FALSE_FAR_RATE)
    return (special.gammainccinv(streams, rates) / streams).astype(np.float32)
