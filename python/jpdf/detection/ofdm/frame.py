"""A frame, made safe and laid out for the kernels."""

from dataclasses import dataclass, replace

import numpy as np

from ...bindings import ofdm

MOST_BEAMS = 64  # a covariance for each subcarrier costs the cube of this


@dataclass(frozen=True)
class Frame:
    """Rows are OFDM symbols. Columns are subcarriers in order of frequency, then padding."""

    samples: np.ndarray  # (rows, antennas, columns), at about unit power
    weights: np.ndarray  # (rows, columns): 1, less for an impulse, 0 where lost or padded
    known: np.ndarray  # (users, rows, columns); NaN is not known
    indices: np.ndarray  # the frequency index of each column that is not padding
    order: np.ndarray  # the caller's column for each of those

    @classmethod
    def prepare(cls, grid: np.ndarray, known: np.ndarray, indices: np.ndarray) -> "Frame | None":
        """None if there is nothing to hear."""
        order = np.argsort(indices)
        samples, weights = ofdm.clean(grid, order)
        if not weights.any():
            return None
        if samples.shape[1] > MOST_BEAMS:
            samples = _strongest_beams(samples, weights)
        padded = np.zeros((len(known), *weights.shape), np.complex64)
        padded[..., : len(order)] = known[..., order]
        return cls(samples, weights, padded, indices[order], order)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, rows: slice | np.ndarray) -> "Frame":
        return replace(
            self, samples=self.samples[rows], weights=self.weights[rows], known=self.known[:, rows]
        )

    def restore(self, values: np.ndarray) -> np.ndarray:
        """`values` in the caller's columns."""
        return np.take(values, np.argsort(self.order), axis=-1)


def _strongest_beams(samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Projects the antennas on their principal components."""
    antennas = samples.shape[1]
    step = max(weights.size // (64 * antennas), 1)
    rows = (
        (samples[::step] * np.sqrt(weights[::step, None])).transpose(1, 0, 2).reshape(antennas, -1)
    )
    _, vectors = np.linalg.eigh((rows @ rows.conj().T).astype(complex))
    beams = vectors[:, -MOST_BEAMS:].conj().T * (MOST_BEAMS / antennas) ** 0.5
    return beams.astype(np.complex64) @ samples
