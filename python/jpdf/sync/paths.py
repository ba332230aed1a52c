# SPDX-License-Identifier: GPL-3.0-or-later
"""The thresholds that tell a channel's paths from noise, and the rule for which path is first.

lib/sync/paths.cc applies them: it fits the channel's taps to the template, and keeps a lag as a
path if it explains more than noise would.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from ..bindings.sync import FirstPathRule
from .template import MAX_ECHO

# The probability that noise is taken for a path at one lag. It is far lower for the distant lags,
# which are many and seldom hold a path.
_NEAR_LAG_SYMBOLS = 3
_FALSE_PATH_RATE_NEAR = 3e-3
_FALSE_PATH_RATE_FAR = 1e-6

# A burst starts on its first major path, or on a weak path just before that one. A weak path that
# is any earlier would push the major paths out of the streaming receiver's default window.
_MAX_WEAK_PATH_LEAD = 2  # symbols
# The least power of a major path and of a weak path, as fractions of the strongest path's power.
_MAJOR_PATH_POWER = 0.15
_WEAK_PATH_POWER = 0.02
# The limit for a major path is higher with a narrowband training, which a DC offset or a payload
# can partly match.
_MAJOR_PATH_POWER_NARROWBAND = 0.35
# The limit for a weak path is higher above one sample per symbol, because a pulse that is sampled
# off its peak leaks into the symbol before.
_WEAK_PATH_POWER_OVERSAMPLED = 0.12


def marking_rule(sps: float, *, is_narrowband: bool = False) -> FirstPathRule:
    """The rule that picks the path on which a burst is said to start.

    Args:
        sps: samples per symbol.
        is_narrowband: whether the training resembles a tone, so that false paths are likelier.
            Default False.
    """
    major = _MAJOR_PATH_POWER_NARROWBAND if is_narrowband else _MAJOR_PATH_POWER
    weak = _WEAK_PATH_POWER if sps == 1 else _WEAK_PATH_POWER_OVERSAMPLED
    return FirstPathRule(major, weak, _MAX_WEAK_PATH_LEAD)


@lru_cache(512)
def path_thresholds(streams: int) -> np.ndarray:
    """The power that a path must exceed, for each lag from -MAX_ECHO to MAX_ECHO.

    The unit is the mean power that noise alone gives a lag.

    Under noise, a lag's power is a sum of one exponential variable per stream. The thresholds are
    therefore quantiles of a Gamma distribution.

    Args:
        streams: the number of antennas or beams over which the power is summed.
    """
    is_near = abs(np.arange(-MAX_ECHO, MAX_ECHO + 1)) <= _NEAR_LAG_SYMBOLS
    rates = np.where(is_near, _FALSE_PATH_RATE_NEAR, _FALSE_PATH_RATE_FAR)
    return (special.gammainccinv(streams, rates) / streams).astype(np.float32)
