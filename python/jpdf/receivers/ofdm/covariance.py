# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the covariance of interference and noise from the residual e = y - sum of h x.

A cell (one block of rows on one subcarrier) has too few elements for a covariance of its own, so
the scatter matrices of the cells around it are pooled:

    R = (sum of e e^H over the region) / (elements in the region) + loading I.

A wide region gives a less noisy estimate, and a narrow one follows an interferer that changes with
frequency or time. The region and the loading are chosen by cross-validation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...bindings import ofdm
from ...bindings.ofdm import SpatialWhitener

POOL_ALL = 1 << 20  # a span that covers every subcarrier, or every block
# The grid that is searched. Each axis runs towards the smoother estimate.
TIME_SPANS = (0, 1, 3, POOL_ALL)  # blocks on either side
FREQUENCY_SPANS = (0, 1, 2, 4, 8, 16, POOL_ALL)  # subcarriers on either side
LOADINGS = tuple(10 ** (power / 2) for power in range(-12, 3))  # times the residual's mean power
# Added to every loading, to cover rounding in the scatter. It is relative to the samples' power.
MIN_LOADING = 1e-7
# The least fall in the logarithm of the error power (1 %) that justifies a less smooth estimate.
# A smaller gain is likely to be chance.
MIN_GAIN = 0.01
# Other frequency spans are searched if the first local one comes this near to the whole band's
# log error.
PROMISING_LOSS = 0.03
# The floor on an error ratio by which filters are divided. It keeps noiseless frames finite.
MIN_ERROR_RATIO = 1e-4


class ResidualSums(NamedTuple):
    """What `ofdm.sum_residuals` returns: weighted sums over the rows of each block."""

    scatter: np.ndarray  # e e^H, (blocks, entries of the lower triangle, columns)
    gradient: np.ndarray  # e conj(x), (blocks, users, antennas, columns)
    gram: np.ndarray  # conj(x_u) x_v, (blocks, users, users, columns)
    counts: np.ndarray  # the weights themselves, (blocks, columns)

    def after_channel_change(self, change: np.ndarray) -> "ResidualSums":
        """The sums that the same samples give with `change` added to the channel."""
        scatter, gradient = ofdm.update_residual_sums(
            self.scatter, self.gradient, self.gram, change
        )
        return ResidualSums(scatter, gradient, self.gram, self.counts)

    def energies_and_powers(self) -> tuple[np.ndarray, list[float]]:
        """The residual's energy in each cell, and its mean power in each block, per antenna."""
        return ofdm.residual_power(self.scatter, self.counts, self.gradient.shape[2])


class PooledCovariance(NamedTuple):
    """The recipe for every cell's covariance. The kernels compute the matrices when needed."""

    sums: ResidualSums
    time_span: int  # blocks on either side
    frequency_span: int  # subcarriers on either side
    loading: float  # added to the diagonal, on the scale of the samples' power

    def filters(self, channel: np.ndarray, *, includes_own_cell: bool) -> np.ndarray:
        """R^-1 channel for every cell, (blocks, users, antennas, columns)."""
        return ofdm.design_filters(
            self.sums.scatter,
            self.sums.counts,
            channel,
            self.time_span,
            self.frequency_span,
            includes_own_cell,
            self.loading,
        )

    def score(self, channel: np.ndarray, test: ResidualSums) -> tuple[float, float]:
        """The filters' log error and error ratio (see CovarianceChoice) on `test`'s first block.

        If `test` is this covariance's own sums, each cell is left out of its own filters.
        """
        sums = self.sums
        scorer = ofdm.FilterScorer(
            sums.scatter, sums.counts, channel, test.scatter, test.counts, [0]
        )
        return scorer.score(self.time_span, self.frequency_span, test is not sums, self.loading)

    def whitener(self, subcarriers: int, *, square_inverse: bool = False) -> SpatialWhitener:
        """A whitener that pools all blocks. lib/ofdm/whitener.h explains `square_inverse`."""
        sums, antennas = self.sums, self.sums.gradient.shape[2]
        span, loading = self.frequency_span, self.loading
        return SpatialWhitener(
            sums.scatter, sums.counts, antennas, subcarriers, span, loading, square_inverse
        )


class CovarianceChoice(NamedTuple):
    """A covariance, and how its filters did in cross-validation."""

    covariance: PooledCovariance
    log_error: float  # the mean logarithm of the outputs' error power
    error_ratio: float  # that error power over the power that the covariance predicts
    grid_point: tuple[int, int, int]  # indices into TIME_SPANS, FREQUENCY_SPANS and LOADINGS


def choose_covariance(
    sums: ResidualSums,
    channel: np.ndarray,
    frequency_span: int | None,
    last: CovarianceChoice | None = None,
) -> CovarianceChoice:
    """Searches for the covariance whose filters do best on cells that they were not made from.

    Args:
        sums: The residual's sums.
        channel: The channel, (blocks or 1, users, antennas, columns).
        frequency_span: The subcarriers to pool on either side, or None to search for that too.
        last: An earlier choice, whose spans are kept so that only the loading is searched.
            By default, everything is searched.
    """
    _, powers = sums.energies_and_powers()
    mean_power, blocks = sum(powers) / len(powers) + 1e-7, len(powers)
    # To save time, only the block with the strongest residual and two others are scored.
    test_blocks = sorted({max(range(blocks), key=powers.__getitem__), blocks // 3, 2 * blocks // 3})
    spans = FREQUENCY_SPANS if frequency_span is None else (frequency_span,) * len(FREQUENCY_SPANS)
    scorer = ofdm.FilterScorer(
        sums.scatter, sums.counts, channel, sums.scatter, sums.counts, test_blocks
    )
    scored: dict[tuple[int, int, int], CovarianceChoice] = {}

    # From here on, `time`, `frequency` and `loading` are indices into the grid's three axes.
    def score(time: int, frequency: int, loading: int) -> CovarianceChoice:
        point = (time, frequency, loading)
        if point not in scored:
            load = LOADINGS[loading] * mean_power + MIN_LOADING
            covariance = PooledCovariance(sums, TIME_SPANS[time], spans[frequency], load)
            log_error, error_ratio = scorer.score(TIME_SPANS[time], spans[frequency], False, load)
            scored[point] = CovarianceChoice(covariance, log_error, error_ratio, point)
        return scored[point]

    def best_loading(time: int, frequency: int, start: int, step: int = 1) -> CovarianceChoice:
        return _line_search(
            lambda loading: score(time, frequency, loading), start, len(LOADINGS), step
        )

    if last is not None:
        return best_loading(*last.grid_point)

    # Begin with one covariance for all cells. If a search ends above the loading that equals the
    # residual's power, there is little to null, and a narrower region cannot help.
    all_blocks, whole_band = len(TIME_SPANS) - 1, len(FREQUENCY_SPANS) - 1
    unit_loading = len(LOADINGS) - 3
    best = best_loading(all_blocks, whole_band, unit_loading, step=2)

    # Try pooling only nearby subcarriers, for interference that changes with frequency.
    nearby = 2
    local = best_loading(all_blocks, nearby, min(best.grid_point[2], unit_loading), step=2)
    local_loading = local.grid_point[2]
    if local.log_error < best.log_error + PROMISING_LOSS and local_loading <= unit_loading:
        local = _line_search(
            lambda frequency: best_loading(all_blocks, frequency, local_loading), nearby, whole_band
        )
        if local.log_error < best.log_error - 2 * MIN_GAIN:
            best = local

    # Try pooling only nearby blocks, for interference that changes with time.
    _, frequency, loading = best.grid_point
    if blocks > 2 and loading <= unit_loading:
        recent = score(1, frequency, loading)
        if recent.log_error < best.log_error - 2 * MIN_GAIN:
            recent = _line_search(
                lambda time: best_loading(time, frequency, loading), 1, all_blocks
            )
            time, _, loading = recent.grid_point
            best = _line_search(
                lambda frequency: best_loading(time, frequency, loading), frequency, whole_band + 1
            )
    return best


def _line_search(
    score: Callable[[int], CovarianceChoice], start: int, size: int, step: int = 1
) -> CovarianceChoice:
    """Walks from the index `start` to a local minimum of the log error, among `size` indices.

    A step down must gain MIN_GAIN, so a near tie goes to the higher index, which smooths more.
    """
    best, index = score(start), start
    while index >= step and (trial := score(index - step)).log_error < best.log_error - MIN_GAIN:
        best, index = trial, index - step
    if index == start:
        while index + step < size and (trial := score(index + step)).log_error < best.log_error:
            best, index = trial, index + step
    return best
