from collections.abc import Sequence

import numpy as np

from .common import Alphabet

class SymbolSampler:
    def __init__(self, table: np.ndarray, phases: int) -> None: ...
    def resample(self, rows: np.ndarray, start: float, period: float, count: int) -> np.ndarray: ...

class FrontEnd:
    def __init__(
        self,
        table: np.ndarray,
        phases: int,
        sps: float,
        reach: int,
        cell: int,
        impulse_ratio: float,
    ) -> None: ...
    def streams(
        self, rows: np.ndarray, start: float, count: int, carrier_offset: float = 0.0
    ) -> np.ndarray: ...

class Cholesky:
    def __init__(self, gram: np.ndarray, loading: np.ndarray) -> None: ...
    def solve(self, correlation: np.ndarray) -> np.ndarray: ...
    def whiten(self, streams: np.ndarray) -> np.ndarray: ...
    def inverse_diagonal(self) -> np.ndarray: ...

class LeastSquares:
    leverage: float
    def __init__(
        self,
        gram: np.ndarray,
        powers: np.ndarray,
        rows: float,
        doubt: float,
        noise: float,
        limits: Sequence[float],
    ) -> None: ...
    def apply(
        self,
        streams: np.ndarray,
        taps: np.ndarray,
        start: int,
        were_fitted: bool,
        outputs: np.ndarray,
    ) -> None: ...
    def evidence(self) -> np.ndarray: ...
    def drift(
        self, streams: np.ndarray, taps: np.ndarray, start: int, stop: int, parts: int
    ) -> float: ...

def demodulate(
    alphabet: Alphabet,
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

class CarrierSmoother:
    def __init__(
        self,
        points: np.ndarray,
        bandwidths: Sequence[float],
        good_error: float,
        models: Sequence[tuple[float, float]],
    ) -> None: ...
    def track(
        self, outputs: np.ndarray, known: np.ndarray, phase: float, frequency: float, settled: float
    ) -> np.ndarray: ...
    def smooth(self, outputs: np.ndarray, remodulated: np.ndarray, phases: np.ndarray) -> None: ...

def gram(streams: np.ndarray, taps: np.ndarray, rows: Sequence[tuple[int, int]]) -> np.ndarray: ...
def principal_beams(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
def count_above_noise(powers: np.ndarray, rows: float) -> tuple[int, float]: ...
def correlate(
    streams: np.ndarray, taps: np.ndarray, start: int, values: np.ndarray
) -> np.ndarray: ...
def filter(
    streams: np.ndarray, taps: np.ndarray, weights: np.ndarray, start: int, stop: int
) -> np.ndarray: ...
def largest_jump(phases: np.ndarray, scales: Sequence[int]) -> float: ...
