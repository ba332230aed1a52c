# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a user's symbol timing in a segment: its drift, its delay, and symbol slips.

The drift comes from the Mueller and Muller timing error detector. If the symbols d arrive t symbols
later than the equalizer expects, each output takes on a share of its two neighbours:

    output[n] - d[n] = -t * PULSE_SLOPE * (d[n + 1] - d[n - 1])

The detector reads the equalizer's outputs, in which echoes and interferers are already suppressed.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from . import tuning
from .user import SegmentUser

_NO_OFFSET = np.zeros(1)  # the remodulated decisions already include the carrier offset
# The power delay profile's minimum, and this fraction of its peak, are subtracted from the profile.
# Otherwise noise would pull the centroid toward the middle of the lags.
_PROFILE_THRESHOLD = 0.05
# The slope of a raised-cosine pulse one symbol from its peak: 0.96 at roll-off 0.2, 0.79 at 0.5.
_PULSE_SLOPE = 0.9
# The fewest symbols per channel estimate in the search for slips. The largest clock offset moves
# the timing by a fifth of a symbol in that time. It is also the fewest errors whose spectrum is
# examined.
_WINDOW = 32
# The distances, in windows, at which two channel estimates are compared. With a slow drift, one
# slip is spread over several windows. At greater distances, fading could change the channel as much
# as a slip does.
_SLIP_DISTANCES = (1, 2, 4)
# The normalized correlation that two channel estimates must exceed, after one is shifted by a
# symbol, to count as the same channel.
_MIN_SLIP_CORRELATION = 0.7
# The diagonal loading of a window's channel estimate, over the energy of its symbols. It matters
# for a narrowband training.
_CHANNEL_LOADING = 0.02
# A bin of the timing error's periodogram counts as a spectral line if its power exceeds the mean
# power per bin by this factor. White noise does so with probability exp(-10), or in about one of
# 20000 bins.
_MIN_LINE_POWER = 10
# Regular slips make the timing error a sawtooth, which has a spectral line at the slip rate. This
# is the range of rates, in slips per symbol, in which that line is sought.
_SLIP_RATES = (1 / 256, 1 / 8)
# The amplitude, in symbols, above which such a line counts as slips. A sawtooth one symbol high has
# a fundamental of amplitude 1 / pi, but wrong decisions make the detector read less.
_MIN_SLIP_AMPLITUDE = 0.06
# Standard deviations by which two channel estimates must correlate better with a one-symbol shift
# than without it, for the shift to count as a slip.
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


def clock_drift(user: SegmentUser) -> tuple[float, float]:
    """The delay's growth over the active span, and its standard deviation, in symbols per symbol.

    One equalizer must have made all the outputs, and the drift must be well under a symbol in all.
    """
    errors, slopes = _errors_and_slopes(user)
    if len(errors) < 2:
        return 0.0, tuning.MAX_CLOCK_OFFSET
    ramp = slopes * (np.arange(len(slopes)) - (len(slopes) - 1) / 2)
    # This is a least-squares fit of a linear timing ramp to the errors, with a Gaussian prior of
    # standard deviation `MAX_CLOCK_OFFSET` on the drift. The prior matters only if the symbols are
    # few and noisy.
    noise = float(np.mean(abs(errors) ** 2))
    weight = float(np.vdot(ramp, ramp).real) + noise / tuning.MAX_CLOCK_OFFSET**2 + 1e-30
    return float(np.vdot(ramp, errors).real) / weight, (noise / weight) ** 0.5


def is_delay_steady(user: SegmentUser) -> bool:
    """Whether the channel's delay ends where it began, without a slip. The channel may fade."""
    active = user.active_span
    first_stop = min(active.start + tuning.DELAY_WINDOW, (active.start + active.stop) // 2)
    change = mean_delay(user, active.stop) - mean_delay(user, first_stop)
    return abs(change) < tuning.MIN_TIMING_DRIFT / 2 and not has_slipped(user)


def is_timing_steady(user: SegmentUser) -> bool:
    """Whether the timing error varies by no more than noise explains."""
    return not len(_timing_lines(user)[0])


def has_slipped(user: SegmentUser, is_static: bool = False) -> bool:
    """Whether the decisions skip or repeat a symbol somewhere in the active span.

    Frequent slips make the timing error a sawtooth. A rare one shows as a step in the channel.
    `is_static` says that one time-invariant equalizer made all the outputs. Such an equalizer
    cannot follow a drift, so a slip is ruled out if the timing error has no spectral line.
    """
    rates, amplitudes = _timing_lines(user)
    if is_static and not len(rates):
        return False
    length = user.active_span.stop - user.active_span.start
    is_frequent = rates > max(_SLIP_RATES[0], 2 / length)
    return bool((amplitudes[is_frequent] > _MIN_SLIP_AMPLITUDE).any()) or _has_channel_moved(user)


def _timing_lines(user: SegmentUser) -> tuple[np.ndarray, np.ndarray]:
    """The timing error's spectral lines: cycles per symbol, and amplitudes in symbols."""
    errors, slopes = _errors_and_slopes(user)
    if len(errors) < _WINDOW:
        return np.zeros(0), np.zeros(0)
    products, size = (errors * slopes.conj()).real, fft.next_fast_len(2 * len(errors), real=True)
    products -= products.mean()
    spectrum = abs(fft.rfft(products, size)[: int(size * _SLIP_RATES[1])])
    bins = np.flatnonzero(spectrum**2 > _MIN_LINE_POWER * (products @ products))
    return bins / size, 2 * spectrum[bins] / np.vdot(slopes, slopes).real


def _has_channel_moved(user: SegmentUser) -> bool:
    """Whether a window's impulse response matches an earlier one shifted by one symbol.

    The responses are estimated from the decisions. If the decisions skip or repeat a symbol, all
    later responses move by one lag.
    """
    channels = _channels_by_window(user)
    energies = (abs(channels) ** 2).sum(axis=(1, 2))
    for distance in _SLIP_DISTANCES:
        before, after = channels[:-distance].conj(), channels[distance:]
        unmoved, later, earlier = (
            abs(np.einsum("wls,wls->w", *pair))
            for pair in (
                (before, after),
                (before[:, :-1], after[:, 1:]),
                (before[:, 1:], after[:, :-1]),
            )
        )
        moved, energy_before, energy_after = (
            np.maximum(later, earlier),
            energies[:-distance],
            energies[distance:],
        )
        is_significant = moved - unmoved > _SIGNIFICANCE * np.sqrt(energy_before + energy_after)
        is_alike = moved > _MIN_SLIP_CORRELATION * np.sqrt(energy_before * energy_after)
        if (is_significant & is_alike).any():
            return True
    return False


def _channels_by_window(user: SegmentUser) -> np.ndarray:
    """Least-squares impulse responses from the decisions, shaped (windows, lags, beam streams).

    Each stream is scaled so that the errors of its estimates have about unit variance.
    """
    segment, active, lags = user.segment, user.active_span, _lags_around_paths(user)
    length = max(_WINDOW, 3 * len(lags))
    count = (active.stop - active.start - len(lags) + 1) // length
    if count < 2:
        return np.zeros((0, len(lags), segment.beam_streams), np.complex64)
    # Row n holds the decisions that reach the sample `first + n`, at each lag.
    sent = sliding_window_view(user.remodulated[active], len(lags))[: count * length, ::-1]
    sent = sent.reshape(count, length, len(lags))
    first = tuning.MARGIN + active.start + lags[-1]
    received = segment.samples[: segment.beam_streams * (segment.length + 2 * tuning.MARGIN)]
    received = received.reshape(segment.beam_streams, -1)[:, first : first + count * length]
    received = np.ascontiguousarray(received.T).reshape(count, length, -1)

    adjoint, energy = sent.conj().transpose(0, 2, 1).copy(), length * user.modulation.energy
    loading = _CHANNEL_LOADING * energy * np.eye(len(lags), dtype=np.float32)
    channels = np.linalg.inv(adjoint @ sent + loading) @ (adjoint @ received)
    noise = (abs(received - sent @ channels) ** 2).mean(axis=(0, 1)) * length / (length - len(lags))
    return channels * np.sqrt(energy / (noise + 1e-30))


def _lags_around_paths(user: SegmentUser) -> range:
    first, last = user.paths[0][0], user.paths[-1][0]
    return range(first - tuning.LAG_PRIOR_REACH, last + tuning.LAG_PRIOR_REACH + 1)


def _errors_and_slopes(user: SegmentUser) -> tuple[np.ndarray, np.ndarray]:
    """The errors in the active span, and what a delay of one symbol would add to each of them."""
    decided = user.decided(user.active_span)
    errors = (user.symbols[user.active_span] - decided)[1:-1]
    return errors, _PULSE_SLOPE * (decided[:-2] - decided[2:])
