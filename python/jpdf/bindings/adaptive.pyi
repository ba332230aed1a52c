from enum import Enum

import numpy as np

class Normalisation(Enum):
    none = 0
    mean_energy = 1
    each_window = 2

class Basis(Enum):
    krylov = 0
    eigenvectors = 1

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

def matched(size: int, signature_is_exact: bool, /) -> Filter: ...
def lms(size: int, step: float, normalisation: Normalisation, /) -> Filter: ...
def rls(size: int, memory: float, loading: float, /) -> Filter: ...
def mser(size: int, kernel: ErrorKernel, step: float, /) -> Filter: ...
def jio(
    size: int, kernel: ErrorKernel, rank: int, step: float, projection_step: float, /
) -> Filter: ...
def subspace(
    size: int, kernel: ErrorKernel, rank: int, step: float, basis: Basis, memory: float, /
) -> Filter: ...
def summed_jpdf(size: int, kernel: ErrorKernel, design: BranchDesign, /) -> Filter: ...
def paper_jpdf(
    size: int, kernel: ErrorKernel, design: BranchDesign, selection: Selection, /
) -> Filter: ...

class FilterRunner:
    def __init__(
        self,
        filter: Filter,
        points: np.ndarray,
        antennas: int,
        signature: np.ndarray,
        signature_evidence: float,
        input_gain: float,
        /,
    ) -> None: ...
    def run(
        self,
        rows: np.ndarray,
        known: np.ndarray | None,
        signatures: np.ndarray | None,
        oracle: np.ndarray | None,
        adapts_on_decisions: bool,
        symbols: np.ndarray,
        indices: np.ndarray,
    ) -> None: ...
    def set_carrier(self, frequency: float, variance: float | None, /) -> None: ...
    def reception(self) -> tuple[bool, float, float]:
        """Whether it is locked, the error over the symbols' energy, and radians a symbol."""
    def weights(self) -> list[complex]: ...
    def choices(self) -> dict[str, int]: ...
