# SPDX-License-Identifier: GPL-3.0-or-later
from enum import Enum

import numpy as np

from .mser_jpdf import ErrorKernel, Filter

class Normalisation(Enum):
    none = 0
    mean_energy = 1
    each_window = 2

class Basis(Enum):
    krylov = 0
    eigenvectors = 1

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
