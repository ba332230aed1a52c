"""Antenna coordinates in which the interference looks like noise."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from .covariance import Covariance


@cache
def _lower(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places of a Hermitian matrix's lower triangle, and how many entries each stands for."""
    rows, columns = np.tril_indices(size)
    return rows, columns, (2 - (rows == columns)).astype(np.float32)


class Whitener:
    """Makes the inverse covariance's mean over the subcarriers the identity.

    What is left, each subcarrier's departure from that mean, is `reweigh`. Arrays end in
    (antennas, subcarriers).
    """

    def __init__(
        self, antennas: int, subcarriers: int, covariance: Covariance | None, *, sharp: bool = False
    ) -> None:
        """A `sharp` one squares the inverse, which deepens the nulls that a heavy loading fills."""
        self._white = self._colour = np.eye(antennas, dtype=np.complex64)
        self._size, self._departure = subcarriers, None
        self.varies = covariance is not None and covariance.span < subcarriers
        if covariance is None:
            return
        inverse = covariance.inverse()[: subcarriers if self.varies else 1]
        if sharp:
            inverse = inverse * np.float32(covariance.loading)
            inverse = inverse @ inverse
        mean = inverse.sum(axis=0, dtype=complex) / len(inverse)
        mean += 1e-6 * mean.trace().real * self._white
        lower = lapack.zpotrf(mean, lower=1)[0]
        self._white = lower.conj().T.astype(np.complex64)
        self._colour = lapack.ztrtri(lower, lower=1)[0].conj().T.astype(np.complex64)
        if self.varies:
            self._departure = self._colour.conj().T @ inverse @ self._colour

    def whiten(self, values: np.ndarray) -> np.ndarray:
        return self._white @ values

    def colour(self, values: np.ndarray) -> np.ndarray:
        return self._colour @ values

    def reweigh(self, values: np.ndarray) -> np.ndarray:
        if self._departure is None:
            return values
        columns = np.ascontiguousarray(values.reshape(-1, *values.shape[-2:]).T)
        return (self._departure @ columns).T.reshape(values.shape)

    def pull(self, residuals: np.ndarray) -> np.ndarray:
        """Whitened, and with each subcarrier's own interference taken out."""
        return self.reweigh(self.whiten(residuals))

    def cleaned(self, residuals: np.ndarray) -> np.ndarray:
        """As `pull`, but on the antennas themselves, and with the kernels' padding."""
        if self._departure is None:
            return residuals
        cleaned = residuals.copy()
        cleaned[..., : self._size] = self.colour(self.pull(residuals[..., : self._size]))
        return cleaned

    def energy(self, scatter: np.ndarray) -> float:
        """Of the pulls of the residuals whose scatter this is."""
        rows, columns, repeats = _lower(len(self._white))
        transform = self._white if self._departure is None else self._departure @ self._white
        metric = transform.conj().swapaxes(-1, -2) @ transform
        weights = metric[..., rows, columns] * repeats
        return float(np.vdot(weights, scatter.T if self.varies else scatter.sum(axis=-1)).real)
