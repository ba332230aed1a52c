# SPDX-License-Identifier: GPL-3.0-or-later
"""The covariance of interference and noise, and how widely its estimate is shared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...bindings import ofdm
from ...bindings.ofdm import Whitener

EVERYWHERE = 1 << 20
SPANS = (0, 1, 2, 4, 8, 16, EVERYWHERE)
MEMORIES = (0, 1, 3, EVERYWHERE)
LOADINGS = tuple(10 ** (power / 2) for power in range(-12, 3))  # times the residual's mean power
LEAST_LOADING = 1e-7  # of the samples' power: what rounding leaves in a scatter
WORTHWHILE = 0.01  # of the error power: a smaller gain is likely to be chance


class Sums(NamedTuple):
    """What `ofdm.gather` returns. Each array has a leading axis of blocks of rows."""

    scatter: np.ndarray
    gradient: np.ndarray
    gram: np.ndarray
    counts: np.ndarray

    def shifted(self, change: np.ndarray) -> "Sums":
        """As if they had been gathered with this added to the channel."""
        scatter, gradient = ofdm.shift(self.scatter, self.gradient, self.gram, change)
        return Sums(scatter, gradient, self.gram, self.counts)

    def traces(self) -> tuple[np.ndarray, list[float]]:
        """The residual's energy on a mean antenna, (blocks, columns), and each block's power."""
        return ofdm.traces(self.scatter, self.counts, self.gradient.shape[2])


class Covariance(NamedTuple):
    """An estimate for each block and subcarrier: the mean scatter around it, loaded."""

    sums: Sums
    memory: int  # blocks on either side
    span: int  # subcarriers on either side
    loading: float

    def filters(self, channel: np.ndarray, *, with_own: bool) -> np.ndarray:
        reach = (self.memory, self.span, with_own)
        return ofdm.design(self.sums.scatter, self.sums.counts, channel, reach, self.loading)

    def appraise(self, channel: np.ndarray, test: Sums) -> tuple[float, float]:
        """The filters' mean log error on `test`, and their error over what they predict."""
        sums = self.sums
        appraiser = ofdm.Appraiser(
            sums.scatter, sums.counts, channel, test.scatter, test.counts, [0]
        )
        return appraiser.appraise(self.memory, self.span, test is not sums, self.loading)

    def whitener(self, subcarriers: int, *, sharp: bool = False) -> Whitener:
        """Over all blocks. ofdm/whitener.h says what `sharp` does."""
        sums, antennas = self.sums, self.sums.gradient.shape[2]
        return Whitener(
            sums.scatter, sums.counts, antennas, subcarriers, self.span, self.loading, sharp
        )


class Choice(NamedTuple):
    covariance: Covariance
    score: float  # the mean log of the held-out error
    excess: float  # that error over the one that the covariance predicts
    place: tuple[int, int, int]  # in MEMORIES, SPANS and LOADINGS


def choose(sums: Sums, channel: np.ndarray, span: int | None, last: Choice | None = None) -> Choice:
    """The covariance whose filters do best on cells that they were not made from.

    With a `last` choice, only the loading is sought again.
    """
    _, powers = sums.traces()
    power, count = sum(powers) / len(powers) + 1e-7, len(powers)
    blocks = sorted({max(range(count), key=powers.__getitem__), count // 3, 2 * count // 3})
    spans = SPANS if span is None else (span,) * len(SPANS)
    appraiser = ofdm.Appraiser(
        sums.scatter, sums.counts, channel, sums.scatter, sums.counts, blocks
    )
    tried: dict[tuple[int, int, int], Choice] = {}

    def attempt(memory: int, width: int, loading: int) -> Choice:
        place = (memory, width, loading)
        if place not in tried:
            load = LOADINGS[loading] * power + LEAST_LOADING
            covariance = Covariance(sums, MEMORIES[memory], spans[width], load)
            score, excess = appraiser.appraise(covariance.memory, covariance.span, False, load)
            tried[place] = Choice(covariance, score, excess, place)
        return tried[place]

    def loaded(memory: int, width: int, start: int, step: int = 1) -> Choice:
        return _climb(lambda loading: attempt(memory, width, loading), start, len(LOADINGS), step)

    if last is not None:
        return loaded(*last.place)
    always, whole = len(MEMORIES) - 1, len(SPANS) - 1
    best = loaded(always, whole, len(LOADINGS) - 3, 2)
    local = loaded(always, 2, min(best.place[2], len(LOADINGS) - 3), 2)
    if local.score < best.score + 0.03 and local.place[2] < len(LOADINGS) - 2:
        local = _climb(lambda width: loaded(always, width, local.place[2]), 2, whole)
        if local.score < best.score - 2 * WORTHWHILE:
            best = local
    if count > 2 and best.place[2] < len(LOADINGS) - 2:
        _, width, loading = best.place
        recent = attempt(1, width, loading)
        if recent.score < best.score - 2 * WORTHWHILE:
            recent = _climb(lambda memory: loaded(memory, width, loading), 1, always)
            memory, _, loading = recent.place
            best = _climb(lambda width: loaded(memory, width, loading), width, whole + 1)
    return best


def _climb(attempt: Callable[[int], Choice], start: int, size: int, step: int = 1) -> Choice:
    """A local best among the places below `size`. Ties go to the higher, which shares more."""
    best, place = attempt(start), start
    while place >= step and (trial := attempt(place - step)).score < best.score - WORTHWHILE:
        best, place = trial, place - step
    if place == start:
        while place + step < size and (trial := attempt(place + step)).score < best.score:
            best, place = trial, place + step
    return best
