from collections.abc import Sequence

import numpy as np

class SymbolSampler:
    def __init__(self, table: np.ndarray, phases: int) -> None: ...
    def downconvert(
        self,
        rows: np.ndarray,
        cell: int,
        impulse_ratio: float,
        frequency: float,
        start: float,
        period: float,
        count: int,
    ) -> np.ndarray: ...

class Cholesky:
    freedom: float
    def __init__(self, gram: np.ndarray, loading: np.ndarray) -> None: ...
    def solve(self, correlation: np.ndarray) -> np.ndarray: ...
    def whiten(self, streams: np.ndarray) -> np.ndarray: ...
    def inverse_diagonal(self) -> np.ndarray: ...
    def pivots(self) -> np.ndarray: ...

class Demodulator:
    def __init__(self, points: np.ndarray) -> None: ...
    def demodulate(
        self,
        outputs: np.ndarray,
        phases: np.ndarray,
        known: np.ndarray,
        reach: int,
        symbols: np.ndarray,
        indices: np.ndarray,
        remodulated: np.ndarray,
        variances: np.ndarray,
        errors: np.ndarray,
        misfits: np.ndarray,
    ) -> None: ...
    def track_carrier(
        self,
        outputs: np.ndarray,
        known: np.ndarray,
        phase: float,
        frequency: float,
        settled: float,
        bandwidths: Sequence[float],
    ) -> np.ndarray: ...

def gram(streams: np.ndarray, taps: np.ndarray, rows: Sequence[tuple[int, int]]) -> np.ndarray: ...
def update_gram(
    streams: np.ndarray,
    taps: np.ndarray,
    rows: Sequence[tuple[int, int]],
    first_new: int,
    gram: np.ndarray,
) -> None: ...
def filter(
    streams: np.ndarray, taps: np.ndarray, weights: np.ndarray, start: int, stop: int
) -> np.ndarray: ...
def window_means(values: np.ndarray, window: int, step: int) -> np.ndarray: ...
def smooth_carrier(
    outputs: np.ndarray,
    remodulated: np.ndarray,
    models: Sequence[tuple[float, float]],
    phases: np.ndarray,
) -> None: ...
