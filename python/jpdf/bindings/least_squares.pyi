# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels of the default receiver. The headers in lib/least_squares document each member."""

from collections.abc import Sequence
from enum import Enum
from typing import TypedDict, overload

import numpy as np

from .dsp import Alphabet

class Prefilters:
    """The rank-reducing front of the filter. `values` is (branches, length)."""

    length: int
    noise: float
    branches: int
    def __init__(
        self, values: np.ndarray, scales: Sequence[float] = (), noise: float = 0
    ) -> None: ...

class Covariance:
    """The Gram matrix of the windows in some rows, which must not change while it is in use."""

    length: int  # the number of windows
    size: int  # the number of full-rank weights
    taps: int  # the number of inputs behind the prefilters: the order of `gram`
    count: float  # the effective number of windows: the sum of the sample weights
    energy: float  # the mean of |window|^2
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
    ) -> tuple[float, float, float]:
        """The offset from `centre` in radians per symbol, its variance, and its evidence."""

class Fit:
    """A solution at one loading. `error` is its leave-one-out MSE over the targets' power."""

    loading: float
    gain: float
    error: float
    leverage: float
    weights: np.ndarray
    held_out: np.ndarray

class _DesignedFilter(TypedDict):
    weights: np.ndarray
    slope: np.ndarray
    bias: complex
    quadrature_weight: float
    symbols: np.ndarray
    error: float
    memory: float
    energy_spread: float

class Regression:
    """One user's least-squares problem: a covariance, and a target for each of its windows."""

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
        estimates: np.ndarray,
        known: np.ndarray,
        derotations: np.ndarray,
        error: float,
        noise: float,
        prior: np.ndarray | None,
    ) -> Regression: ...
    @staticmethod
    def on_same_targets(
        covariance: Covariance, other: Regression, fitted_parameters: int
    ) -> Regression: ...
    def recent_error(self, alphabet: Alphabet, estimates: np.ndarray, count: int) -> float: ...
    def fit(self, loading: float) -> Fit: ...
    def best_fit(self, loading: float) -> Fit: ...
    def design(self, fit: Fit, is_real: bool, negligible_mse: float) -> _DesignedFilter | None: ...

GROUP_SIZE: int  # the symbols that are filtered with the same weights
CAPACITY: int  # the most symbols that a History holds

class History:
    """The recent rows and symbols. Each series runs from `position` to `end`.

    The arrays are read-only views, valid until the history next changes. The `revise` methods
    replace the newest `len(values)` entries, or only those that `where` flags.
    """

    start: int
    end: int
    dc_offset: np.ndarray
    def forget_before(self, position: int) -> None: ...
    def rows(self, position: int) -> np.ndarray: ...
    def estimates(self, user: int, position: int) -> np.ndarray: ...
    def known(self, user: int, position: int) -> np.ndarray: ...
    def derotations(self, user: int, position: int) -> np.ndarray: ...
    def revise_estimates(
        self, user: int, values: np.ndarray, where: np.ndarray | None = None
    ) -> None: ...
    def revise_derotations(
        self, user: int, values: np.ndarray, where: np.ndarray | None = None
    ) -> None: ...

class Carrier:
    """The carrier loop's Kalman state, in radians and radians per symbol."""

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

class Signal(Enum):
    PRESENT = 0
    NOISY = 1
    ABSENT = 2

class LockDetector:
    """A live view of a loop's lock detector, which lib/sync/lock_detector.h describes."""

    signal: Signal
    error: float
    contradicted: bool
    confirmed: bool
    trusted: bool
    locked: bool

class UserLoop:
    """One user's decision-directed loop: equalizer, carrier loop and lock detector."""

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
        quadrature_weight: float = 1,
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
        outside_beam_gain: float,
        leaks: bool,
    ) -> None: ...
    def start(
        self, carrier: Carrier, error: float, normalized_evm: float, confirmed: bool
    ) -> None: ...
    def set_alarm(self, error: float) -> None: ...
    def confirm(self) -> None: ...

class Tracker:
    """Runs every user's loop over the stream, and owns the loops and the history."""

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
    def remove_dc_offset(self, position: int) -> bool: ...
    def user(self, index: int) -> UserLoop: ...
