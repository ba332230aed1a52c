from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

GROUP_SIZE: int

def copy_windows(rows: np.ndarray, windows: np.ndarray) -> None: ...

class Alphabet:
    def __init__(self, points: ArrayLike) -> None: ...
    def risks(
        self, symbols: np.ndarray, sent: np.ndarray, width: float
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def beliefs(
        self, symbols: np.ndarray, known: np.ndarray, error: float, noise: float
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def misfit(self, symbols: np.ndarray) -> float: ...

class Alarm:
    def set(self, error: float, rise: float, harmless: float) -> None: ...
    def take(self) -> bool: ...

class Branches:
    def __init__(self, places: np.ndarray, prefilters: np.ndarray, filters: np.ndarray) -> None: ...

class Criterion:
    kernel_width: float
    def __init__(
        self, quadrature: float, kernel_width: float, kernel_scale: float, misfit_scale: float
    ) -> None: ...

class Carrier:
    phase: float
    frequency: float
    frequency_variance: float
    def __init__(
        self,
        phase: float,
        frequency: float,
        phase_variance: float,
        covariance: float,
        frequency_variance: float,
    ) -> None: ...

class Condition(Enum):
    LEARNING = 0
    TRACKING = 1
    DISRUPTED = 2
    SILENT = 3

class LockMonitor:
    condition: Condition
    error: float
    contradicted: bool
    trusted: bool
    locked: bool
    confirmed: bool

class UserLoop:
    monitor: LockMonitor
    criterion: Criterion
    alarm: Alarm
    carrier: Carrier
    step: float
    def set_step(self, step: float, self_tuning: bool) -> None: ...
    def weights(self) -> np.ndarray: ...
    def load(
        self, weights: np.ndarray, drift: np.ndarray | None, branches: Branches | None
    ) -> None: ...
    def coast(self, keep_branches: bool) -> None: ...
    def start_tracking(self, error: float, misfit: float) -> None: ...

class Tracker:
    wants_attention: bool
    alphabet: Alphabet
    def __init__(self, antennas: int, window: int, users: int, points: ArrayLike) -> None: ...
    def run(
        self,
        rows: np.ndarray,
        known: np.ndarray | None,
        adapt: bool,
        symbols: np.ndarray,
        indices: np.ndarray,
        derotations: np.ndarray | None,
    ) -> int: ...
    def start_group(self, gap: int = 0) -> None: ...
    def set_centre(self, centre: ArrayLike) -> None: ...
    def user(self, index: int) -> UserLoop: ...
