from collections.abc import Sequence

import numpy as np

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
    energy: float
    shares: np.ndarray
    powers: np.ndarray
    gram: np.ndarray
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
    def solve(self, loading: float, correlation: np.ndarray) -> np.ndarray: ...
    def filter(self, weights: np.ndarray) -> np.ndarray: ...
    def correlate(self, values: np.ndarray) -> np.ndarray: ...
    def find_offset(
        self, loading: float, targets: np.ndarray, block: int, widest: float
    ) -> tuple[float, float, float]: ...

class Fit:
    loading: float
    gain: float
    error: float
    leverage: float
    weights: np.ndarray
    held_out: np.ndarray

class Regression:
    def __init__(
        self,
        covariance: Covariance,
        targets: np.ndarray,
        variance: float = 0,
        prior: np.ndarray | None = None,
        spent: int = 0,
    ) -> None: ...
    def fit(self, loading: float) -> Fit: ...
    def design(
        self, fit: Fit, derotations: np.ndarray, is_real: bool, harmless: float
    ) -> tuple[np.ndarray, np.ndarray, complex, float, np.ndarray, float, float] | None: ...

def dc_offset(rows: np.ndarray) -> np.ndarray: ...
def copy_clean(source: np.ndarray, to: np.ndarray) -> None: ...
