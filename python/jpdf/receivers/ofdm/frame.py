# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame, made safe and laid out for the kernels."""

from dataclasses import dataclass

import numpy as np

from ...bindings import ofdm

MOST_BEAMS = 64  # a covariance for each subcarrier costs the cube of this


@dataclass(frozen=True)
class Frame:
    """Rows are OFDM symbols. Columns are subcarriers in order of frequency, then padding."""

    samples: np.ndarray  # (rows, antennas, columns), at about unit power
    weights: np.ndarray  # (rows, columns): 1, less for an impulse, 0 where lost or padded
    known: np.ndarray  # (users, rows, columns); NaN is not known
    is_unknown: np.ndarray
    is_pilot: np.ndarray  # known, and not silence
    indices: np.ndarray  # the frequency index of each column that is not padding
    order: np.ndarray  # the caller's column for each of those

    @classmethod
    def prepare(cls, grid: np.ndarray, known: np.ndarray, indices: np.ndarray) -> "Frame | None":
        """None if there is nothing to hear."""
        used = np.flatnonzero((known != 0).reshape(-1, len(indices)).any(axis=0))
        if len(used) < len(indices):  # guard bands would only upset the estimate of the level
            grid = grid[:, used]
        ranks = np.argsort(indices[used])
        order = used[ranks]
        samples, weights = ofdm.clean(grid, ranks)
        if not weights.any():
            return None
        if samples.shape[1] > MOST_BEAMS:
            samples = _strongest_beams(samples, weights)
        padded = np.zeros((len(known), *weights.shape), np.complex64)
        padded[..., : len(order)] = (
            known if _is_identity(order, len(indices)) else known[..., order]
        )
        is_unknown = np.isnan(padded.real)
        is_pilot = (padded != 0) & ~is_unknown
        return cls(samples, weights, padded, is_unknown, is_pilot, indices[order], order)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, rows: slice | np.ndarray) -> "Frame":
        known, is_unknown, is_pilot = (
            part[:, rows] for part in (self.known, self.is_unknown, self.is_pilot)
        )
        samples, weights = self.samples[rows], self.weights[rows]
        return Frame(samples, weights, known, is_unknown, is_pilot, self.indices, self.order)

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each symbol before anything is heard."""
        return np.where(self.is_unknown, np.complex64(0), self.known), self.is_unknown.astype(
            np.float32
        )

    def restore(self, values: np.ndarray, columns: int) -> np.ndarray:
        """`values` in the caller's columns, with zeros in those that nobody uses."""
        if _is_identity(self.order, columns):
            return values[..., :columns].copy()
        places = np.full(columns, -1)
        places[self.order] = np.arange(len(self.order))
        restored = np.take(values, places, axis=-1)
        restored[..., places < 0] = 0
        return restored


def _is_identity(order: np.ndarray, columns: int) -> bool:
    return order.tolist() == list(range(columns))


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
