"""Beams across the array: the eigenvectors of its spatial covariance."""

import numpy as np
from scipy.linalg import lapack

from ..bindings import core

_FEW = 8  # antennas, above which LAPACK is the faster
_PRECISION = 1e-7  # of single-precision sums, relative to the strongest beam


def principal_beams(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their powers, strongest first, and (beams, antennas) weights that give each unit power.

    `covariance` is the mean of conj(x[i]) x[j].
    """
    if len(covariance) <= _FEW:
        return core.whitening_beams(covariance, _PRECISION)
    powers, vectors, _ = lapack.zheevd(covariance)
    powers = np.maximum(powers[::-1], _PRECISION * powers.item(-1) + 1e-30)
    return powers, (vectors[:, ::-1] / np.sqrt(powers)).T.astype(np.complex64, order="C")


def noise_levels(covariance: np.ndarray) -> np.ndarray:
    """Each antenna's power beyond what the others predict: its noise, if there are enough."""
    powers = covariance.diagonal().real
    variances = core.Cholesky(covariance, 1e-6 * powers).inverse_diagonal()
    # An antenna that is dead, or that another one duplicates, must not be raised without limit.
    return np.maximum(1 / np.maximum(variances, 1e-30), 1e-3 * powers)


def count_above_noise(powers: np.ndarray, rows: int) -> tuple[int, float]:
    """How many of the beams hold more than noise, and the noise's power.

    The eigenvalues of k antennas' noise end at (1 + sqrt(k / rows))^2 times their mean. So the
    noise is the longest run of weakest beams whose strongest is within that edge.
    """
    weaker = np.arange(len(powers), 0, -1)
    left = np.maximum(rows - np.arange(len(powers)), 1)  # each stronger beam uses up a row
    means = np.cumsum(powers[::-1])[::-1] / weaker * rows / left
    count = int(np.argmax(powers <= means * (np.sqrt(left) + np.sqrt(weaker)) ** 2 / rows))
    return count, float(means[count])
