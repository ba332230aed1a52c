"""Finds a user from known symbols alone."""

import math
from dataclasses import dataclass

import numpy as np

from .carrier import Offset, find_offset
from .ridge import Fit, Regression, Targets
from .rows import Rows

PROOF = 12  # log likelihood ratio; a false training reaches it about once in 10^4
HINT = 4
STARTS = (0.3, 1e-3)  # loadings, for each row
LONG_TRAINING = 512
TAIL_ADVANTAGE = 1.5


@dataclass(frozen=True)
class Acquisition:
    weights: np.ndarray  # at unit gain, with the carrier's phase zero at time zero
    offset: Offset
    error: float  # over the symbols' power
    loading: float
    evidence: float  # that the symbols really were sent
    first: int  # the time of the first symbol used
    starts_badly: bool  # the first symbols fit far worse than the last

    @property
    def is_proven(self) -> bool:
        return self.evidence > PROOF

    @property
    def is_likely(self) -> bool:
        return self.is_proven or (self.evidence > HINT and self.error < 1)


def acquire(
    rows: Rows, symbols: np.ndarray, times: np.ndarray, prior: np.ndarray | None, frequency: float
) -> Acquisition | None:
    """`times` counts up to zero, the next symbol. `prior` and `frequency` are what held before."""
    found = _acquire(rows, symbols, times, prior, frequency)
    # A radio may still be settling as a training starts, and a channel moves on during a long one.
    # So the end is tried alone too.
    starts_badly = found is not None and found.starts_badly
    tail = slice(len(symbols) * (2 if starts_badly else 3) // 4, None)
    if (starts_badly or len(symbols) >= LONG_TRAINING) and symbols[tail].all():
        late = acquire(Rows(rows.windows[tail]), symbols[tail], times[tail], prior, frequency)
        if late and late.is_proven and not (found and found.error < TAIL_ADVANTAGE * late.error):
            return late
    return found


def _acquire(
    rows: Rows, symbols: np.ndarray, times: np.ndarray, prior: np.ndarray | None, frequency: float
) -> Acquisition | None:
    def regression(offset: Offset) -> Regression:
        turns = np.exp(1j * offset.frequency * times).astype(np.complex64)
        return Regression(rows, Targets(symbols * turns, prior=prior))

    # The offset and the loading each need the other. Strong interferers hide the offset until
    # the loading is low, so a fit that finds nothing tries again from there.
    best: tuple[Fit, Offset] | None = None
    for share in STARTS:
        solver = rows.solver(rows.on_grid(share * rows.count))
        offset = find_offset(rows, solver, symbols, times, frequency)
        fit = regression(offset).best_fit(solver.loading)
        if fit.solver.loading < solver.loading / 5:
            offset, rough = find_offset(rows, fit.solver, symbols, times, frequency), offset
            if offset.frequency != rough.frequency:
                fit = regression(offset).best_fit(fit.solver.loading)
        if best is None or fit.error < best[0].error:
            best = fit, offset
        if fit.error < 1:
            break
    assert best is not None
    fit, offset = best
    if prior is not None:
        # With few symbols, the old filter and its offset may be better than any new ones.
        as_before = regression(Offset(frequency))
        kept = as_before.fit(rows.on_grid(100 * rows.count))
        if kept.needs_prior and kept.error < 2 * fit.error:
            kept = as_before.climb(kept, upwards=False)
        if kept.error < fit.error:
            fit, offset = kept, Offset(frequency, offset.variance)

    evidence = (np.count_nonzero(symbols) - 2) * math.log1p(1 / max(fit.error, 1e-6))
    gain = fit.gain if evidence > HINT else _level(fit.outputs) / _level(symbols)
    if not (gain > 0 and np.isfinite(fit.weights).all()):
        return None
    weights = fit.weights / np.float32(gain)
    starts_badly = _starts_badly(fit, symbols * np.exp(1j * offset.frequency * times))
    return Acquisition(
        weights, offset, fit.error, fit.solver.loading, evidence, int(times[0]), starts_badly
    )


def _starts_badly(fit: Fit, targets: np.ndarray) -> bool:
    squares, count = abs(fit.held_out - targets) ** 2, len(targets)
    return count >= 32 and squares[: count // 4].mean() > 3 * squares[count // 2 :].mean()


def _level(values: np.ndarray) -> float:
    return math.sqrt(np.vdot(values, values).real) or math.nan
