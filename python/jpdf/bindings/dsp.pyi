# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels of lib/dsp: decisions, resampling, and filters over sliding windows.

`gram`, `correlate` and `filter` never copy a window. With the streams flattened, entry k of the
window of row n is x_n[k] = streams.flat[taps[k] + n], so `taps` picks a stream and a lag for each
weight of the filter.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

def interleave(streams: Sequence[ArrayLike]) -> np.ndarray:
    """Turns one stream per antenna, all n samples long, into rows shaped (n, antennas)."""

class Alphabet:
    """A constellation as the receivers use it: to decide symbols, and to measure their errors.

    Args:
        points: The constellation's points, shaped (size,).
    """

    symmetry: int  # the order of the rotational symmetry: 4 for QPSK
    symmetry_angle: float  # radians: the smallest rotation that maps the points onto themselves
    def __init__(self, points: np.ndarray) -> None: ...
    def nearest(self, symbols: ArrayLike) -> np.ndarray:
        """The index of the point nearest to each soft symbol, in the shape of `symbols`."""

    def soft_decisions(self, symbols: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and variance of each transmitted symbol, under Gaussian noise.

        Args:
            symbols: Soft symbols, shaped (n,).
            noise: The mean square of the noise on them.
        """

    def risks(
        self, symbols: np.ndarray, sent: np.ndarray, width: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each soft symbol's smoothed error probability, and the negative gradient of that.

        Args:
            symbols: Soft symbols, shaped (n,).
            sent: The transmitted symbols, shaped (n,).
            width: The width of the Gaussian (Parzen) kernel, on the scale of the points.
        """

    def normalized_evm(self, symbols: np.ndarray, sent: np.ndarray | None = None) -> float:
        """The mean squared error, capped at the decision boundary and scaled so that noise gives 1.

        Args:
            symbols: Soft symbols, shaped (n,).
            sent: The transmitted symbols, shaped (n,), of which zeros are skipped. By default the
                errors are measured from the nearest points.
        """

    def evm_and_mse(self, symbols: np.ndarray) -> tuple[float, float]:
        """The normalized EVM and the mean squared error of soft symbols, shaped (n,).

        The normalized EVM is that of the last quarter of the symbols, if that quarter is worse.
        """

    def align(self, outputs: np.ndarray, sample_weights: np.ndarray, may_rotate: bool) -> complex:
        """The factor that brings outputs of unknown gain nearest to the points, or 0 if none does.

        Args:
            outputs: A filter's outputs, shaped (n,).
            sample_weights: How much each output counts, shaped (n,).
            may_rotate: Whether the phase is unknown too. Otherwise it is taken to be about right.
        """

class SymbolSampler:
    """A polyphase filter that samples each symbol at a few instants, for any real sample rate.

    Args:
        table: The filter's taps for each fractional delay, shaped (fractions, taps).
        phases: The number of evenly spaced sampling instants per symbol.
    """

    def __init__(self, table: np.ndarray, phases: int) -> None: ...
    def resample(self, rows: np.ndarray, start: float, period: float, count: int) -> np.ndarray:
        """Returns one row per symbol, shaped (count, phases * antennas).

        Args:
            rows: Samples, shaped (n, antennas).
            start: The instant of the first symbol, in rows.
            period: Rows per symbol.
            count: The number of symbols.
        """

class FrontEnd:
    """Removes DC offset and impulses, mixes down, and filters to the symbol rate.

    Args:
        table: The filter's taps for each fractional delay, shaped (fractions, taps).
        phases: The number of evenly spaced sampling instants per symbol.
        sps: Samples per symbol.
        filter_half_length: The rows that the filter reads to each side of an instant.
        level_rows: The rows over which the local level is measured, a multiple of 8.
        impulse_ratio: A row is blanked if its energy is this many times the local level.
    """

    def __init__(
        self,
        table: np.ndarray,
        phases: int,
        sps: float,
        filter_half_length: int,
        level_rows: int,
        impulse_ratio: float,
    ) -> None: ...
    def streams(
        self, rows: np.ndarray, start: float, count: int, carrier_offset: float = 0.0
    ) -> np.ndarray:
        """Returns streams at the symbol rate, shaped (phases, antennas, count).

        Args:
            rows: Samples, shaped (n, antennas).
            start: The instant of the first symbol, in rows.
            count: The number of symbols.
            carrier_offset: The frequency that is mixed down to zero, in cycles per symbol.
        """

def gram(streams: np.ndarray, taps: np.ndarray, rows: Sequence[tuple[int, int]]) -> np.ndarray:
    """G[i, j] = the sum of conj(x_n[i]) x_n[j], over the n in each (start, stop) of `rows`."""

def count_above_noise(powers: np.ndarray, rows: float) -> tuple[int, float]:
    """The dimension of a covariance's signal subspace, and the power of the noise.

    Args:
        powers: The eigenvalues of the covariance, largest first.
        rows: The number of rows from which the covariance was estimated.
    """

def correlate(streams: np.ndarray, taps: np.ndarray, start: int, values: np.ndarray) -> np.ndarray:
    """p[k] = the sum over m of conj(x_n[k]) values[m], where n = start + m."""

def filter(
    streams: np.ndarray, taps: np.ndarray, weights: np.ndarray, start: int, stop: int
) -> np.ndarray:
    """y[n] = the sum over k of weights[k] x_n[k], for n from `start` up to `stop`."""
