from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .tracking import Alphabet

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
def design(
    scatter: ArrayLike,
    counts: ArrayLike,
    channel: ArrayLike,
    reach: tuple[int, int, bool],
    loading: float,
) -> np.ndarray: ...
def appraise(
    scatter: ArrayLike,
    counts: ArrayLike,
    channel: ArrayLike,
    reach: tuple[int, int, bool],
    loading: float,
    test: ArrayLike,
    test_counts: ArrayLike,
    blocks: Sequence[int],
) -> tuple[float, float]: ...
def equalise(
    samples: ArrayLike,
    filters: ArrayLike,
    channel: ArrayLike,
    mean: ArrayLike,
    variance: ArrayLike,
    edges: Sequence[int],
) -> tuple[np.ndarray, np.ndarray]: ...
def wiener(
    values: ArrayLike, indices: ArrayLike, correlation: ArrayLike, noise: ArrayLike
) -> tuple[np.ndarray, np.ndarray]: ...
def decide(
    alphabet: Alphabet, outputs: ArrayLike, precision: ArrayLike, known: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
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
