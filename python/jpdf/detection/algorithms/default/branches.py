"""The paper's structure: weights as a sum of branches of prefilter, decimator and short filter.

Laid out as a matrix of I prefilter taps by D decimator outputs, one branch's weights are an outer
product. B branches make a matrix of rank B, and min(I, D) of them the full-rank filter.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from .... import checks
from ....bindings import tracking
from ..base import Layout
from .ridge import Fit, Regression, Targets
from .rows import Rows

ARRAY_PREFILTERS = (4, 8)  # adjacent antennas
LEAST_GAIN = 0.03  # of the error, for a reduced rank to be worth having


@dataclass(frozen=True)
class Shape:
    """`places[i, d]` is the weight that prefilter tap i and output d make; -1 is padding."""

    places: np.ndarray
    prefilters: np.ndarray | None = None  # (B, I), orthonormal; None at full rank

    @property
    def choices(self) -> dict[str, int]:
        length, rank = self.places.shape
        branches = min(length, rank) if self.prefilters is None else len(self.prefilters)
        return {"branches": branches, "rank": rank, "prefilter_length": length}

    def gather(self, values: np.ndarray) -> np.ndarray:
        """(..., weights) as (..., I, D)."""
        return np.where(self.places < 0, 0, values[..., self.places])

    def expand(self, filters: np.ndarray) -> np.ndarray:
        """The weights that the branches' short filters, end to end, amount to."""
        if self.prefilters is None:
            return filters
        weights = np.empty(self.places.max() + 2, np.complex64)
        weights[self.places] = self.prefilters.T @ filters.reshape(len(self.prefilters), -1)
        return weights[:-1]

    def branches(self, filters: np.ndarray) -> tracking.Branches | None:
        if self.prefilters is None:
            return None
        filters = filters.reshape(len(self.prefilters), -1)
        return tracking.Branches(self.places, self.prefilters, filters)


class Shapes:
    """Chooses the shape and the number of branches, as far as the user has not."""

    def __init__(
        self, layout: Layout, branches: int | None, rank: int | None, prefilter_length: int | None
    ) -> None:
        size = layout.size
        self._count = None if branches is None else checks.whole("branches", branches, 1)
        if rank is None and prefilter_length is None:
            self._shapes = _natural_shapes(size, layout.antennas // layout.phases)
        else:
            self._shapes = [_given_shape(size, rank, prefilter_length)]
        self.full = self._shapes[0]

    @property
    def is_forced(self) -> bool:
        return self._count is not None

    def reduce(self, regression: Regression, fit: Fit) -> tuple[Shape, Regression, Fit]:
        """The best shape, with the regression for its short filters and their fit."""
        best = None if self.is_forced else (self.full, regression, fit)
        to_beat = fit.error * (1 - LEAST_GAIN)
        for shape in self._candidates(regression, fit):
            reduced = _through(shape, regression)
            trial = reduced.fit(fit.solver.loading)
            if best is None or trial.error < to_beat:
                best, to_beat = (shape, reduced, trial), trial.error
        return best or (self.full, regression, fit)

    def _candidates(self, regression: Regression, fit: Fit) -> list[Shape]:
        leverage = fit.solver.leverage
        weights = fit.weights / max(abs(fit.weights).max(), np.float32(1e-30))
        found = []
        for shape in self._shapes:
            matrix = shape.gather(weights)
            energies, vectors, _ = lapack.cheev(matrix @ matrix.conj().T)
            count = self._count or _worth_keeping(
                energies[::-1].tolist(), matrix.shape[1], leverage
            )
            if count < min(matrix.shape):
                found.append(replace(shape, prefilters=vectors.T[::-1][:count].copy()))
        return found


def _worth_keeping(energies: list[float], columns: int, leverage: float) -> int:
    """How many branches stand out from the rest, or are too strong to be estimation noise."""
    rows = len(energies)
    standing_out = 0
    while standing_out < rows - 1:
        rest = energies[standing_out:]
        edge = (1 + math.sqrt(len(rest) / columns)) ** 2  # Marchenko and Pastur's, for noise
        if rest[0] <= min(edge / len(rest), 0.9) * sum(rest):
            break
        standing_out += 1
    least = leverage * sum(energies) / rows
    return max(standing_out, sum(energy > least for energy in energies)) if standing_out else rows


def _through(shape: Shape, regression: Regression) -> Regression:
    """The regression on what comes out of the prefilters and the decimator."""
    assert shape.prefilters is not None
    rows, targets, prefilters = regression.rows, regression.targets, shape.prefilters
    windows = (prefilters @ shape.gather(rows.windows)).reshape(len(rows.shares), -1)
    penalty = (abs(prefilters) ** 2 @ rows.penalty[shape.places]).ravel()
    prior = targets.prior
    if prior is not None:
        prior = (prefilters.conj() @ shape.gather(prior)).ravel()
    count, length = prefilters.shape
    return Regression(
        Rows(np.ascontiguousarray(windows), rows.shares, penalty=penalty),
        Targets(targets.values, targets.doubt, prior),
        spent=count * (length - count),
    )


@lru_cache(maxsize=8)
def _natural_shapes(size: int, antennas: int) -> list[Shape]:
    """Prefilters across time, which suit few paths, and across adjacent antennas: few angles."""
    places = np.arange(size, dtype=np.int32).reshape(-1, antennas)
    shapes = [places]
    for length in ARRAY_PREFILTERS:
        if antennas >= 2 * length:
            padded = np.pad(places, ((0, 0), (0, -antennas % length)), constant_values=-1)
            shapes.append(padded.reshape(-1, length).T.copy())
    return [Shape(places) for places in shapes]


def _given_shape(size: int, rank: int | None, length: int | None) -> Shape:
    if rank is not None:
        rank = checks.whole("rank", rank, 1, size)
    if length is not None:
        length = checks.whole("prefilter_length", length, 1, size)
    length = length or math.ceil(size / (rank or 1))
    rank = rank or math.ceil(size / length)
    if rank * length < size:
        raise ValueError(
            f"rank x prefilter_length must cover the {size} weights, not {rank} x {length}"
        )
    places = np.arange(rank * length, dtype=np.int32).reshape(rank, length).T.copy()
    return Shape(np.where(places < size, places, np.int32(-1)))
