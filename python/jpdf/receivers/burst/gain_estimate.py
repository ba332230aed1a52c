# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates how the radio's gain changes during a segment, from an equalizer's outputs.

An equalizer that was fitted to the training, and then left alone, gives

    y[n] = g[n] (s[n] + noise[n]) exp(j phase[n])

The magnitudes |y[n]| lie on the constellation's rings, scaled by the gain g[n], whatever the
carrier does. So the gain can be estimated without any decision. It is taken from a grid of levels,
and the Viterbi algorithm finds the likeliest path among them. Gains are in nepers: ln g.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...bindings.burst import most_likely_levels
from . import tuning
from .user import Modulation

_LEVEL_SPACING = 0.025  # nepers, or 0.22 dB
_MAX_LEVEL = 140  # levels on each side of the training's gain, so the grid covers +-30 dB
_LEVELS = np.arange(-_MAX_LEVEL, _MAX_LEVEL + 1)
# A bin is ln(|y| / the constellation's RMS), rounded to a whole number of level spacings.
_MAX_BIN = 2 * _MAX_LEVEL  # bins are clipped to plus or minus this value
_GROUP_LENGTH = 4  # symbols that share one level
# The Viterbi algorithm's transition penalties, in units of log-likelihood. The first is for a move
# to a neighbouring level, and the second is for any larger move.
_DRIFT_COST, _STEP_COST = 1.5, 14.0
# This floor is added to the probability density of ln |y|. It limits the log-likelihood that one
# outlier can lose, so that an outlier alone does not outweigh `_STEP_COST`.
_MIN_DENSITY = 1e-3
# The payload's noise is modelled as an equal mixture of Gaussians, whose variances are these
# multiples of the training's noise variance. The larger variance allows for the extra interference
# that the equalizer leaves away from the training.
_NOISE_FACTORS = np.array([1, 4])
# The sender counts as present only while the log-likelihood ratio of signal against noise averages
# more than this per symbol. The margin is needed at a low SNR, where the blurred rings fit pure
# noise nearly as well as the Rayleigh distribution does.
_MIN_SIGNAL_LLR = 0.04
_SMOOTHING_LENGTH = 17  # symbols over which a drift's staircase is averaged
# A gain that varies by less than this many nepers (0.87 dB) is left to the equalizer's tracking.
_MIN_CHANGE = 0.1


class GainStep(NamedTuple):
    symbol: float  # the time of the step, in symbols from the segment's start
    size: float  # nepers


class GainChanges(NamedTuple):
    """The gain over a segment, as the sum of a slow drift and some steps."""

    drift: np.ndarray  # nepers, one value per symbol
    steps: list[GainStep]

    def at(self, times: np.ndarray) -> np.ndarray:
        """The gain in nepers at these times, which are in symbols from the segment's start."""
        gains = np.interp(times, np.arange(len(self.drift)), self.drift)
        for step in self.steps:
            gains[times >= step.symbol] += step.size
        return gains


def estimate_gain(
    outputs: np.ndarray, known: np.ndarray, fitted: slice, modulation: Modulation
) -> GainChanges | None:
    """The changes of gain, or None if there are none to speak of.

    Args:
        outputs: A fixed equalizer's outputs, shaped (n,).
        known: The known symbols, shaped (n,), with NaN for the payload.
        fitted: The symbols to which that equalizer was fitted.
        modulation: The payload's constellation.
    """
    if len(outputs) < _SMOOTHING_LENGTH:
        return None
    magnitudes, radii = abs(outputs) + 1e-15, abs(known)
    # The magnitudes show only the radial half of the complex noise's power, hence the factor 2.
    noise = 2 * float(np.nanmean((magnitudes[fitted] - radii[fitted]) ** 2))
    noise_db = round(10 * math.log10(max(noise, modulation.nominal_noise / 4) / modulation.energy))
    scores = _log_likelihoods(magnitudes, radii, modulation, noise_db)

    groups = len(scores) // _GROUP_LENGTH
    grouped = scores[: groups * _GROUP_LENGTH].reshape(groups, _GROUP_LENGTH, -1).sum(axis=1)
    path = most_likely_levels(grouped, _DRIFT_COST, _STEP_COST)
    if np.ptp(path) * _LEVEL_SPACING < _MIN_CHANGE:
        return None
    symbols = np.arange(len(scores))
    path = path[np.minimum(symbols // _GROUP_LENGTH, groups - 1)]

    # Where the sender is silent, the path falls to the level of the noise. That is not a change of
    # gain, so the nearest gain is held.
    gains = _LEVELS[path] * _LEVEL_SPACING
    llrs = scores[symbols, path] - _log_likelihoods_of_noise(magnitudes, gains)
    llrs -= _STEP_COST * (abs(np.diff(path, prepend=path[0])) > 1) + _MIN_SIGNAL_LLR
    first = fitted.start - _signal_length(llrs[: fitted.start][::-1])
    last = fitted.stop - 1 + _signal_length(llrs[fitted.stop :])
    gains = gains[symbols.clip(first, last)]
    return _split(gains) if np.ptp(gains) >= _MIN_CHANGE else None


def _log_likelihoods(
    magnitudes: np.ndarray, radii: np.ndarray, modulation: Modulation, noise_db: int
) -> np.ndarray:
    """The log density of each ln |y| at each level, shaped (symbols, levels)."""
    rms = math.sqrt(modulation.energy)
    bins = np.rint(np.log(magnitudes / rms) / _LEVEL_SPACING).clip(-_MAX_BIN, _MAX_BIN)
    scores = _payload_table(modulation, noise_db)[bins.astype(int)]
    is_known = ~np.isnan(radii)
    unscaled = magnitudes[is_known, None] * np.exp(-_LEVEL_SPACING * _LEVELS, dtype=np.float32)
    density = _ring_density(unscaled / rms, radii[is_known, None] / rms, 10 ** (noise_db / 10))
    scores[is_known] = np.log(density + _MIN_DENSITY)
    return scores


@lru_cache(64)
def _payload_table(modulation: Modulation, noise_db: int) -> np.ndarray:
    """A payload symbol's log-likelihoods, shaped (bins, levels).

    Row b belongs to bin b. The rows of the negative bins come last, so that NumPy's negative
    indices select them.
    """
    reach = _MAX_BIN + _MAX_LEVEL
    magnitudes = np.exp(_LEVEL_SPACING * np.arange(reach, -reach - 1, -1))
    radii = abs(modulation.points) / math.sqrt(modulation.energy)
    noises = 10 ** (noise_db / 10) * _NOISE_FACTORS
    density = _ring_density(magnitudes[:, None, None], radii[:, None], noises).mean(axis=(1, 2))
    # The density depends only on the difference between the bin and the level, so each row is the
    # previous row shifted by one place.
    rows = sliding_window_view(np.log(density + _MIN_DENSITY).astype(np.float32), len(_LEVELS))
    return np.roll(rows[::-1], -_MAX_BIN, axis=0)


def _ring_density(
    magnitudes: np.ndarray, radii: np.ndarray, noise: float | np.ndarray
) -> np.ndarray:
    """The density of ln |y| for a point at that radius in complex Gaussian noise (Rice).

    The Bessel function is approximated by I0(x) = exp(x) / sqrt(1 + 2 pi x).
    """
    variance = noise + (_LEVEL_SPACING * radii) ** 2 / 3  # with the rounding of bins and levels
    exponent = np.minimum((magnitudes - radii) ** 2 / variance, 50)
    bessel = np.sqrt(1 + 4 * np.pi * magnitudes * radii / variance)
    return 2 * magnitudes**2 / variance * np.exp(-exponent) / bessel


def _log_likelihoods_of_noise(magnitudes: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The log density of each ln |y| if the outputs are noise (Rayleigh) that follows the gains."""
    powers = (magnitudes * np.exp(-gains)) ** 2
    powers /= _moving_average(powers, tuning.BOUNDARY_RATIO_WINDOW + 1) + 1e-30
    return np.log(2 * powers * np.exp(-powers) + _MIN_DENSITY)


def _signal_length(llrs: np.ndarray) -> int:
    """The number of symbols for which the signal lasts, less a margin of two groups.

    `llrs` holds each symbol's log-likelihood ratio of signal against noise, in order of distance
    from the training. The signal most likely ends at the peak of their cumulative sum.
    """
    return max(int(np.append(0, llrs.cumsum()).argmax()) - 2 * _GROUP_LENGTH, 0)


def _split(gains: np.ndarray) -> GainChanges:
    """Splits a gain per symbol into abrupt steps and a smoothed drift.

    A jump is a change of more than one level. Jumps at most `_SMOOTHING_LENGTH` symbols apart form
    a run. A run that spans at most `_GROUP_LENGTH` symbols is one step. A longer run is how the
    Viterbi path follows a fast ramp, so it stays in the drift.
    """
    changes = np.diff(gains, prepend=gains[0])
    jumps = np.flatnonzero(abs(changes) > 1.5 * _LEVEL_SPACING)
    drift, steps = gains.copy(), []
    for run in np.split(jumps, np.flatnonzero(np.diff(jumps) > _SMOOTHING_LENGTH) + 1):
        # The group in which a step falls may take a level between the two.
        if len(run) and np.ptp(run) <= _GROUP_LENGTH:
            steps.append(GainStep(float(run.mean()), float(changes[run].sum())))
            for jump in run:
                drift[jump:] -= changes[jump]
    return GainChanges(_moving_average(drift, _SMOOTHING_LENGTH), steps)


def _moving_average(values: np.ndarray, length: int) -> np.ndarray:
    """A centred average of an odd number of values, with the end values repeated."""
    padded = values[np.arange(-(length // 2), len(values) + length // 2).clip(0, len(values) - 1)]
    return np.convolve(padded, np.full(length, 1 / length), "valid")
