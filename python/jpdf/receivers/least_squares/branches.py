# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's structure: weights as a sum of branches of prefilter, decimator and short filter.

The window is cut into D runs of I samples. A branch applies one prefilter to each run, and a short
filter to the D results. So B branches make a D by I matrix of rank B, with only B D taps to fit.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from ... import checks
from ...bindings.dsp import count_above_noise
from ...bindings.least_squares import Covariance, Fit, Prefilters, Regression
from ...dsp import blas
from ...dsp.front_end import ROLLOFF, root_raised_cosine
from ..streaming.algorithm import Layout
from .ladder import LARGEST_FULL_RANK

FEWEST_ANTENNAS = 24  # for beams; on fewer, every antenna is a branch
MOST_TAPS = 1024  # behind the beams: a fit's time grows as their cube
CAUTION = 3  # windows' error that a freer fit must save: a few windows flatter it by chance
COLOUR_OPTIMISM = 3  # of the error, for a training that is one tone
FIRST_SOUGHT = 48  # eigenvectors, on an array where finding them all is slow
ITERATIONS = 4  # for those
DELAY_STEPS = 16  # a symbol, at which a single path is looked for
SUBARRAYS = (4, 8)  # adjacent antennas for a prefilter, which suits few angles on a line array


def find_beams(rows: np.ndarray, window: int) -> Prefilters | None:
    """The strongest eigenvectors of the spatial covariance. None where all antennas do better."""
    count, antennas = rows.shape
    # Beams from a short training are poor, so there they serve only to bound the work.
    is_short = count < 2 * antennas and antennas * window <= LARGEST_FULL_RANK
    most = MOST_TAPS // window
    if antennas <= most and (antennas < FEWEST_ANTENNAS or is_short):
        return None
    spatial = Covariance(rows, 1)
    scales = np.sqrt(spatial.powers)
    with blas.one_thread(), np.errstate(all="ignore"):
        covariance = spatial.gram * (1 / (spatial.count * scales[:, None] * scales))
        for sought in (FIRST_SOUGHT, antennas) if antennas > 2 * FIRST_SOUGHT else (antennas,):
            powers, beams = _eigenvectors(covariance, sought)
            strong, _ = count_above_noise(powers, count)
            if 1.5 * strong < sought:
                break
    kept = min(strong + 1, most, count // 2 + 1)
    if kept >= antennas:
        return None
    return Prefilters(beams[:kept] / scales, scales.tolist(), float(powers[kept:].mean()))


def _eigenvectors(covariance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """All the eigenvalues, falling, and the first `count` eigenvectors as rows.

    Fewer than all are found by subspace iteration, and the other eigenvalues are then their mean.
    """
    size = len(covariance)
    basis = reduced = covariance
    if count < size:
        product = covariance[:, np.linspace(0, size - 1, count).astype(int)]
        for _ in range(ITERATIONS):
            basis = lapack.cungqr(*lapack.cgeqrf(product)[:2])[0]
            product = covariance @ basis
        reduced = basis.conj().T @ product
    rising, vectors, _ = lapack.cheevd(reduced)
    rest = (covariance.trace().real - rising.sum()) / max(size - count, 1)
    powers = np.append(rising[::-1], np.full(size - count, rest))
    vectors = basis @ vectors if count < size else vectors
    return np.maximum(powers, 1e-7 * powers[0] + 1e-30), vectors.T[::-1]


class Shapes:
    """The lengths of prefilter to try, and the number of branches if the user has fixed it."""

    def __init__(
        self,
        layout: Layout,
        branches: int | None,
        rank: int | None,
        prefilter_length: int | None,
        is_array: bool = True,
    ) -> None:
        size, antennas = layout.size, layout.antennas // layout.phases
        self._size, self._phases = size, layout.phases
        self._count = None if branches is None else checks.whole("branches", branches, 1)
        if rank is None and prefilter_length is None:
            self._shape = (antennas, size // antennas)
            self._lengths = [antennas, *(n for n in SUBARRAYS if antennas >= 2 * n)]
        else:
            self._shape = _given_shape(size, rank, prefilter_length)
            self._lengths = [self._shape[0]]
        if not is_array:
            self._lengths = []
        self._is_given = not (rank is None and prefilter_length is None)
        self.forms_beams = not self._is_given and branches is None
        self.is_forced = self._count is not None and self._count < min(self._shape)

    def choices(self, prefilters: Prefilters | None) -> dict[str, int]:
        length, rank = self._shape
        if prefilters and not self._is_given:
            length = prefilters.length
            rank = math.ceil(self._size / length)
        branches = prefilters.branches if prefilters else min(length, rank)
        return {"branches": branches, "rank": rank, "prefilter_length": length}

    def reduce(self, free: Regression, fit: Fit, frequency: float) -> tuple[Regression, Fit]:
        """The fit through the prefilters with the least held-out error, if that beats `fit`."""
        if self._count and not self.is_forced:
            return free, fit
        best, covariance = (free, fit), free.covariance
        with blas.one_thread(), np.errstate(all="ignore"):
            candidates = self._candidates(fit, free.signature, frequency)
            to_beat = math.inf if self.is_forced else fit.error * _optimism(free)
        for prefilters, spent in candidates:
            reduced = Regression.on_same_targets(Covariance(covariance, prefilters), free, spent)
            trial = reduced.fit(fit.loading)
            if trial.error <= to_beat:
                best, to_beat = (reduced, trial), trial.error
        return best

    def _candidates(
        self, fit: Fit, signature: np.ndarray, frequency: float
    ) -> list[tuple[Prefilters, int]]:
        """Prefilters from a freer fit, and how many parameters each took from it."""
        weights, found = fit.weights / max(abs(fit.weights).max(), np.float32(1e-30)), []
        for length in (n for n in self._lengths if 1 < n < len(weights)):
            matrix = np.append(weights, np.zeros(-len(weights) % length, "F")).reshape(-1, length)
            _, values, vectors, _ = lapack.cgesdd(matrix, full_matrices=0)
            count = self._count or _standing_out(
                (values**2).tolist(), max(matrix.shape), fit.leverage
            )
            if count < len(values):
                found.append((Prefilters(vectors[:count]), count * (length - count)))
        if (
            self.forms_beams
            and self._lengths
            and self._shape[0] <= SUBARRAYS[1]
            and self._shape[1] > 1
        ):
            found.append((self._one_path(signature, frequency), 1))
        return found

    def _one_path(self, signature: np.ndarray, frequency: float) -> Prefilters:
        """For each antenna, the filter matched to a usual pulse at the strongest delay."""
        antennas, taps = self._shape
        pulses = _pulses(taps, self._phases) * np.exp(
            -1j * frequency / self._phases * np.arange(taps)
        )
        strengths = (abs(pulses.conj() @ signature.reshape(taps, antennas)) ** 2).sum(axis=1)
        values = np.eye(antennas)[:, None] * pulses[strengths.argmax(), :, None]
        return Prefilters(values.reshape(antennas, -1))


def _optimism(free: Regression) -> float:
    """How much worse a free fit may do on the payload than it did in cross-validation.

    On a training that alternates or repeats, a narrow filter looks better than it is.
    """
    targets, count = free.targets, free.covariance.count
    colour = max(abs(np.vdot(targets[lag:], targets[:-lag])) for lag in (1, 2, 4))
    colour = max(colour / max(np.vdot(targets, targets).real, 1e-30) - 2 / math.sqrt(count), 0)
    return 1 + CAUTION / count + COLOUR_OPTIMISM * float(colour)


@cache
def _pulses(taps: int, phases: int) -> np.ndarray:
    """(delays, taps), each of unit energy."""
    if phases == 1:
        return np.eye(taps)
    delays = np.arange(0, taps - 1, phases / DELAY_STEPS)
    pulses = root_raised_cosine((np.arange(taps) - delays[:, None]) / phases, ROLLOFF)
    return pulses / np.linalg.norm(pulses, axis=1, keepdims=True)


def _standing_out(energies: list[float], columns: int, leverage: float) -> int:
    """How many branches stand out from the rest, or are too strong to be estimation noise."""
    rows, count = len(energies), 0
    while count < rows - 1:
        rest = energies[count:]
        edge = (1 + math.sqrt(len(rest) / columns)) ** 2
        if rest[0] <= min(edge / len(rest), 0.9) * sum(rest):
            break
        count += 1
    least = leverage * sum(energies) / rows
    return max(count, sum(energy > least for energy in energies)) if count else rows


def _given_shape(size: int, rank: int | None, length: int | None) -> tuple[int, int]:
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
    return length, rank
