# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a user again without known symbols, after the output has suddenly turned to noise.

After a gain step or a phase jump, the old filter only needs to be multiplied by a complex factor.
After a new interferer or a dead antenna, the old filter is nearly right. Spatial nulls or an MVDR
filter then reject whatever has become strong, until the decisions are good enough for a refit.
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

# The loadings of the MVDR filters, over a typical antenna's energy. The heaviest rejects only the
# very strongest directions, and each lighter one rejects more.
MVDR_LOADINGS = np.logspace(2.5, -4, 7).tolist()
# The most spatial nulls that are tried. Each takes a degree of freedom from the array.
MAX_SPATIAL_NULLS = 3
# The largest number of decision-directed refits of one candidate. The refits also end as soon as
# one of them lowers the normalized EVM by less than 2 %.
MAX_REFITS = 8
MIN_REFIT_PROGRESS = 0.98
# The lower limit on the cosine between the old and the new weights, and on the ratio of their norms
# or gains. A filter that is less similar has probably locked on to another sender.
MIN_SIMILARITY = 0.4
# On n windows of pure noise, the normalized EVM seldom falls below 1 - this / sqrt(n). A candidate
# is accepted if its normalized EVM is below that bound.
NOISE_EVM_DEVIATIONS = 4.5
# The bound is clamped to this range. The lower end applies to few windows, and the upper to many.
STRICTEST_EVM_LIMIT = 0.3
LOOSEST_EVM_LIMIT = 0.7
# The most windows that one attempt uses, which bounds its time.
MAX_WINDOWS = 256
# The longest wait between attempts, in symbols, so that a user who returns late is still found.
MAX_WAIT = 1 << 15


@dataclass
class SignalLoss:
    """When to try to reacquire a lost user, and on which rows. The wait doubles after each try."""

    start: int  # the position at which the loss was noticed, at least a group after it began
    signal: Signal  # whether the output has turned to noise or to silence

    def __post_init__(self) -> None:
        self.due = self.start  # the position of the next attempt

    @property
    def rows_from(self) -> int:
        """The position from which the next attempt needs the history."""
        return max(self.start - GROUP_SIZE, self.due - MAX_WINDOWS)

    def is_old(self, now: int) -> bool:
        """Whether the loss has lasted for more symbols than one attempt can use."""
        return now > self.start + MAX_WINDOWS

    def postpone(self, now: int) -> None:
        self.due = now + min(now - self.start + GROUP_SIZE, MAX_WAIT)


class Reacquisition(NamedTuple):
    """A candidate filter, and how well it does on the recent windows."""

    weights: np.ndarray
    symbols: np.ndarray  # one per window
    normalized_evm: float  # 0 on the constellation's points, and 1 for noise
    error: float  # the MSE from the nearest points
    is_sure: bool = False  # this is the same user, and the constellation has not rotated


@dataclass(frozen=True)
class Reacquirer:
    """Tries variations of the old filter on the rows since the loss."""

    rows: np.ndarray
    covariance: Covariance  # of the rows
    derotations: np.ndarray  # exp(-j carrier phase) of each window
    old: np.ndarray  # the weights from before the loss
    layout: Layout

    def attempt(self, signature: np.ndarray | None) -> Reacquisition | None:
        """A filter whose outputs are clearly near the constellation's points, or None.

        Without the user's `signature` from before, only a new gain and phase are tried.
        """
        count, old = self.covariance.count, self.old
        below_noise = 1 - NOISE_EVM_DEVIATIONS / math.sqrt(count)
        evm_limit = min(max(below_noise, STRICTEST_EVM_LIMIT), LOOSEST_EVM_LIMIT)
        scaled, steered = self._aligned(old, may_turn=True), None
        if scaled and signature is not None:
            # A spatial null works whatever the interferer sends next, so it is tried first.
            steered = self._best(self._nulled())
            if not (steered and steered.normalized_evm < STRICTEST_EVM_LIMIT):
                steered = self._refitted(self._best([scaled, steered, *self._mvdr(signature)]))
        # The old filter, rescaled, can receive a strong interferer as cleanly as it would the user
        # after a gain step. So a filter that rejects the interferer is preferred.
        for found in (steered, scaled):
            if found and found.normalized_evm < evm_limit:
                along = old if signature is None else signature
                gain = np.vdot(along, old) / np.vdot(along, found.weights)
                if found is scaled or MIN_SIMILARITY < abs(gain) < 1 / MIN_SIMILARITY:
                    symmetry = self.layout.constellation.alphabet.symmetry_angle
                    return found._replace(is_sure=abs(cmath.phase(gain)) < symmetry / 6)
        return None

    def _nulled(self) -> Iterator[Reacquisition]:
        """The old filter with a null on the strongest eigenbeam, then on the two strongest, etc."""
        rows = self.rows.reshape(len(self.rows) * self.layout.phases, -1)
        powers, beams = principal_beams(rows.conj().T @ rows)
        weights = self.old.reshape(-1, len(powers))
        for beam in (beams * np.sqrt(powers[:, None]))[: min(len(powers) - 1, MAX_SPATIAL_NULLS)]:
            weights = weights - np.outer(weights @ beam.conj(), beam).astype(np.complex64)
            if candidate := self._aligned(weights.ravel()):
                yield candidate

    def _mvdr(self, signature: np.ndarray) -> Iterator[Reacquisition]:
        """One candidate per loading: the old filter without the directions that are now strong.

        With G the Gram matrix and F = G (G^2 + loading^2)^-1, a candidate is (1 - F G) old. That
        removes the eigenvectors whose eigenvalues exceed the loading. A light loading would remove
        the user too, so the filter is then constrained to pass the user's signature as before.
        """
        covariance, old = self.covariance, self.old
        # The median limits the scales, since some antennas may be swamped by the interferer.
        scales = np.sqrt(
            covariance.count * np.minimum(covariance.powers, np.median(covariance.powers))
        )
        eigenvalues, vectors, _ = lapack.cheevd(covariance.gram / (scales[:, None] * scales))
        vectors /= scales[:, None]
        gram_times_old, steering = (
            covariance.reduce(each) @ vectors.conj()
            for each in (covariance.correlate(covariance.filter(old)), signature)
        )
        for loading in MVDR_LOADINGS:
            gains = eigenvalues / (eigenvalues**2 + loading**2)
            weights = old - covariance.expand(vectors @ (gains * gram_times_old))
            if loading <= 1:
                beam = covariance.expand(vectors @ (gains * steering))
                weights += beam * (np.vdot(signature, old - weights) / np.vdot(signature, beam))
            if candidate := self._aligned(weights):
                yield candidate

    def _best(self, candidates: Iterable[Reacquisition | None]) -> Reacquisition | None:
        """The candidate with the least normalized EVM, among those of a plausible size."""
        # Weights that had to be scaled far down are passing something much stronger than the user.
        min_norm = MIN_SIMILARITY * _norm(self.old)
        plausible = (
            each
            for each in candidates
            if each and min_norm < _norm(each.weights) < min_norm / MIN_SIMILARITY**3
        )
        return min(plausible, key=lambda candidate: candidate.normalized_evm, default=None)

    def _refitted(self, best: Reacquisition | None) -> Reacquisition | None:
        """The candidate, refitted on its own decisions for as long as that lowers its EVM.

        Returns None if the result is too unlike the old filter to be receiving the same user.
        """
        if not best:
            return None
        covariance, old, constellation = self.covariance, self.old, self.layout.constellation
        prior, loading = best.weights, covariance.count
        unknown = np.full_like(best.symbols, np.nan)
        for _ in range(MAX_REFITS):
            error = best.error + 1e-9 * constellation.energy
            fit = Regression.on_decisions(
                covariance,
                constellation.alphabet,
                best.symbols,
                unknown,
                self.derotations,
                error,
                error,
                prior,
            ).best_fit(loading)
            if not fit.gain:
                break
            symbols, loading, last = fit.held_out * self.derotations / fit.gain, fit.loading, best
            best = Reacquisition(
                fit.weights / fit.gain, symbols, *constellation.alphabet.evm_and_mse(symbols)
            )
            if best.normalized_evm > MIN_REFIT_PROGRESS * last.normalized_evm:
                best = min(best, last, key=lambda each: each.normalized_evm)
                break
        lengths = _norm(old) * _norm(best.weights)
        return best if abs(np.vdot(old, best.weights)) > MIN_SIMILARITY * lengths else None

    def _aligned(self, weights: np.ndarray, may_turn: bool = False) -> Reacquisition | None:
        """The weights times the complex factor that brings their outputs nearest to the points.

        With `may_turn`, the phase is searched for. Otherwise it is taken to be about right already.
        """
        covariance, alphabet = self.covariance, self.layout.constellation.alphabet
        outputs = covariance.filter(weights) * self.derotations
        if not (factor := alphabet.align(outputs, covariance.sample_weights, may_turn)):
            return None
        return Reacquisition(
            factor * weights, factor * outputs, *alphabet.evm_and_mse(factor * outputs)
        )


def _norm(weights: np.ndarray) -> float:
    return math.sqrt(np.vdot(weights, weights).real)
