# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a user's symbol timing in a segment: its drift, its delay, and symbol slips.

The drift comes from the Mueller and Muller timing error detector. If the symbols d arrive t symbols
later than the equalizer expects, each output takes on a share of its two neighbours:

    output[n] - d[n] = -t * PULSE_SLOPE * (d[n + 1] - d[n - 1])

The detector reads the equalizer's outputs, in which echoes and interferers are already suppressed.
"""

import numpy as np

from . import tuning
from .user import SegmentUser

_NO_OFFSET = np.zeros(1)  # the remodulated decisions already have the carrier on
# The power delay profile's minimum, and this fraction of its peak, are subtracted from the profile.
# Otherwise noise would pull the centroid toward the middle of the lags.
_PROFILE_THRESHOLD = 0.05
# The slope of a raised-cosine pulse one symbol from its peak: 0.96 at roll-off 0.2, 0.79 at 0.5.
_PULSE_SLOPE = 0.9
# Symbols per measurement of the timing error, or of the channel in the search for slips. The
# largest clock offset moves the timing by a quarter of a symbol in that time.
_WINDOW = 48
# Standard deviations by which a measurement must stand out from its noise.
_SIGNIFICANCE = 4


def mean_delay(user: SegmentUser, stop: int) -> float:
    """The centroid of the power delay profile, in symbols, from the decisions before `stop`."""
    segment, lags = user.segment, _lags_around_paths(user)
    start = max(stop - tuning.DELAY_WINDOW, 0)
    sums = segment.correlate(lags, start, user.remodulated[start:stop], _NO_OFFSET)
    powers = (abs(sums[..., 0]) ** 2).sum(axis=1)  # shaped (sampling phases, lags)
    powers = np.maximum(powers - powers.min() - _PROFILE_THRESHOLD * powers.max(), 0) + 1e-30
    delays = np.array(lags) + np.arange(segment.sampling_phases)[:, None] / segment.sampling_phases
    return float((powers * delays).sum() / powers.sum())


def clock_drift(user: SegmentUser) -> float:
    """The growth of the delay over the active span, in symbols per symbol.

    One equalizer must have made all the outputs, and the drift must be well under a symbol in all.
    """
    errors, slopes = _errors_and_slopes(user)
    if len(errors) < 2:
        return 0.0
    ramp = slopes * (np.arange(len(slopes)) - (len(slopes) - 1) / 2)
    # The prior, that the drift is within the limit, matters only on a few noisy symbols.
    prior = np.mean(abs(errors) ** 2) / tuning.MAX_CLOCK_OFFSET**2
    return float(np.vdot(ramp, errors).real / (np.vdot(ramp, ramp).real + prior + 1e-30))


def is_timing_steady(user: SegmentUser) -> bool:
    """Whether the timing error varies between windows by no more than noise explains."""
    errors, slopes = _errors_and_slopes(user)
    products = (errors * slopes.conj()).real
    count = max(len(products) // _WINDOW, 2)
    length = len(products) // count
    if length < 2:
        return True
    windows = products[: count * length].reshape(count, length)
    # An analysis of variance. The first term below has the mean 1 if the timing is steady.
    between, within = length * windows.mean(axis=1).var(ddof=1), windows.var(axis=1).mean()
    return bool(between <= within * (1 + _SIGNIFICANCE * np.sqrt(2 / (count - 1))))


def has_slipped(user: SegmentUser) -> bool:
    """Whether the decisions skip or repeat a symbol somewhere in the active span.

    The channel is measured from the decisions, window by window. After a slip it is the same
    channel a symbol earlier or later, which no fading brings about so quickly.
    """
    active, lags = user.active_span, _lags_around_paths(user)
    starts = range(active.start, active.stop - _WINDOW + 1, _WINDOW)
    if len(starts) < 3:
        return False
    channels = np.array(
        [
            user.segment.correlate(lags, n, user.remodulated[n : n + _WINDOW], _NO_OFFSET)
            for n in starts
        ]
    ).reshape(len(starts), -1, len(lags))  # shaped (windows, beam streams, lags)
    # The window in between is left out, since the slip may lie within it.
    before, after = channels[:-2].conj(), channels[2:]
    unmoved, later, earlier = (
        abs(products.sum(axis=(1, 2)))
        for products in (
            before * after,
            before[..., :-1] * after[..., 1:],
            before[..., 1:] * after[..., :-1],
        )
    )
    # Most lags of most beams hold only noise, whose median power is ln 2 of its mean.
    powers = abs(channels) ** 2
    noise = np.median(powers) / np.log(2)
    deviation = np.sqrt(noise * powers.sum(axis=(1, 2)).mean())
    return bool((np.maximum(later, earlier) - unmoved > _SIGNIFICANCE * deviation).any())


def _lags_around_paths(user: SegmentUser) -> range:
    first, last = user.paths[0][0], user.paths[-1][0]
    return range(first - tuning.LAG_PRIOR_REACH, last + tuning.LAG_PRIOR_REACH + 1)


def _errors_and_slopes(user: SegmentUser) -> tuple[np.ndarray, np.ndarray]:
    """The errors in the active span, and what a delay of one symbol would add to each of them."""
    decided = user.decided(user.active_span)
    errors = (user.symbols[user.active_span] - decided)[1:-1]
    return errors, _PULSE_SLOPE * (decided[:-2] - decided[2:])
