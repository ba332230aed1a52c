# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

def interleave(streams: Sequence[ArrayLike]) -> np.ndarray: ...

class Alphabet:
    symmetry: int
    symmetry_angle: float
    def __init__(self, points: np.ndarray) -> None: ...
    def nearest(self, symbols: ArrayLike) -> np.ndarray: ...
    def soft_decisions(
        self, symbols: np.ndarray, noise: float
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def risks(
        self, symbols: np.ndarray, sent: np.ndarray, width: float
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def normalized_evm(self, symbols: np.ndarray, sent: np.ndarray | None = None) -> float: ...
    def judge(self, symbols: np.ndarray) -> tuple[float, float]: ...
    def align(self, outputs: np.ndarray, sample_weights: np.ndarray, may_turn: bool) -> complex: ...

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
    boundary_ratios: np.ndarray,
) -> None: ...
def gram(streams: np.ndarray, taps: np.ndarray, rows: Sequence[tuple[int, int]]) -> np.ndarray: ...
def count_above_noise(powers: np.ndarray, rows: float) -> tuple[int, float]: ...
def correlate(
    streams: np.ndarray, taps: np.ndarray, start: int, values: np.ndarray
) -> np.ndarray: ...
def filter(
    streams: np.ndarray, taps: np.ndarray, weights: np.ndarray, start: int, stop: int
) -> np.ndarray: ...
