"""The covariance of interference and noise, and how widely its estimate is shared."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...bindings import ofdm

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

    def total(self) -> "Sums":
        return (
            self
            if len(self.counts) == 1
            else Sums(*(part.sum(axis=0, keepdims=True) for part in self))
        )

    def energies(self, subcarriers: int) -> np.ndarray:
        """Of each user's symbols, (blocks, users, subcarriers)."""
        return np.einsum("buuc->buc", self.gram[..., :subcarriers]).real

    def shifted(self, change: np.ndarray) -> "Sums":
        """As if they had been gathered with this added to the channel."""
        scatter, gradient = ofdm.shift(self.scatter, self.gradient, self.gram, change)
        return Sums(scatter, gradient, self.gram, self.counts)

    def traces(self) -> np.ndarray:
        """The residual's energy on a mean antenna, (blocks, columns)."""
        antennas = self.gradient.shape[2]
        return self.scatter[:, _diagonal(antennas)].real.sum(axis=1) / antennas


@cache
def _diagonal(size: int) -> np.ndarray:
    return np.cumsum(np.arange(1, size + 1)) - 1


class Covariance(NamedTuple):
    """An estimate for each block and subcarrier: the mean scatter around it, loaded."""

    sums: Sums
    memory: int  # blocks on either side
    span: int  # subcarriers on either side
    loading: float

    def filters(self, channel: np.ndarray, *, with_own: bool) -> np.ndarray:
        reach = (self.memory, self.span, with_own)
        return ofdm.design(self.sums.scatter, self.sums.counts, channel, reach, self.loading)

    def appraise(
        self, channel: np.ndarray, test: Sums, blocks: Sequence[int]
    ) -> tuple[float, float]:
        """The filters' mean log error on `test`, and their error over what they predict."""
        reach = (self.memory, self.span, test is not self.sums)
        return ofdm.appraise(
            self.sums.scatter,
            self.sums.counts,
            channel,
            reach,
            self.loading,
            test.scatter,
            test.counts,
            blocks,
        )

    def inverse(self) -> np.ndarray:
        """(columns, antennas, antennas), over all blocks."""
        _, _, antennas, columns = self.sums.gradient.shape
        identity = np.eye(antennas, dtype=np.complex64)[None, :, :, None].repeat(columns, axis=-1)
        solved = self._replace(sums=self.sums.total()).filters(identity, with_own=True)
        return np.ascontiguousarray(solved[0].T)


class Choice(NamedTuple):
    covariance: Covariance
    score: float  # the mean log of the held-out error
    excess: float  # that error over the one that the covariance predicts
    place: tuple[int, int, int]  # in MEMORIES, SPANS and LOADINGS


def choose(sums: Sums, channel: np.ndarray, span: int | None, last: Choice | None = None) -> Choice:
    """The covariance whose filters do best on cells that they were not made from.

    With a `last` choice, only the loading is sought again.
    """
    powers = sums.traces().sum(axis=1) / np.maximum(sums.counts.sum(axis=1), 1e-3) + 1e-7
    power, count = float(powers.sum()) / len(powers), len(powers)
    blocks = sorted({int(powers.argmax()), count // 3, 2 * count // 3})
    spans = SPANS if span is None else (span,) * len(SPANS)
    tried: dict[tuple[int, int, int], Choice] = {}

    def attempt(memory: int, width: int, loading: int) -> Choice:
        place = (memory, width, loading)
        if place not in tried:
            load = LOADINGS[loading] * power + LEAST_LOADING
            covariance = Covariance(sums, MEMORIES[memory], spans[width], load)
            tried[place] = Choice(covariance, *covariance.appraise(channel, sums, blocks), place)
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
