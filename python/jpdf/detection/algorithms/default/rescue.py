"""Finds a user again without known symbols, after the output has suddenly turned to noise.

A gain step or a phase jump leaves the filter right but for a complex factor. A new interferer or a
dead antenna leaves it nearly right: it is bent away from whatever is now strong, until decisions
are good enough to fit.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ....bindings import tracking
from ...constellation import Constellation
from .ridge import Regression, Targets
from .rows import Rows

BENDS = (1.0, 0.1, 1e-2, 1e-3, 1e-4)  # loadings, for each row
ITERATIONS = 8
LIKENESS = 0.5  # the least cosine between the old weights and the new
SURE_TURN = math.radians(15)
FIRST_WAIT = 48
LONGEST_WAIT = 1 << 15


@dataclass
class Trouble:
    """When to try next, and on which rows. Attempts that fail grow rarer."""

    start: int
    most_rows: int
    condition: tracking.Condition
    wait: int = FIRST_WAIT

    def __post_init__(self) -> None:
        self.due = self.start + self.wait

    @property
    def records_from(self) -> int:
        return max(self.start, self.due - self.most_rows)

    def postpone(self) -> None:
        self.due += self.wait
        self.wait = min(2 * self.wait, LONGEST_WAIT)


@dataclass(frozen=True)
class Rescue:
    weights: np.ndarray
    symbols: np.ndarray
    misfit: float
    is_sure: bool = False  # that this is the same user, and the constellation has not turned


class Rescuer:
    def __init__(self, alphabet: tracking.Alphabet, constellation: Constellation) -> None:
        self._alphabet, self._constellation = alphabet, constellation

    @property
    def _widest_turn(self) -> float:
        return math.pi / self._constellation.symmetry

    def attempt(
        self, rows: Rows, derotations: np.ndarray, weights: np.ndarray, may_bend: bool
    ) -> Rescue | None:
        # Noise has a misfit of 1, give or take the chance of so many rows and guesses.
        clean = min(0.7, 1 - 4.5 / math.sqrt(rows.count))
        before = rows.windows @ weights * derotations
        scaled = self._aligned(weights, before, rows.shares)
        if scaled is None:
            return None
        # A strong interferer can look as clean as a gain step, so bending is tried first.
        bent = self._bent(rows, derotations, weights, scaled) if may_bend else None
        for found, gains in ((bent, (0.4, 2.5)), (scaled, (0, math.inf))):
            if found and found.misfit < clean:
                decided = self._constellation.decide(found.symbols)
                gain = complex(np.vdot(decided, before) / np.vdot(decided, decided))
                if gains[0] < abs(gain) < gains[1]:
                    is_sure = abs(cmath.phase(gain)) < min(SURE_TURN, self._widest_turn / 2)
                    return Rescue(found.weights, found.symbols, found.misfit, is_sure)
        return None

    def _bent(
        self, rows: Rows, derotations: np.ndarray, old: np.ndarray, scaled: Rescue
    ) -> Rescue | None:
        starts = [scaled]
        energy = self._constellation.energy
        for bend in BENDS:
            solver = rows.solver(rows.on_grid(bend * rows.count))
            weights = old - solver.solve(rows.gram @ old)
            outputs = rows.windows @ weights * derotations
            if _power(outputs, rows.shares) < 0.05 * energy:  # the user is being nulled too
                break
            if start := self._aligned(weights, outputs, rows.shares):
                starts.append(start)
        # While the output is much stronger than the user, it is not the user.
        starts = [s for s in starts if np.linalg.norm(s.weights) > 0.4 * np.linalg.norm(old)]
        if not starts:
            return None
        best = min(starts, key=lambda start: start.misfit)
        loading, unknown = rows.count, np.full(len(derotations), np.nan, np.complex64)
        for _ in range(ITERATIONS):
            misses = best.symbols - self._constellation.decide(best.symbols)
            error = rows.mean(self._constellation.squared(misses))
            sent, variances = self._alphabet.beliefs(
                best.symbols, unknown, error, error + 1e-9 * energy
            )
            targets = Targets(sent * derotations.conj(), rows.mean(variances), old)
            fit = Regression(rows, targets).best_fit(loading)
            if not fit.gain:
                break
            symbols, loading = fit.held_out * derotations / np.float32(fit.gain), fit.solver.loading
            last, best = (
                best,
                Rescue(fit.weights / np.float32(fit.gain), symbols, self._alphabet.misfit(symbols)),
            )
            if best.misfit > last.misfit - 0.005:
                break
        likeness = (
            abs(np.vdot(old, best.weights)) / np.linalg.norm(old) / np.linalg.norm(best.weights)
        )
        return best if likeness > LIKENESS else None

    def _aligned(
        self, weights: np.ndarray, outputs: np.ndarray, shares: np.ndarray
    ) -> Rescue | None:
        """The outputs at the constellation's level, turned to fit it best."""
        power = _power(outputs, shares)
        if not 1e-12 < power / self._constellation.energy < 1e12:
            return None
        steps = 2 + 2 * round(math.sqrt(len(self._constellation.points)))
        turns = np.exp(1j * np.linspace(-1, 1, 2 * steps + 1) * self._widest_turn)
        factors = (math.sqrt(self._constellation.energy / power) * turns).astype(np.complex64)
        factor = min(factors, key=lambda factor: self._alphabet.misfit(factor * outputs))
        for _ in range(3):
            decided = self._constellation.decide(factor * outputs)
            gain = np.vdot(shares * decided, factor * outputs) / np.vdot(shares * decided, decided)
            factor = factor / gain if abs(gain) > 0.5 else factor
        return Rescue(factor * weights, factor * outputs, self._alphabet.misfit(factor * outputs))


def _power(values: np.ndarray, shares: np.ndarray) -> float:
    return float(shares @ abs(values).astype(float) ** 2) / float(shares.sum())
