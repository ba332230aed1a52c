# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .dsp import Alphabet

_Sums = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

def clean(grid: ArrayLike, order: ArrayLike) -> tuple[np.ndarray, np.ndarray]: ...
def gather(
    samples: ArrayLike,
    weights: ArrayLike,
    mean: ArrayLike,
    variance: ArrayLike,
    channel: ArrayLike,
    edges: Sequence[int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
def shift(
    scatter: ArrayLike, gradient: ArrayLike, gram: ArrayLike, change: ArrayLike
) -> tuple[np.ndarray, np.ndarray]: ...
def traces(
    scatter: ArrayLike, counts: ArrayLike, antennas: int
) -> tuple[np.ndarray, list[float]]: ...
def design(
    scatter: ArrayLike,
    counts: ArrayLike,
    channel: ArrayLike,
    reach: tuple[int, int, bool],
    loading: float,
) -> np.ndarray: ...

class Appraiser:
    def __init__(
        self,
        scatter: ArrayLike,
        counts: ArrayLike,
        channel: ArrayLike,
        test: ArrayLike,
        test_counts: ArrayLike,
        blocks: Sequence[int],
    ) -> None: ...
    def appraise(
        self, memory: int, span: int, with_own: bool, loading: float
    ) -> tuple[float, float]: ...

def equalise(
    samples: ArrayLike,
    weights: ArrayLike,
    filters: ArrayLike,
    channel: ArrayLike,
    mean: ArrayLike,
    variance: ArrayLike,
    edges: Sequence[int],
) -> tuple[np.ndarray, np.ndarray]: ...
def wiener(
    values: ArrayLike, indices: ArrayLike, correlation: ArrayLike, noise: ArrayLike
) -> tuple[np.ndarray, np.ndarray]: ...

class Demapper:
    def __init__(
        self,
        alphabet: Alphabet,
        outputs: ArrayLike,
        precision: ArrayLike,
        known: ArrayLike,
        turns: ArrayLike,
        distortion: ArrayLike | None,
    ) -> None: ...
    def decide(self) -> list[float]: ...
    def calibrate(self) -> None: ...
    def probe_distortion(self, indices: ArrayLike, step: int) -> tuple[float, float]: ...
    def fit_distortion(self, indices: ArrayLike) -> None: ...
    def results(
        self,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]: ...

def follow(
    alphabet: Alphabet,
    spacing: float,
    outputs: ArrayLike,
    precision: ArrayLike,
    known: ArrayLike,
    positions: ArrayLike,
    start: int,
    motion: Sequence[float],
    fixed: bool,
) -> tuple[np.ndarray, np.ndarray, float, float, float]: ...

class Whitener:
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
        sharp: bool,
        /,
    ) -> None: ...
    def whiten(self, values: ArrayLike, /) -> np.ndarray: ...
    def colour(self, values: ArrayLike, /) -> np.ndarray: ...
    def suppress(self, residuals: ArrayLike, /) -> np.ndarray: ...

class ChannelFit:
    def __init__(self, users: int, antennas: int, columns: int, indices: ArrayLike, /) -> None: ...
    @property
    def noise(self) -> float: ...
    @property
    def freedom(self) -> float: ...
    @property
    def delays(self) -> int: ...
    def copy(self) -> ChannelFit: ...
    def parameters(self, user: int, /) -> float: ...
    def allow(self, user: int, delays: ArrayLike | None, /) -> None: ...
    def fit(
        self, channel: ArrayLike, sums: _Sums, whitener: Whitener, afresh: bool, /
    ) -> np.ndarray: ...
    def held_out(
        self, channel: ArrayLike, sums: _Sums, whitener: Whitener, shares: ArrayLike | None, /
    ) -> np.ndarray: ...
    def departures(
        self, last: ArrayLike | None, sums: _Sums, whitener: Whitener, /
    ) -> tuple[np.ndarray, np.ndarray, list[float]]: ...

class Repeats:
    def __init__(self, times: ArrayLike, sent: ArrayLike, user: int, /) -> None: ...
    def rate(self, white: ArrayLike, samples: ArrayLike, /) -> tuple[float, float]: ...
