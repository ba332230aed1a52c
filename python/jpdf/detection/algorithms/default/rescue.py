"""Finds a user again without known symbols, after the output has suddenly turned to noise.

A gain step or a phase jump leaves the filter right but for a complex factor. A new interferer or a
dead antenna leaves it nearly right: it is bent away from whatever is now strong, until decisions
are good enough to fit.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
        self, rows: Rows, derotations: np.ndarray, old: np.ndarray, signature: np.ndarray | None
    ) -> Rescue | None:
        """Without the user's `signature` from before, only the gain and the phase are tried."""
        # Noise has a misfit of 1, give or take the chance of so many rows and guesses.
        clean = min(0.7, 1 - 4.5 / math.sqrt(rows.count))
        before = rows.windows @ old * derotations
        scaled, bent = self._aligned(old, before, rows.shares), None
        if scaled and signature is not None:
            starts = [scaled, *self._bends(rows, derotations, old, signature)]
            bent = self._polished(starts, rows, derotations, old)
        # A strong interferer can look as clean as a gain step, so bending is preferred.
        for found, gains in ((bent, (0.4, 2.5)), (scaled, (0, math.inf))):
            if found and found.misfit < clean:
                decided = self._constellation.decide(found.symbols)
                gain = complex(np.vdot(decided, before) / np.vdot(decided, decided))
                if gains[0] < abs(gain) < gains[1]:
                    # Under a strong interferer `gain` is noisy, but the weights' own turn is not.
                    along = old if signature is None else signature
                    turn = cmath.phase(np.vdot(along, found.weights) * np.vdot(old, along))
                    is_sure = abs(turn) < min(SURE_TURN, self._widest_turn / 2)
                    return replace(found, is_sure=is_sure)
        return None

    def _bends(
        self, rows: Rows, derotations: np.ndarray, old: np.ndarray, signature: np.ndarray
    ) -> Iterator[Rescue]:
        """Filters that pass the signature as the old one did, and as little else as they can."""
        for bend in BENDS:
            solver = rows.solver(rows.on_grid(bend * rows.count))
            rest, beam = old - solver.solve(rows.gram @ old), solver.solve(signature)
            weights = rest + beam * (np.vdot(signature, old - rest) / np.vdot(signature, beam))
            if start := self._aligned(weights, rows.windows @ weights * derotations, rows.shares):
                yield start

    def _polished(
        self, starts: list[Rescue], rows: Rows, derotations: np.ndarray, old: np.ndarray
    ) -> Rescue | None:
        """The best start, refitted on its own decisions for as long as that helps."""
        # While the output is much stronger than the user, it is not the user.
        starts = [s for s in starts if np.linalg.norm(s.weights) > 0.4 * np.linalg.norm(old)]
        if not starts:
            return None
        best, loading = min(starts, key=lambda start: start.misfit), rows.count
        for _ in range(ITERATIONS):
            sent, variances = self._beliefs(best.symbols, rows)
            targets = Targets(sent * derotations.conj(), rows.mean(variances), old)
            fit = Regression(rows, targets).best_fit(loading)
            if not fit.gain:
                break
            symbols, loading = fit.held_out * derotations / fit.gain, fit.solver.loading
            last, best = (
                best,
                Rescue(fit.weights / fit.gain, symbols, self._alphabet.misfit(symbols)),
            )
            if best.misfit > last.misfit - 0.005:
                break
        lengths = np.linalg.norm(old) * np.linalg.norm(best.weights)
        return best if abs(np.vdot(old, best.weights)) > LIKENESS * lengths else None

    def _beliefs(self, symbols: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        shape = self._constellation
        error = rows.mean(shape.squared(symbols - shape.decide(symbols))) + 1e-9 * shape.energy
        return self._alphabet.beliefs(symbols, np.full_like(symbols, np.nan), error, error)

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
