"""Finds a user from known symbols alone."""

import math
from dataclasses import dataclass

import numpy as np

from ....bindings.fitting import Covariance, Fit
from .branches import find_beams
from .fit import MOST_LOADING, Problem, Windows

PROOF = 12  # log likelihood ratio; a false training reaches it about once in 10^4
HINT = 4
STARTS = (0.3, 1e-3)  # loadings, for each row
LONG_TRAINING = 512  # symbols
TAIL_ADVANTAGE = 1.5  # in error, for the end of a training to be used alone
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


@dataclass(frozen=True)
class Offset:
    frequency: float  # radians a symbol
    variance: float = UNSURE


@dataclass(frozen=True)
class Acquisition:
    problem: Problem
    fit: Fit
    offset: Offset
    derotations: np.ndarray  # for each window; the carrier's phase is zero at the next

    @property
    def evidence(self) -> float:
        """That the symbols really were sent."""
        count = np.count_nonzero(self.problem.targets)
        return (count - 2) * math.log1p(1 / max(self.fit.error, 1e-6))

    @property
    def is_proven(self) -> bool:
        return self.evidence > PROOF

    @property
    def is_likely(self) -> bool:
        return self.is_proven or (self.evidence > HINT and self.fit.error < 1)


def acquire(windows: Windows, symbols: np.ndarray, segment: TrainingSegment) -> Acquisition:
    """`symbols` were sent in the used windows, and are zero in the others."""
    found = _search(windows, symbols, segment.prior, segment.frequencies[0])
    for frequency in segment.frequencies[1:]:
        if not found.fit.error < 1:
            other = _search(windows, symbols, segment.prior, frequency)
            found = min(found, other, key=lambda each: each.fit.error)

    # A radio may still be settling as a training starts, and a channel moves on during a long one.
    # So the end is tried alone too.
    misses, quarter = found.fit.held_out - found.problem.targets, len(symbols) // 4
    if quarter < BLOCK or not symbols[2 * quarter :].all():
        return found
    early, late = (np.vdot(part, part).real for part in (misses[:quarter], misses[2 * quarter :]))
    starts_badly = early > TAIL_ADVANTAGE * late
    if starts_badly or len(symbols) >= LONG_TRAINING:
        first = quarter * (2 if starts_badly else 3)
        rows = windows.rows[first:]
        beams = find_beams(rows, windows.window) if windows.prefilters else None
        tail = acquire(Windows.of(rows, windows.window, prefilters=beams), symbols[first:], segment)
        if tail.is_proven and TAIL_ADVANTAGE * tail.fit.error < found.fit.error:
            return tail
    return found


def find_offset(
    covariance: Covariance, loading: float, symbols: np.ndarray, expected: float
) -> Offset:
    """`expected`, unless the symbols make another offset far likelier."""
    if np.count_nonzero(symbols) < 2 * BLOCK:
        return Offset(expected)
    block, centre = BLOCK if len(symbols) < LONG_TRAINING / 2 else 2 * BLOCK, expected
    for widest in (WIDEST, WIDEST / BLOCK):
        turned = symbols * _carrier(centre, len(symbols)) if centre else symbols
        shift, variance, evidence = covariance.find_offset(loading, turned, block, widest)
        if centre == expected and evidence < OFFSET_EVIDENCE:
            # The loop may look for an offset as far as one is still credible.
            odds = (1 if expected else OFFSET_ODDS) * math.exp(evidence)
            return Offset(expected, min(variance, UNSURE) * odds / (1 + odds))
        centre += shift
        if abs(shift) * block < WIDEST:  # or the blocks' sums lost something
            break
    return Offset(centre, min(variance, UNSURE))


def _search(
    windows: Windows, symbols: np.ndarray, prior: np.ndarray | None, frequency: float
) -> Acquisition:
    def fitted(offset: Offset, loading: float) -> Acquisition:
        carrier = _carrier(offset.frequency, len(symbols))
        problem = Problem(windows, symbols * carrier, prior=prior)
        return Acquisition(problem, problem.best_fit(loading), offset, carrier.conj())

    # The offset and the loading each need the other. Strong interferers hide the offset until
    # the loading is low, so a fit that finds nothing tries again from there.
    covariance, found = windows.covariance, []
    for share in STARTS:
        loading = windows.noise_loading() or windows.on_grid(share * covariance.count)
        offset = find_offset(covariance, loading, symbols, frequency)
        found.append(fitted(offset, loading))
        if (lower := found[-1].fit.loading) < loading / 5:
            closer = find_offset(covariance, lower, symbols, frequency)
            if closer.frequency != offset.frequency:
                found[-1] = fitted(closer, lower)
        if found[-1].fit.error < 1:
            break
    if prior is not None:
        # With few symbols, the old filter and its offset may be better than any new ones.
        found.append(
            fitted(Offset(frequency, offset.variance), MOST_LOADING / 10 * covariance.count)
        )
    return min(found, key=lambda each: each.fit.error)


def _carrier(frequency: float, count: int) -> np.ndarray:
    return np.exp(1j * frequency * np.arange(-count, 0)).astype(np.complex64)
