# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a user from known symbols alone."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...bindings.least_squares import Covariance, Fit, Regression
from ...sync.template import Template
from .branches import find_beams
from .fit import noise_loading

PROOF = 12  # log likelihood ratio, which a false training seldom reaches
HINT = 4
STARTS = (0.3, 1e-3)  # loadings, for each row
LONG_TRAINING = 512  # symbols
TAIL_ADVANTAGE = 1.5  # in error, for the end of a training to be used alone
POOR = 0.25  # a fit's error, 6 dB, at which QPSK has an SER of 0.05
WIDEST = 2 * math.pi * 0.025  # radians a symbol, either way from the expected offset
BLOCK = 8  # symbols summed before the search for an offset; twice as many in a long training
OFFSET_EVIDENCE = 4.5  # log likelihood ratio: three standard deviations
OFFSET_ODDS = 0.05  # beforehand, of an offset too small to show
UNSURE = (2 * math.pi * 1e-3) ** 2  # an offset's largest variance


@dataclass
class TrainingSegment:
    """A training, or a run of pilots, that has yet to be checked against the filter."""

    start: int
    end: int  # where it lapses
    prior: np.ndarray | None  # the weights at its start
    frequencies: list[float]  # radians a symbol, that the carrier is expected near
    given: float  # the rough one that came with the training, or 0
    usual_error: float  # at its start; 0 if the filter was not to be trusted
    seen: int = 0  # known symbols other than zero
    checked: int = 0  # of those, at the last check
    needed: int = 1  # for the next check
    checked_at: int = 0  # a position

    def wait(self, known: np.ndarray | None, most: int) -> int:
        """How many of the coming symbols to run before the next check: to where the known end."""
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
        """Checks of scattered pilots grow rarer, but the end of a training always gets one."""
        self.checked, self.checked_at = self.seen, now
        self.needed = self.seen + (1 + self.seen // 2 if is_over else 0)


class Offset(NamedTuple):
    frequency: float  # radians a symbol
    variance: float = UNSURE


class Acquisition(NamedTuple):
    regression: Regression
    fit: Fit
    offset: Offset
    symbols: np.ndarray  # that were sent in the last windows; zero where not known

    @property
    def evidence(self) -> float:
        """That the symbols really were sent."""
        count = np.count_nonzero(self.symbols)
        # With about as many windows as weights, the residuals lie in a few directions, and may all
        # be small by chance.
        used_up = self.fit.leverage * min(count / self.regression.covariance.taps, 1)
        return (count * (1 - used_up**4) - 2) * math.log1p(1 / max(self.fit.error, 1e-6))

    @property
    def is_proven(self) -> bool:
        return self.evidence > PROOF

    @property
    def is_likely(self) -> bool:
        return self.is_proven or (self.evidence > HINT and self.fit.error < 1)


def acquire(
    rows: np.ndarray, covariance: Covariance, symbols: np.ndarray, segment: TrainingSegment
) -> Acquisition:
    """`symbols` were sent in the used windows of the `rows`, and are zero in the others."""
    found = _search(covariance, symbols, segment.prior, segment.frequencies[0])
    for frequency in segment.frequencies[1:]:
        if not found.fit.error < 1:
            found = min(found, _search(covariance, symbols, segment.prior, frequency), key=_error)
    # A chirp cannot tell delay from offset, so of its aliases only the given one can be trusted.
    cycle = 2 * math.pi / len(symbols)
    is_far = segment.given and abs(found.offset.frequency - segment.given) > cycle / 2
    if is_far and Template.of(symbols).aliases:
        found = _search(covariance, symbols, segment.prior, segment.given, 0.4 * cycle)

    # A radio may still be settling as a training starts, and a channel moves on during a long one.
    # So the end is tried alone too. An offset can spread a bad start's errors over the whole fit.
    misses, quarter = found.fit.held_out - found.regression.targets, len(symbols) // 4
    early, late = misses[:quarter], misses[2 * quarter :]
    starts_badly = np.vdot(early, early).real > TAIL_ADVANTAGE * np.vdot(late, late).real
    is_turned = found.offset.frequency != segment.frequencies[0]
    starts_badly |= is_turned and found.is_proven and found.fit.error > POOR
    is_doubtful = quarter >= BLOCK and (starts_badly or len(symbols) >= LONG_TRAINING)
    # The end of a chirp covers only a part of the band.
    if is_doubtful and symbols[2 * quarter :].all() and not Template.of(symbols).aliases:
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
    reach: float = WIDEST,
) -> Offset:
    """`expected`, unless the symbols make another offset far likelier."""
    if np.count_nonzero(symbols) < 2 * BLOCK:
        return Offset(expected)
    block, centre = BLOCK if len(symbols) < LONG_TRAINING / 2 else 2 * BLOCK, expected
    for widest in (reach, reach / BLOCK):
        shift, variance, evidence = covariance.find_offset(loading, symbols, centre, block, widest)
        if centre == expected and evidence < OFFSET_EVIDENCE:
            # The loop may look for an offset as far as one is still credible.
            odds = (1 if expected else OFFSET_ODDS) * math.exp(evidence)
            return Offset(expected, min(variance, UNSURE) * odds / (1 + odds))
        centre += shift
        if abs(shift) * block < WIDEST:  # or the blocks' sums lost something
            break
    return Offset(centre, min(variance, UNSURE))


def _search(
    covariance: Covariance,
    symbols: np.ndarray,
    prior: np.ndarray | None,
    frequency: float,
    reach: float = WIDEST,
) -> Acquisition:
    def fitted(offset: Offset, loading: float, is_final: bool = False) -> Acquisition:
        regression = Regression(covariance, symbols, offset.frequency, prior)
        fit = regression.fit(loading) if is_final else regression.best_fit(loading)
        return Acquisition(regression, fit, offset, symbols)

    # The offset and the loading each need the other. Strong interferers hide the offset until
    # the loading is low, so a fit that finds nothing tries again from there.
    known, found = noise_loading(covariance), []
    for start in STARTS:
        loading = known or covariance.on_grid(start * covariance.count)
        offset = find_offset(covariance, loading, symbols, frequency, reach)
        found.append(fitted(offset, loading, bool(known) and prior is None))
        if (lower := found[-1].fit.loading) < loading / 5:
            closer = find_offset(covariance, lower, symbols, frequency, reach)
            if (closer.frequency - offset.frequency) ** 2 > closer.variance:
                found[-1] = fitted(closer, lower)
        if found[-1].fit.error < 1:
            break
    if prior is not None:
        # With few symbols, the old filter and its offset may be better than any new ones.
        found.append(fitted(Offset(frequency, offset.variance), 100 * covariance.count))
    return min(found, key=_error)


def _error(acquired: Acquisition) -> float:
    return acquired.fit.error
