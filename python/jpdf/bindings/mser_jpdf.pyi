# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np

class ErrorKernel:
    def __init__(self, points: np.ndarray, width: float, /) -> None: ...
    @property
    def is_qam(self) -> bool: ...

class BranchDesign:
    def __init__(
        self,
        patterns: list[list[int]],
        prefilter_length: int,
        filter_step: float,
        prefilter_step: float,
        /,
    ) -> None: ...

class Selection:
    def __init__(
        self,
        min_rank: int,
        min_prefilter_length: int,
        by_decisions: bool,
        unit_gain_distance: bool,
        /,
    ) -> None: ...

class Filter:
    def size(self) -> int: ...

def summed_jpdf(size: int, kernel: ErrorKernel, design: BranchDesign, /) -> Filter: ...
def paper_jpdf(
    size: int, kernel: ErrorKernel, design: BranchDesign, selection: Selection, /
) -> Filter: ...
