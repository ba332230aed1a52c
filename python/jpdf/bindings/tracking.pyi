from enum import Enum

import numpy as np

from .common import Alphabet
from .fitting import Covariance, Prefilters

GROUP_SIZE: int
CAPACITY: int

class History:
    start: int
    end: int
    centre: np.ndarray
    def forget_before(self, position: int) -> None: ...
    def rows(self, position: int) -> np.ndarray: ...
    def outputs(self, user: int, position: int) -> np.ndarray: ...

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
    history: History
    def __init__(self, antennas: int, window: int, users: int, alphabet: Alphabet) -> None: ...
    def run(
        self,
        rows: np.ndarray,
        known: np.ndarray | None,
        symbols: np.ndarray,
        indices: np.ndarray,
        derotations: np.ndarray | None,
        first: int,
        count: int,
        adapt: bool,
        keep: bool,
    ) -> int: ...
    def start_group(self, gap: int = 0) -> None: ...
    def recentre(self, position: int) -> bool: ...
    def user(self, index: int) -> UserLoop: ...
