# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a user again without known symbols, after the output has suddenly turned to noise.

A gain step or a phase jump leaves the filter right but for a complex factor. A new interferer or a
dead antenna leaves it nearly right: an MVDR filter then rejects whatever has become strong, until
decisions are good enough to fit.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...bindings.least_squares import GROUP_SIZE, Covariance, Regression, Signal
from ...bindings.math import principal_beams
from ..streaming.algorithm import Layout

LOADINGS = np.logspace(2.5, -4, 7).tolist()  # of the MVDR filters, over an antenna's usual energy
MOST_NULLS = 3  # across the array alone
ITERATIONS = 8
LIKENESS = 0.4  # the least cosine between the old weights and the new, and ratio of their sizes
CLEAN = (0.3, 0.7)  # the largest normalized_evm that is believed, on the fewest and on many windows
CHANCE = 4.5  # noise has a normalized_evm of 1, give or take this over the root of the windows
MOST_WINDOWS = 256
LONGEST_WAIT = 1 << 15  # symbols


@dataclass
class Loss:
    """When to try next, and on which rows. Attempts that fail grow rarer."""

    start: int  # where it was noticed, a group after it surely began
    signal: Signal

    def __post_init__(self) -> None:
        self.due = self.start

    @property
    def first(self) -> int:
        return max(self.start - GROUP_SIZE, self.due - MOST_WINDOWS)

    def is_old(self, now: int) -> bool:
        return now > self.start + MOST_WINDOWS

    def postpone(self, now: int) -> None:
        self.due = now + min(now - self.start + GROUP_SIZE, LONGEST_WAIT)


class Reacquisition(NamedTuple):
    weights: np.ndarray
    symbols: np.ndarray
    normalized_evm: float
    error: float  # mean squared, from the nearest points
    is_sure: bool = False  # that this is the same user, and the constellation has not turned


@dataclass(frozen=True)
class Reacquirer:
    rows: np.ndarray
    covariance: Covariance
    derotations: np.ndarray
    old: np.ndarray  # the weights from before
    layout: Layout

    def attempt(self, signature: np.ndarray | None) -> Reacquisition | None:
        """Without the user's `signature` from before, only the gain and the phase are tried."""
        count, old = self.covariance.count, self.old
        clean = min(max(1 - CHANCE / math.sqrt(count), CLEAN[0]), CLEAN[1])
        scaled, steered = self._aligned(old, may_turn=True), None
        if scaled and signature is not None:
            # A null across the array holds whatever the newcomer sends next, so it comes first.
            steered = self._best(self._nulled())
            if not (steered and steered.normalized_evm < CLEAN[0]):
                steered = self._polished(self._best([scaled, steered, *self._mvdr(signature)]))
        # A strong interferer can look as clean as a gain step, so rejecting it is preferred.
        for found in (steered, scaled):
            if found and found.normalized_evm < clean:
                along = old if signature is None else signature
                gain = np.vdot(along, old) / np.vdot(along, found.weights)
                if found is scaled or LIKENESS < abs(gain) < 1 / LIKENESS:
                    symmetry = self.layout.constellation.alphabet.symmetry_angle
                    return found._replace(is_sure=abs(cmath.phase(gain)) < symmetry / 6)
        return None

    def _nulled(self) -> Iterator[Reacquisition]:
        """The old filter with a null across the array on each of the strongest beams in turn."""
        rows = self.rows.reshape(len(self.rows) * self.layout.phases, -1)
        powers, beams = principal_beams(rows.conj().T @ rows)
        weights = self.old.reshape(-1, len(powers))
        for beam in (beams * np.sqrt(powers[:, None]))[: min(len(powers) - 1, MOST_NULLS)]:
            weights = weights - np.outer(weights @ beam.conj(), beam).astype(np.complex64)
            if start := self._aligned(weights.ravel()):
                yield start

    def _mvdr(self, signature: np.ndarray) -> Iterator[Reacquisition]:
        """The old filter without the directions that are now strong, at each level of strength.

        Where that would take out the user too, it is made to pass the signature as before.
        """
        covariance, old = self.covariance, self.old
        # Some antennas may hear the newcomer far above the rest.
        scales = np.sqrt(
            covariance.count * np.minimum(covariance.powers, np.median(covariance.powers))
        )
        strengths, vectors, _ = lapack.cheevd(covariance.gram / (scales[:, None] * scales))
        vectors /= scales[:, None]
        leak, steering = (
            covariance.reduce(each) @ vectors.conj()
            for each in (covariance.correlate(covariance.filter(old)), signature)
        )
        for loading in LOADINGS:
            gains = strengths / (strengths**2 + loading**2)
            weights = old - covariance.expand(vectors @ (gains * leak))
            if loading <= 1:
                beam = covariance.expand(vectors @ (gains * steering))
                weights += beam * (np.vdot(signature, old - weights) / np.vdot(signature, beam))
            if start := self._aligned(weights):
                yield start

    def _best(self, starts: Iterable[Reacquisition | None]) -> Reacquisition | None:
        # While the output is much stronger than the user, it is not the user.
        least = LIKENESS * _norm(self.old)
        likely = (s for s in starts if s and least < _norm(s.weights) < least / LIKENESS**3)
        return min(likely, key=lambda start: start.normalized_evm, default=None)

    def _polished(self, best: Reacquisition | None) -> Reacquisition | None:
        """Refitted on its own decisions, for as long as that helps."""
        if not best:
            return None
        covariance, old, shape = self.covariance, self.old, self.layout.constellation
        prior, loading = best.weights, covariance.count
        outputs = np.stack([best.symbols, np.full_like(best.symbols, np.nan), self.derotations])
        for _ in range(ITERATIONS):
            outputs[0], error = best.symbols, best.error + 1e-9 * shape.energy
            fit = Regression.on_decisions(
                covariance, shape.alphabet, outputs, error, error, prior
            ).best_fit(loading)
            if not fit.gain:
                break
            symbols, loading, last = fit.held_out * self.derotations / fit.gain, fit.loading, best
            best = Reacquisition(fit.weights / fit.gain, symbols, *shape.alphabet.judge(symbols))
            if best.normalized_evm > 0.98 * last.normalized_evm:
                best = min(best, last, key=lambda each: each.normalized_evm)
                break
        lengths = _norm(old) * _norm(best.weights)
        return best if abs(np.vdot(old, best.weights)) > LIKENESS * lengths else None

    def _aligned(self, weights: np.ndarray, may_turn: bool = False) -> Reacquisition | None:
        """The outputs at the constellation's level, turned to fit it best."""
        covariance, alphabet = self.covariance, self.layout.constellation.alphabet
        outputs = covariance.filter(weights) * self.derotations
        if not (factor := alphabet.align(outputs, covariance.sample_weights, may_turn)):
            return None
        return Reacquisition(factor * weights, factor * outputs, *alphabet.judge(factor * outputs))


def _norm(weights: np.ndarray) -> float:
    return math.sqrt(np.vdot(weights, weights).real)
