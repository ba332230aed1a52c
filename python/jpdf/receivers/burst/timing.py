# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the sender's symbol clock, from how the channel's delay moves through a segment."""

import numpy as np

from . import tuning
from .user import SegmentUser

_NO_OFFSET = np.zeros(1)  # the remodulated decisions already have the carrier on
# The power delay profile's minimum, and this fraction of its peak, are subtracted from the profile.
# Otherwise noise would pull the centroid toward the middle of the lags.
_PROFILE_THRESHOLD = 0.05


def mean_delay(user: SegmentUser, stop: int) -> float:
    """The centroid of the power delay profile, in symbols, from the decisions before `stop`."""
    segment, path_lags = user.segment, [lag for lag, _ in user.paths]
    lags = range(path_lags[0] - tuning.LAG_PRIOR_REACH, path_lags[-1] + tuning.LAG_PRIOR_REACH + 1)
    start = max(stop - tuning.DELAY_WINDOW, 0)
    sums = segment.correlate(lags, start, user.remodulated[start:stop], _NO_OFFSET)
    powers = (abs(sums[..., 0]) ** 2).sum(axis=1)  # shaped (sampling phases, lags)
    powers = np.maximum(powers - powers.min() - _PROFILE_THRESHOLD * powers.max(), 0) + 1e-30
    delays = np.array(lags) + np.arange(segment.sampling_phases)[:, None] / segment.sampling_phases
    return float((powers * delays).sum() / powers.sum())


def clock_drift(user: SegmentUser) -> float:
    """The growth of the delay, in symbols per symbol, up to the first unreliable decisions.

    The result is zero if the reliable decisions are too few for two separate delay measurements.
    """
    active = user.active_span
    first = active.start + tuning.DELAY_WINDOW
    unreliable = np.flatnonzero(user.local_boundary_ratios(active) > tuning.LOCK_BOUNDARY_RATIO)
    last = (
        active.start + unreliable[0] * tuning.BOUNDARY_RATIO_STEP
        if len(unreliable)
        else active.stop
    )
    if last < first + tuning.DELAY_WINDOW:
        return 0.0
    return (mean_delay(user, last) - mean_delay(user, first)) / (last - first)
