# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from enum import Enum
from typing import overload

import numpy as np

from .dsp import Alphabet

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
        normalized_evm_scale: float = 1,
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
    def start(
        self, carrier: Carrier, error: float, normalized_evm: float, confirmed: bool
    ) -> None: ...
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
