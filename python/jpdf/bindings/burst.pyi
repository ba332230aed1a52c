# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from .dsp import FrontEnd

class Tuning:
    def __init__(self, constants: ModuleType) -> None: ...

class Layout:
    def __init__(
        self, tuning: Tuning, users: int, branches: int, window: Sequence[int]
    ) -> None: ...

class Segment:
    length: int
    phases: int
    branches: int
    beam_streams: int
    samples: np.ndarray
    def __init__(
        self,
        layout: Layout,
        front_end: FrontEnd,
        rows: np.ndarray,
        row: float,
        period: float,
        length: int,
        carrier_offset: float,
    ) -> None: ...
    def real_parts(self, phases: np.ndarray) -> Segment: ...
    def correlate(
        self, lags: Sequence[int], lead: int, symbols: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray: ...
    def best_offset(
        self,
        lags: Sequence[int],
        lead: int,
        symbols: np.ndarray,
        offsets: np.ndarray,
        loading: float,
    ) -> float: ...

class Modulation:
    working_noise: float
    noise_boundary_ratio: float
    def __init__(self, points: np.ndarray, tuning: Tuning) -> None: ...

class User:
    paths: list[tuple[int, float]]
    known: np.ndarray
    outputs: np.ndarray
    symbols: np.ndarray
    indices: np.ndarray
    phases: np.ndarray
    errors: np.ndarray
    boundary_ratios: np.ndarray
    remodulated: np.ndarray
    def __init__(
        self, segment: Segment, index: int, modulation: Modulation, training: np.ndarray
    ) -> None: ...
    def demodulate(self, part: slice) -> None: ...
    def smooth_carrier(self, part: slice) -> None: ...
    def jump(self, part: slice) -> float: ...
    def follow_carrier(self, part: slice, frequency: float, settled: int) -> None: ...
    def frequency_at(self, row: int, toward: int) -> float: ...
    def measure(self, part: slice) -> tuple[float, float, float, float, float, float, int]: ...
    def errors_of_known(self, part: slice) -> tuple[int, float, float, int]: ...
    def local_boundary_ratios(self, part: slice) -> np.ndarray: ...
    def odds_of_noise(self, part: slice, usual: float) -> np.ndarray: ...
    def measure_paths(self, part: slice, thresholds: np.ndarray) -> None: ...
    def results(self, part: slice) -> tuple[np.ndarray, np.ndarray]: ...

class Shape:
    lags: list[int]
    taps: np.ndarray
    powers: np.ndarray
    def __init__(self, user: User, weights: float, cancelled: Sequence[User]) -> None: ...

class Filter:
    shape: Shape
    leverage: float
    def up_to(self, lag: int, modulation: Modulation) -> Filter: ...
    def apply(self, user: User, part: slice, were_fitted: bool) -> None: ...

class BlockFit:
    filters: list[Filter]
    error: float
    def __init__(
        self, user: User, shape: Shape, part: slice, blocks: int, noise: float, doubt: float
    ) -> None: ...
    def drift(self, pieces: int) -> float: ...
    def learnt_shape(self) -> Shape: ...
    def hand_to(self, user: User) -> int: ...

def acquire(
    user: User,
    template: np.ndarray,
    lead: int,
    offset: float,
    weights: float,
    cancelled: Sequence[User],
    thresholds: np.ndarray,
) -> Filter: ...
def track(
    user: User,
    first: Filter,
    known: slice,
    pace: tuple[float, int, int, int],
    cancelled: Sequence[User],
) -> tuple[int, int, int]: ...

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
