# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ baseline filters, and the runner of any filter. lib/baselines defines each argument.

`size` is a filter's number of weights: antennas times window.
"""

from enum import Enum

import numpy as np

from .mser_jpdf import SerCost, SymbolFilter

class Normalisation(Enum):
    """The divisor of an LMS step: 1, the running mean of |r|^2, or each window's own |r|^2."""

    none = 0
    mean_energy = 1
    each_window = 2

class Basis(Enum):
    """The basis of a `subspace` filter: Krylov for MSWF, or eigenvectors for EIG."""

    krylov = 0
    eigenvectors = 1

def matched(size: int, signature_is_exact: bool, /) -> SymbolFilter: ...
def lms(size: int, step: float, normalisation: Normalisation, /) -> SymbolFilter: ...
def rls(size: int, memory: float, loading: float, /) -> SymbolFilter: ...
def mser(size: int, cost: SerCost, step: float, /) -> SymbolFilter: ...
def jio(
    size: int, cost: SerCost, rank: int, step: float, projection_step: float, /
) -> SymbolFilter: ...
def subspace(
    size: int, cost: SerCost, rank: int, step: float, basis: Basis, memory: float, /
) -> SymbolFilter: ...

class FilterRunner:
    """Drives a filter through a stream: carrier, gain, decisions, adaptation and signature."""
    def __init__(
        self,
        filter: SymbolFilter,
        points: np.ndarray,
        antennas: int,
        signature: np.ndarray,
        training_energy: float,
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
    ) -> None:
        """Fills `symbols` and `indices`, each (n,), with the soft symbols and the decisions.

        Args:
            rows: a stream, (n + window - 1, antennas), or separate windows, (n, window, antennas).
            known: (n,), NaN where a symbol is not known. None if no symbol is known.
            signatures: each symbol's true signature, (n, size), or None.
            oracle: the transmitted symbols, (n,), or None.
            adapts_on_decisions: if False, only known symbols adapt the filter.
            symbols: complex64, written in place.
            indices: int32, written in place.
        """
    def set_carrier(self, frequency: float, variance: float | None, /) -> None:
        """Sets the carrier, in radians per symbol. With a `variance`, the loop then tracks it."""
    @property
    def locked(self) -> bool: ...
    @property
    def relative_mse(self) -> float:
        """The recent mean squared error, over the symbols' mean energy."""
    @property
    def frequency(self) -> float:
        """The carrier offset, in radians per symbol."""
    def weights(self) -> list[complex]:
        """A soft symbol is sum(weights * samples), antenna by antenna, newest sample first."""
    def choices(self) -> dict[str, int]: ...
