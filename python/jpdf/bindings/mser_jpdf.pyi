# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ MSER-JPDF filters. The headers in lib/mser_jpdf define each argument."""

import numpy as np

from .dsp import Alphabet
from .least_squares import Covariance, Prefilters, UserLoop

class SerCost:
    """The kernel estimate of the SER on these constellation points. `kernel_width` is rho."""
    def __init__(self, points: np.ndarray, kernel_width: float, /) -> None: ...
    @property
    def is_qam(self) -> bool: ...

class BranchDesign:
    """The branches' decimation patterns, (branches, rank), their length and their step sizes."""
    def __init__(
        self,
        patterns: list[list[int]],
        prefilter_length: int,
        filter_step: float,
        prefilter_step: float,
        /,
    ) -> None: ...

class BranchSelection:
    """How the paper's filter selects the branch, and the lengths, that give each output."""
    def __init__(
        self,
        min_rank: int,
        min_prefilter_length: int,
        by_decisions: bool,
        unit_gain_distance: bool,
        /,
    ) -> None: ...

class SymbolFilter:
    """One user's filter of `size()` weights. A `baselines.FilterRunner` runs it."""
    def size(self) -> int: ...

def summed_jpdf(size: int, cost: SerCost, design: BranchDesign, /) -> SymbolFilter:
    """A filter on `size` samples whose output is the sum of its branches."""

def paper_jpdf(
    size: int, cost: SerCost, design: BranchDesign, selection: BranchSelection, /
) -> SymbolFilter:
    """A filter on `size` samples whose output is that of one selected branch."""

class TrackingJpdf:
    """The self-tuning filter: branches that take one step on the SER cost per group of symbols."""

    memory: float  # symbols; the step size is its inverse
    age: float  # the symbols seen, with those of the training
    kernel_width: float
    wants_attention: bool  # the memory is below the one given to `set_attention_memory`
    short_filters: np.ndarray  # (B, D)
    prefilters: np.ndarray  # (B, I), orthonormal
    def __init__(
        self,
        alphabet: Alphabet,
        window_size: int,
        branches: int,
        positions: np.ndarray,
        coefficients: np.ndarray,
        error: float,
        kernel_width: float,
        quadrature_weight: float,
        memory: float,
        is_memory_fixed: bool,
        minimum_ser: bool,
    ) -> None:
        """`positions` and the first `coefficients` are (D, I). `error` is their expected MSE."""
    def take_over(self, loop: UserLoop, /) -> None:
        """Give the loop's outputs, and adapt on its decisions, until the loop is next loaded."""
    def reshape(self, branches: int, positions: np.ndarray, /) -> None:
        """Change B, D and I, and keep the weights. The steps are then plain."""
    def precondition(
        self,
        covariance: Covariance,
        loading: float,
        outside_beam_gain: float = 0,
        leaks: bool = False,
        directions: Prefilters | None = None,
    ) -> None:
        """Step through the covariance's inverse.

        `directions` is the covariance's prefilters as D by I matrices, if they are not the same.
        """
    def use_plain_steps(self) -> None: ...
    def set_attention_memory(self, symbols: float, /) -> None: ...
