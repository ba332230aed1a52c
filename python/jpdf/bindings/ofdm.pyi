from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .common import Alphabet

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
