from enum import Enum

import numpy as np

from .fitting import Covariance, Prefilters

GROUP_SIZE: int

class Alphabet:
    symmetry_angle: float
    def __init__(self, points: np.ndarray) -> None: ...
    def soft_decisions(
        self,
        symbols: np.ndarray,
        derotations: np.ndarray,
        known: np.ndarray | None,
        error: float,
        noise: float,
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def risks(
        self, symbols: np.ndarray, sent: np.ndarray, width: float
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def misfit(self, symbols: np.ndarray) -> float: ...

class Carrier:
    phase: float
    frequency: float
    frequency_variance: float
    def __init__(self, *estimate: float) -> None: ...

class Signal(Enum):
    PRESENT = 0
    NOISY = 1
    ABSENT = 2

class LockDetector:
    signal: Signal
    error: float
    contradicted: bool
    confirmed: bool
    trusted: bool
    locked: bool

class UserLoop:
    weights: np.ndarray
    bias: complex
    lock: LockDetector
    carrier: Carrier
    memory: float
    def load(
        self,
        weights: np.ndarray,
        slope: np.ndarray | None = None,
        bias: complex = 0,
        quadrature: float = 1,
        misfit_scale: float = 1,
    ) -> None: ...
    def set_steps(
        self,
        step: float,
        memory: float,
        shortest_memory: float = 0,
        prefilters: Prefilters | None = None,
    ) -> None: ...
    def precondition(
        self,
        covariance: Covariance,
        loading: float,
        step: float,
        memory: float,
        shortest_memory: float,
        outside: float,
        leaks: bool,
    ) -> None: ...
    def start(self, carrier: Carrier, error: float, misfit: float, confirmed: bool) -> None: ...
    def set_alarm(self, error: float) -> None: ...
    def confirm(self) -> None: ...

class Tracker:
    wants_attention: bool
    alphabet: Alphabet
    def __init__(self, antennas: int, window: int, users: int, points: np.ndarray) -> None: ...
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
    def set_centre(self, centre: np.ndarray) -> None: ...
    def user(self, index: int) -> UserLoop: ...
