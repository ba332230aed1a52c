# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels of lib/math: the choice of vector instructions, and small linear algebra."""

import numpy as np

def vector_targets() -> list[str]:
    """The instruction sets that this build has and this processor runs, the best first."""

def use_vector_target(name: str) -> None:
    """Makes every kernel in the process use one instruction set. For tests and benchmarks.

    Args:
        name: One of `vector_targets()`, or "" to go back to the best.
    """

class Cholesky:
    """The factorisation gram + diag(loading) = U^H U. Python only times it, in `jpdf bench`.

    Args:
        gram: A Hermitian matrix. Its first `len(loading)` rows and columns are used.
        loading: The diagonal loading of each column, shaped (size,).
    """

    def __init__(self, gram: np.ndarray, loading: np.ndarray) -> None: ...

def principal_beams(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigendecomposition of a spatial covariance.

    Args:
        covariance: The mean of conj(x[i]) x[j] over the rows, shaped (antennas, antennas).

    Returns:
        The eigenvalues, largest first, and the eigenbeams' weights, shaped (beams, antennas).
        Each beam is scaled so that its output has unit power.
    """
