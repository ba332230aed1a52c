# SPDX-License-Identifier: GPL-3.0-or-later
"""The sender's symbol clock, from how the channel's delay moves through a segment."""

import numpy as np

from . import tuning
from .user import User

_NO_OFFSET = np.zeros(1)


def mean_delay(user: User, stop: int) -> float:
    """The centroid of the channel's power, in symbols, over the symbols before `stop`."""
    segment, paths = user.segment, [lag for lag, _ in user.paths]
    beyond = len(tuning.LAG_PRIOR) // 2
    lags = range(paths[0] - beyond, paths[-1] + beyond + 1)
    start = max(stop - tuning.TIMING_LENGTH, 0)
    sums = segment.correlate(lags, start, user.remodulated[start:stop], _NO_OFFSET)
    powers = (abs(sums[..., 0]) ** 2).sum(axis=1)
    powers = np.maximum(powers - powers.min() - 0.05 * powers.max(), 0) + 1e-30
    delays = np.array(lags) + np.arange(segment.phases)[:, None] / segment.phases
    return float((powers * delays).sum() / powers.sum())


def clock_drift(user: User) -> float:
    """By how many symbols the delay grows in a symbol, while the decisions are reliable."""
    first = user.heard.start + tuning.TIMING_LENGTH
    unreliable = np.flatnonzero(user.local_boundary_ratios(user.heard) > tuning.LOCK_BOUNDARY_RATIO)
    last = (
        user.heard.start + unreliable[0] * tuning.BOUNDARY_RATIO_STEP
        if len(unreliable)
        else user.heard.stop
    )
    if last < first + tuning.TIMING_LENGTH:
        return 0.0
    return (mean_delay(user, last) - mean_delay(user, first)) / (last - first)
