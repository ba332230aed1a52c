from collections.abc import Sequence
from typing import overload

import numpy as np

from .common import Alphabet

class Prefilters:
    length: int
    noise: float
    branches: int
    def __init__(
        self, values: np.ndarray, scales: Sequence[float] = (), noise: float = 0
    ) -> None: ...

class Covariance:
    length: int
    size: int
    taps: int
    count: float
    memory: float
    prefilters: Prefilters | None
    sample_weights: np.ndarray
    powers: np.ndarray
    gram: np.ndarray
    @overload
    def __init__(self, other: Covariance, prefilters: Prefilters, /) -> None: ...
    @overload
    def __init__(
        self,
        rows: np.ndarray,
        window: int,
        used: np.ndarray | None = None,
        memory: float = ...,
        prefilters: Prefilters | None = None,
        earlier: Covariance | None = None,
        fresh: int = 0,
    ) -> None: ...
    def reduce(self, correlation: np.ndarray) -> np.ndarray: ...
    def expand(self, taps: np.ndarray) -> np.ndarray: ...
    def on_grid(self, loading: float) -> float: ...
    def filter(self, weights: np.ndarray) -> np.ndarray: ...
    def correlate(self, values: np.ndarray) -> np.ndarray: ...
    def find_offset(
        self, loading: float, symbols: np.ndarray, centre: float, block: int, widest: float
    ) -> tuple[float, float, float]: ...

class Fit:
    loading: float
    gain: float
    error: float
    leverage: float
    weights: np.ndarray
    held_out: np.ndarray

class Regression:
    covariance: Covariance
    targets: np.ndarray
    derotations: np.ndarray
    signature: np.ndarray
    def __init__(
        self,
        covariance: Covariance,
        symbols: np.ndarray,
        frequency: float = 0,
        prior: np.ndarray | None = None,
    ) -> None: ...
    @staticmethod
    def on_decisions(
        covariance: Covariance,
        alphabet: Alphabet,
        outputs: np.ndarray,
        error: float,
        noise: float,
        prior: np.ndarray | None,
    ) -> Regression: ...
    @staticmethod
    def on_same_targets(covariance: Covariance, other: Regression, spent: int) -> Regression: ...
    def recent_error(self, alphabet: Alphabet, outputs: np.ndarray, count: int) -> float: ...
    def fit(self, loading: float) -> Fit: ...
    def best_fit(self, loading: float) -> Fit: ...
    def design(
        self, fit: Fit, is_real: bool, harmless: float
    ) -> tuple[np.ndarray, np.ndarray, complex, float, np.ndarray, float, float, float] | None: ...
