# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM kernels. The headers in lib/ofdm give their equations.

Rows are OFDM symbols, and columns are subcarriers padded to whole SIMD vectors. Unless a function
says otherwise, its arrays have these shapes:

    samples                (rows, antennas, columns)
    weights                (rows, columns)
    mean, variance         (users, rows, columns), of the transmitted symbols
    channel, filters       (blocks, users, antennas, columns); a single block stands for all
    scatter                (blocks, antennas * (antennas + 1) / 2, columns)
    gradient               (blocks, users, antennas, columns)
    gram                   (blocks, users, users, columns)
    counts                 (blocks, columns)
    edges                  the first row of each block, and then the number of rows
    indices                the subcarriers' rising frequency indices
"""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .dsp import Alphabet

_ResidualSums = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

def clean_grid(grid: ArrayLike, order: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The samples and weights of a (rows, subcarriers, antennas) grid, with columns in `order`."""

def sum_residuals(
    samples: ArrayLike,
    weights: ArrayLike,
    mean: ArrayLike,
    variance: ArrayLike,
    channel: ArrayLike,
    edges: Sequence[int],
) -> _ResidualSums:
    """Returns the scatter, the gradient, the Gram matrix and the counts."""

def update_residual_sums(
    scatter: ArrayLike, gradient: ArrayLike, gram: ArrayLike, change: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the scatter and the gradient after `change` is added to the channel."""

def residual_power(
    scatter: ArrayLike, counts: ArrayLike, antennas: int
) -> tuple[np.ndarray, list[float]]:
    """Returns the energy per antenna, (blocks, columns), and each block's mean power."""

def design_filters(
    scatter: ArrayLike,
    counts: ArrayLike,
    channel: ArrayLike,
    time_span: int,
    frequency_span: int,
    includes_own_cell: bool,
    loading: float,
) -> np.ndarray:
    """Returns (R + loading I)^-1 channel, with R pooled over the spans on either side."""

class FilterScorer:
    """Scores the filters of `design_filters` on some blocks of a `test` scatter."""

    def __init__(
        self,
        scatter: ArrayLike,
        counts: ArrayLike,
        channel: ArrayLike,
        test: ArrayLike,
        test_counts: ArrayLike,
        test_blocks: Sequence[int],
    ) -> None: ...
    def score(
        self, time_span: int, frequency_span: int, includes_own_cell: bool, loading: float
    ) -> tuple[float, float]:
        """Returns the mean log error power, and the measured over the predicted error power."""

def equalise(
    samples: ArrayLike,
    weights: ArrayLike,
    filters: ArrayLike,
    channel: ArrayLike,
    mean: ArrayLike,
    variance: ArrayLike,
    edges: Sequence[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the unbiased MMSE outputs and their precisions, both (users, rows, columns)."""

def design_wiener_filter(
    values: ArrayLike, indices: ArrayLike, correlation: ArrayLike, noise: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the noise filter, and the observed and expected sums, of lib/ofdm/wiener.h."""

class DemapperResults:
    """Copies of a SoftDemapper's arrays."""

    @property
    def symbols(self) -> np.ndarray:
        """The outputs, calibrated and without their phase and distortion."""
    @property
    def sent(self) -> np.ndarray:
        """(posterior mean + distortion) exp(j phase)"""
    @property
    def variance(self) -> np.ndarray:
        """Each symbol's posterior variance."""
    @property
    def row_statistics(self) -> np.ndarray:
        """(rows, the fields of DecisionStatistics)"""
    @property
    def distortion(self) -> np.ndarray | None:
        """The amplifier's distortion, if it has been estimated."""

class SoftDemapper:
    """One user's soft decisions (lib/ofdm/demapper.h). Arrays are (rows, columns)."""

    def __init__(
        self,
        alphabet: Alphabet,
        outputs: ArrayLike,
        precision: ArrayLike,
        known: ArrayLike,
        phasors: ArrayLike,
        distortion: ArrayLike | None,
    ) -> None: ...
    def decide(self) -> list[float]:
        """Returns the fields of DecisionStatistics, summed over all rows."""
    def calibrate(self) -> None: ...
    def probe_distortion(self, indices: ArrayLike, step: int) -> tuple[float, float]:
        """Returns the fraction of the error that an amplifier explains, and the elements tested."""
    def fit_distortion(self, indices: ArrayLike) -> None: ...
    def results(self) -> DemapperResults: ...

class PhaseModel:
    """A phase and a slope in radians, and their rates per row (lib/ofdm/phase_tracker.h)."""

    def __init__(
        self,
        phase: float,
        slope: float,
        frequency: float,
        slope_rate: float,
        frequency_deviation: float,
        slope_rate_deviation: float,
        phase_noise_variance: float,
    ) -> None: ...
    @property
    def phase(self) -> float: ...
    @property
    def slope(self) -> float: ...
    @property
    def frequency(self) -> float: ...
    @property
    def slope_rate(self) -> float: ...
    @property
    def phase_noise_variance(self) -> float: ...

class PhaseTrack:
    @property
    def phasors(self) -> np.ndarray:
        """exp(j phase) of each element, (rows, columns)."""
    @property
    def phases(self) -> np.ndarray:
        """Each row's common phase and slope in radians, (rows, 2)."""
    @property
    def model(self) -> PhaseModel:
        """The phase at the starting row, the mean rates, and the phase noise variance."""

def track_phase(
    alphabet: Alphabet,
    spacing: float,
    outputs: ArrayLike,
    precision: ArrayLike,
    known: ArrayLike,
    positions: ArrayLike,
    start: int,
    guess: PhaseModel,
    is_noise_fixed: bool,
) -> PhaseTrack:
    """Tracks one user's outputs, (rows, columns), both ways from row `start`."""

class SpatialWhitener:
    """Whitens arrays of (any number, antennas, columns). See lib/ofdm/whitener.h."""

    @overload
    def __init__(self, antennas: int, columns: int, /) -> None: ...
    @overload
    def __init__(
        self,
        scatter: ArrayLike,
        counts: ArrayLike,
        antennas: int,
        subcarriers: int,
        span: int,
        loading: float,
        square_inverse: bool,
        /,
    ) -> None: ...
    def whiten(self, values: ArrayLike, /) -> np.ndarray: ...
    def colour(self, values: ArrayLike, /) -> np.ndarray: ...
    def suppress(self, residuals: ArrayLike, /) -> np.ndarray: ...

class ChannelEstimator:
    """Estimates all users' channels. See lib/ofdm/channel_estimator.h."""

    def __init__(self, users: int, antennas: int, columns: int, indices: ArrayLike, /) -> None: ...
    @property
    def noise(self) -> float: ...
    @property
    def degrees_of_freedom(self) -> float: ...
    @property
    def delays(self) -> int:
        """The number of bins in a power delay profile."""
    def copy(self) -> ChannelEstimator: ...
    def parameters(self, user: int, /) -> float:
        """One user's part of the degrees of freedom."""
    def allow_delays(self, user: int, delays: ArrayLike | None, /) -> None:
        """Takes a mask of the delay bins that may hold a path, or None for all."""
    def fit(
        self, channel: ArrayLike, sums: _ResidualSums, whitener: SpatialWhitener, restart: bool, /
    ) -> np.ndarray: ...
    def held_out(
        self,
        channel: ArrayLike,
        sums: _ResidualSums,
        whitener: SpatialWhitener,
        time_leverage: ArrayLike | None,
        /,
    ) -> np.ndarray: ...
    def block_deviations(
        self, last: ArrayLike | None, sums: _ResidualSums, whitener: SpatialWhitener, /
    ) -> tuple[np.ndarray, np.ndarray, list[float]]:
        """Returns the deviations, the symbol energies and the normalized energies."""

class PilotPairs:
    """Estimates one user's frequency offset from its pilots. See lib/ofdm/pilot_pairs.h."""

    def __init__(self, times: ArrayLike, sent: ArrayLike, user: int, /) -> None: ...
    def estimate_frequency(self, filtered: ArrayLike, samples: ArrayLike, /) -> tuple[float, float]:
        """Returns the offset in radians per row, and its variance."""
