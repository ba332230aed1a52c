# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a user from known symbols alone: the carrier offset, the loading and a first fit.

The offset is the one at which a least-squares fit best explains the known symbols. The fit's
leave-one-out error then says how likely it is that those symbols really were sent.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...bindings.least_squares import Covariance, Fit, Regression
from ...sync.template import Template
from .branches import find_beams
from .fit import noise_loading

# Thresholds on the log likelihood ratio that the known symbols were sent. A false training seldom
# reaches PROVEN_EVIDENCE. LIKELY_EVIDENCE is enough to replace a working filter, if the new fit's
# SINR is also above 0 dB.
PROVEN_EVIDENCE = 12
LIKELY_EVIDENCE = 4
# The diagonal loadings, divided by the number of windows, from which the search starts. The lighter
# loading is tried if the first fit's SINR is below 0 dB, as it is under strong interferers.
INITIAL_LOADINGS = (0.3, 1e-3)
# In symbols. From this length on, a training is fitted before it has ended, and the channel may
# change during the training.
LONG_TRAINING = 512
# The end of a training is used alone if that lowers the MSE by more than this factor.
TAIL_ADVANTAGE = 1.5
# A fit is poor if its MSE over the symbols' power exceeds this. That is an SINR of 6 dB, at which
# QPSK has an SER of 0.05.
POOR_FIT_ERROR = 0.25
# How far the search reaches on either side of the expected offset, in radians per symbol.
MAX_OFFSET = 2 * math.pi * 0.025
# To save time, the offset search takes the carrier phase as constant over this many symbols. At
# MAX_OFFSET the carrier really turns by a fifth of a cycle over such a block. Blocks are twice as
# long in a training of LONG_TRAINING / 2 symbols or more.
SEARCH_BLOCK = 8
# The log likelihood ratio by which another offset must beat the expected offset to be chosen. It
# corresponds to three standard deviations.
OFFSET_EVIDENCE = 4.5
# The prior odds that there is an offset, when none is expected and the training shows none.
HIDDEN_OFFSET_ODDS = 0.05
# The largest variance that the carrier loop starts with, in (radians per symbol) squared. It is
# also the variance of an offset that could not be measured.
MAX_OFFSET_VARIANCE = (2 * math.pi * 1e-3) ** 2


@dataclass
class TrainingSegment:
    """A training, or a run of pilots, that has yet to be checked against the filter."""

    start: int  # the position of the first symbol
    end: int  # the position at which the segment is dropped, even if it is still in doubt
    prior: np.ndarray | None  # the user's weights at the start
    expected_frequencies: list[float]  # where to search, best first, in radians per symbol
    given_frequency: float  # the rough offset that came with the training, or 0
    usual_error: float  # the loop's MSE before the segment; 0 if the filter is not trusted
    seen: int = 0  # the known symbols so far, not counting zeros
    checked: int = 0  # the value of `seen` at the last check
    needed: int = 1  # the value of `seen` from which the next check may be made
    checked_at: int = 0  # the position of the last check
    was_fitted: bool = False  # the user's filter comes from a part of this segment

    def symbols_until_check(self, known: np.ndarray | None, most: int) -> int:
        """How many of the coming symbols, up to `most`, to run before the next check.

        A check is due where a run of `known` symbols ends. Within a long training, a check is also
        due each time that the number of known symbols has doubled.
        """
        if known is None or most <= 0:
            return 0 if self.seen >= self.needed else most
        if self.seen + most < LONG_TRAINING and not np.isnan(known[:most]).any():
            return most
        counted = abs(known[:most]) > 0
        seen = self.seen + np.cumsum(counted) - counted
        due = np.isnan(known[:most]) & (seen >= self.needed)
        due |= seen >= max(LONG_TRAINING, 2 * self.checked)
        return int(due.argmax()) if due.any() else most

    def mark_checked(self, now: int, is_over: bool) -> None:
        """Record a check at position `now`. `is_over` says that a run of known symbols has ended.

        After such a run, the next check waits until the known symbols have grown by half, so that
        scattered pilots are checked ever more rarely. A check in mid-run postpones nothing.
        """
        self.checked, self.checked_at = self.seen, now
        self.needed = self.seen + (1 + self.seen // 2 if is_over else 0)


class Offset(NamedTuple):
    """An estimate of the carrier frequency offset."""

    frequency: float  # radians per symbol
    variance: float = MAX_OFFSET_VARIANCE


class Acquisition(NamedTuple):
    """A fit to known symbols, at one carrier offset."""

    regression: Regression
    fit: Fit
    offset: Offset
    symbols: np.ndarray  # the known symbol of each of the fit's windows, or zero if not known

    @property
    def evidence(self) -> float:
        """The log likelihood ratio that the symbols really were sent.

        It is the fit's residual degrees of freedom, times log(1 + SINR).
        """
        count = np.count_nonzero(self.symbols)
        # With about as many windows as weights, the residuals lie in a few directions, and may all
        # be small by chance.
        used_up = self.fit.leverage * min(count / self.regression.covariance.taps, 1)
        return (count * (1 - used_up**4) - 2) * math.log1p(1 / max(self.fit.error, 1e-6))

    @property
    def is_proven(self) -> bool:
        return self.evidence > PROVEN_EVIDENCE

    @property
    def is_likely(self) -> bool:
        return self.is_proven or (self.evidence > LIKELY_EVIDENCE and self.fit.error < 1)


def acquire(
    rows: np.ndarray, covariance: Covariance, symbols: np.ndarray, segment: TrainingSegment
) -> Acquisition:
    """The best fit to a segment's known symbols.

    `covariance` is the covariance of the `rows`. `symbols` holds one symbol per window, and is zero
    for the windows that the covariance does not use.
    """
    found = _search(covariance, symbols, segment.prior, segment.expected_frequencies[0])
    for frequency in segment.expected_frequencies[1:]:
        if not found.fit.error < 1:
            found = min(found, _search(covariance, symbols, segment.prior, frequency), key=_error)
    # With a chirp training a delay looks like an offset, so the search stays near the given offset.
    # The resolution is the offset that turns the carrier by one cycle over the training.
    resolution = 2 * math.pi / len(symbols)
    given = segment.given_frequency
    is_far = given and abs(found.offset.frequency - given) > resolution / 2
    if is_far and Template.of(symbols).aliases:
        found = _search(covariance, symbols, segment.prior, given, 0.4 * resolution)

    # A radio may still be settling as a training starts, and a channel changes during a long one.
    # So the end of the training is also tried alone. A bad start shows as larger early errors, or
    # as a poor fit at an unexpected offset, which spreads those errors over the whole training.
    residuals, quarter = found.fit.held_out - found.regression.targets, len(symbols) // 4
    early, late = residuals[:quarter], residuals[2 * quarter :]
    starts_badly = np.vdot(early, early).real > TAIL_ADVANTAGE * np.vdot(late, late).real
    is_unexpected_offset = found.offset.frequency != segment.expected_frequencies[0]
    starts_badly |= is_unexpected_offset and found.is_proven and found.fit.error > POOR_FIT_ERROR
    is_doubtful = quarter >= SEARCH_BLOCK and (starts_badly or len(symbols) >= LONG_TRAINING)
    # The end of a chirp is never used alone, because it covers only a part of the band.
    if is_doubtful and symbols[2 * quarter :].all() and not Template.of(symbols).aliases:
        # Use the last half after a bad start, and otherwise the last quarter.
        first, window = quarter * (2 if starts_badly else 3), len(rows) - len(symbols) + 1
        rows = rows[first:]
        beams = find_beams(rows, window) if covariance.prefilters else None
        tail = acquire(rows, Covariance(rows, window, prefilters=beams), symbols[first:], segment)
        if tail.is_proven and TAIL_ADVANTAGE * tail.fit.error < found.fit.error:
            return tail
    return found


def find_offset(
    covariance: Covariance,
    loading: float,
    symbols: np.ndarray,
    expected: float,
    reach: float = MAX_OFFSET,
) -> Offset:
    """The carrier offset: `expected`, unless the symbols make another offset far likelier.

    `symbols` holds one symbol per window of the `covariance`, and is zero where not known. The
    search goes `reach` to either side of `expected`, both in radians per symbol.
    """
    if np.count_nonzero(symbols) < 2 * SEARCH_BLOCK:
        return Offset(expected)
    block, centre = SEARCH_BLOCK if len(symbols) < LONG_TRAINING / 2 else 2 * SEARCH_BLOCK, expected
    for widest in (reach, reach / SEARCH_BLOCK):
        shift, variance, evidence = covariance.find_offset(loading, symbols, centre, block, widest)
        if centre == expected and evidence < OFFSET_EVIDENCE:
            # The carrier loop starts with a variance that reflects how likely an offset still is.
            odds = (1 if expected else HIDDEN_OFFSET_ODDS) * math.exp(evidence)
            return Offset(expected, min(variance, MAX_OFFSET_VARIANCE) * odds / (1 + odds))
        centre += shift
        # A large shift turns the carrier within each block, which blurs the peak. A second,
        # narrower search around that peak is then free of the blur.
        if abs(shift) * block < MAX_OFFSET:
            break
    return Offset(centre, min(variance, MAX_OFFSET_VARIANCE))


def _search(
    covariance: Covariance,
    symbols: np.ndarray,
    prior: np.ndarray | None,
    frequency: float,
    reach: float = MAX_OFFSET,
) -> Acquisition:
    """The best fit over the loadings, and over the offsets within `reach` of `frequency`."""

    def fitted(offset: Offset, loading: float, is_final: bool = False) -> Acquisition:
        regression = Regression(covariance, symbols, offset.frequency, prior)
        fit = regression.fit(loading) if is_final else regression.best_fit(loading)
        return Acquisition(regression, fit, offset, symbols)

    # The offset search needs a loading, and the loading search needs an offset, so they alternate.
    # Strong interferers hide the offset unless the loading is light. So if a fit's SINR is below
    # 0 dB, the search starts again from a lighter loading.
    noise_based, found = noise_loading(covariance), []
    for start in INITIAL_LOADINGS:
        loading = noise_based or covariance.on_grid(start * covariance.count)
        offset = find_offset(covariance, loading, symbols, frequency, reach)
        found.append(fitted(offset, loading, bool(noise_based) and prior is None))
        if (lower := found[-1].fit.loading) < loading / 5:
            refined = find_offset(covariance, lower, symbols, frequency, reach)
            if (refined.frequency - offset.frequency) ** 2 > refined.variance:
                found[-1] = fitted(refined, lower)
        if found[-1].fit.error < 1:
            break
    if prior is not None:
        # With few symbols, the old filter and its offset may be better than any new ones.
        # A very heavy loading leaves little but the prior.
        found.append(fitted(Offset(frequency, offset.variance), 100 * covariance.count))
    return min(found, key=_error)


def _error(acquired: Acquisition) -> float:
    return acquired.fit.error
