# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's structure: weights as a sum of branches of prefilter, decimator and short filter.

The window is cut into D runs of I samples. A branch applies one prefilter to each run, and a short
filter to the D results. So B branches make a D by I matrix of rank B, with only B D taps to fit.

The prefilters come from the data. On a large array they are its eigenbeams (`find_beams`).
Otherwise they are taken from a full-rank fit, and kept if they lower its held-out error
(`BranchStructure.reduce_rank`).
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
from .ladder import MAX_FULL_RANK_WEIGHTS

# On fewer antennas than this, beams save too little, and every antenna is a branch of its own.
MIN_ANTENNAS_FOR_BEAMS = 24
# The most taps behind the beams. A fit's time grows as their cube.
MAX_TAPS = 1024
# A full-rank fit must save the squared error of this many windows over a reduced one, since a few
# windows can favour it by chance.
REQUIRED_SAVING_WINDOWS = 3
# Penalty on the full-rank cross-validation MSE, per unit of the training's autocorrelation.
AUTOCORRELATION_PENALTY = 3
# On an array where finding all eigenvectors is slow, this many are sought first, by so many
# subspace iterations. All are found only if most of those turn out to be above the noise.
PARTIAL_EIGENVECTORS = 48
SUBSPACE_ITERATIONS = 4
# Trial delays per symbol, in the search for a single path.
DELAYS_PER_SYMBOL = 16
# Further prefilter lengths to try, in adjacent antennas. They suit a line array that receives from
# few angles.
SUBARRAYS = (4, 8)
# Prefilters that are matched to a single path are always tried on up to this many antennas. On
# more, that would take too long, so one delay must hold the given share of the user's signature.
MAX_ANTENNAS_TO_TRY_ONE_PATH = 8
ONE_PATH_SHARE = 0.7


def find_beams(rows: np.ndarray, window: int) -> Prefilters | None:
    """The eigenvectors of the spatial covariance that are above the noise, and one more.

    `rows` is (n, antennas), and `window` is the rows per window. Returns None where a fit on all
    the antennas does better.
    """
    count, antennas = rows.shape
    # Beams from a short training are poor, so there they serve only to bound the work.
    is_short = count < 2 * antennas and antennas * window <= MAX_FULL_RANK_WEIGHTS
    most = MAX_TAPS // window
    if antennas <= most and (antennas < MIN_ANTENNAS_FOR_BEAMS or is_short):
        return None
    spatial = Covariance(rows, 1)
    scales = np.sqrt(spatial.powers)
    with blas.one_thread(), np.errstate(all="ignore"):
        covariance = spatial.gram * (1 / (spatial.count * scales[:, None] * scales))
        is_large = antennas > 2 * PARTIAL_EIGENVECTORS
        for sought in (PARTIAL_EIGENVECTORS, antennas) if is_large else (antennas,):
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
        for _ in range(SUBSPACE_ITERATIONS):
            basis = lapack.cungqr(*lapack.cgeqrf(product)[:2])[0]
            product = covariance @ basis
        reduced = basis.conj().T @ product
    rising, vectors, _ = lapack.cheevd(reduced)
    rest = (covariance.trace().real - rising.sum()) / max(size - count, 1)
    powers = np.append(rising[::-1], np.full(size - count, rest))
    vectors = basis @ vectors if count < size else vectors
    return np.maximum(powers, 1e-7 * powers[0] + 1e-30), vectors.T[::-1]


class BranchStructure:
    """Which reduced-rank structures may be tried, and the search among them.

    Args:
        layout: The sizes of the problem.
        branches: B, or None to choose it from the data.
        rank: D, the taps of each short filter, or None.
        prefilter_length: I, the taps of each prefilter, or None. Without D and I, a prefilter
            spans the array or a subarray.
        is_array: False if the inputs are not all antennas, so that no structure is tried.

    Attributes:
        allows_beams: Nothing was given, so a large array may be reduced to its eigenbeams.
        is_forced: `branches` was given and is below full rank, so every fit must be reduced.
        reduces_beams: Low-rank approximations are tried even on a fit through eigenbeams.
    """

    reduces_beams = False

    def __init__(
        self,
        layout: Layout,
        branches: int | None,
        rank: int | None,
        prefilter_length: int | None,
        is_array: bool = True,
    ) -> None:
        size, antennas = layout.size, layout.antennas // layout.phases
        self._size, self._sps = size, layout.phases
        self._given_branches = None if branches is None else checks.whole("branches", branches, 1)
        if rank is None and prefilter_length is None:
            self._shape = (antennas, size // antennas)  # (prefilter length, rank)
            self._prefilter_lengths = [antennas, *(n for n in SUBARRAYS if antennas >= 2 * n)]
        else:
            self._shape = _given_shape(size, rank, prefilter_length)
            self._prefilter_lengths = [self._shape[0]]
        if not is_array:
            self._prefilter_lengths = []
        self._is_shape_given = not (rank is None and prefilter_length is None)
        self.allows_beams = not self._is_shape_given and branches is None
        self.is_forced = self._given_branches is not None and self._given_branches < min(
            self._shape
        )

    def choices(self, prefilters: Prefilters | None) -> dict[str, int]:
        """B, D and I of a filter with these prefilters, for `Status.choices`."""
        length, rank = self._shape
        if prefilters and not self._is_shape_given:
            length = prefilters.length
            rank = math.ceil(self._size / length)
        branches = prefilters.branches if prefilters else min(length, rank)
        return {"branches": branches, "rank": rank, "prefilter_length": length}

    def reduce_rank(
        self, full_rank: Regression, fit: Fit, frequency: float
    ) -> tuple[Regression, Fit]:
        """The fit through the prefilters with the least held-out error, if that beats `fit`.

        `fit` is a fit of `full_rank`. `frequency` is the carrier's, in radians per symbol.
        """
        if self._given_branches and not self.is_forced:
            return full_rank, fit
        best, covariance = (full_rank, fit), full_rank.covariance
        with blas.one_thread(), np.errstate(all="ignore"):
            if not (candidates := self._candidates(full_rank, fit, frequency)):
                return best
            to_beat = math.inf if self.is_forced else fit.error * _full_rank_penalty(full_rank)
        for prefilters, fitted_parameters in candidates:
            reduced = Regression.on_same_targets(
                Covariance(covariance, prefilters), full_rank, fitted_parameters
            )
            trial = reduced.fit(fit.loading)
            if trial.error <= to_beat:
                best, to_beat = (reduced, trial), trial.error
        return best

    def _candidates(
        self, full_rank: Regression, fit: Fit, frequency: float
    ) -> list[tuple[Prefilters, int]]:
        """Prefilters to try, each with the number of parameters that it took from the `fit`."""
        found = []
        if self.reduces_beams or self.is_forced or not full_rank.covariance.prefilters:
            found = self._low_rank_candidates(fit)
        has_delays = self.allows_beams and self._prefilter_lengths and self._shape[1] > 1
        if has_delays and (prefilters := self._one_path(full_rank, frequency)):
            found.append((prefilters, 1))
        return found

    def _low_rank_candidates(self, fit: Fit) -> list[tuple[Prefilters, int]]:
        """One candidate per prefilter length, unless the weights need full rank at that length.

        The best rank-B approximation of the D by I matrix of weights has its first B right
        singular vectors as prefilters.
        """
        weights, found = fit.weights / max(abs(fit.weights).max(), np.float32(1e-30)), []
        for length in (n for n in self._prefilter_lengths if 1 < n < len(weights)):
            matrix = np.append(weights, np.zeros(-len(weights) % length, "F")).reshape(-1, length)
            _, values, vectors, _ = lapack.cgesdd(matrix, full_matrices=0)
            count = self._given_branches or significant_branches(
                (values**2).tolist(), max(matrix.shape), fit.leverage
            )
            if count < len(values):
                found.append((Prefilters(vectors[:count]), count * (length - count)))
        return found

    def _one_path(self, full_rank: Regression, frequency: float) -> Prefilters | None:
        """For each antenna, the root-raised-cosine matched filter at the strongest delay.

        Returns None on a large array if the channel clearly has other paths too.
        """
        antennas, taps = self._shape
        signature = full_rank.signature.reshape(taps, antennas)
        pulses = _pulses(taps, self._sps) * np.exp(-1j * frequency / self._sps * np.arange(taps))
        strengths = (abs(pulses.conj() @ signature) ** 2).sum(axis=1)
        has_one_path = strengths.max() > ONE_PATH_SHARE * np.vdot(signature, signature).real
        if antennas > MAX_ANTENNAS_TO_TRY_ONE_PATH and not has_one_path:
            return None
        values = np.eye(antennas)[:, None] * pulses[strengths.argmax(), :, None]
        return Prefilters(values.reshape(antennas, -1))


def _full_rank_penalty(full_rank: Regression) -> float:
    """The factor by which a full-rank fit may do worse on the payload than in cross-validation.

    A training that alternates or repeats is narrowband. A filter that passes only that band then
    looks better than it is.
    """
    targets, count = full_rank.targets, full_rank.covariance.count
    peak = max(abs(np.vdot(targets[lag:], targets[:-lag])) for lag in (1, 2, 4))
    by_chance = 2 / math.sqrt(count)
    autocorrelation = max(peak / max(np.vdot(targets, targets).real, 1e-30) - by_chance, 0)
    return 1 + REQUIRED_SAVING_WINDOWS / count + AUTOCORRELATION_PENALTY * float(autocorrelation)


@cache
def _pulses(taps: int, sps: int) -> np.ndarray:
    """The pulse at each trial delay, as (delays, taps). Each has unit energy."""
    if sps == 1:
        return np.eye(taps)
    delays = np.arange(0, taps - 1, sps / DELAYS_PER_SYMBOL)
    pulses = root_raised_cosine((np.arange(taps) - delays[:, None]) / sps, ROLLOFF)
    return pulses / np.linalg.norm(pulses, axis=1, keepdims=True)


def significant_branches(energies: list[float], columns: int, leverage: float) -> int:
    """How many singular values stand out from the rest, or are too strong to be estimation noise.

    `energies` are their squares, falling. `edge` is the Marchenko-Pastur bound on the largest one
    over the mean, if the rest were noise. If none stands out, the result is full rank.
    """
    rows, count = len(energies), 0
    while count < rows - 1:
        rest = energies[count:]
        edge = (1 + math.sqrt(len(rest) / columns)) ** 2
        if rest[0] <= min(edge / len(rest), 0.9) * sum(rest):
            break
        count += 1
    # The fit's estimation noise gives each singular value about this much energy.
    noise_energy = leverage * sum(energies) / rows
    return max(count, sum(energy > noise_energy for energy in energies)) if count else rows


def _given_shape(size: int, rank: int | None, length: int | None) -> tuple[int, int]:
    """The checked (prefilter length, rank). One that is not given follows from the other."""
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
