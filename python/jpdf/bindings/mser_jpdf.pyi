# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ MSER-JPDF filters. The headers in lib/mser_jpdf define each argument."""

import numpy as np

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
