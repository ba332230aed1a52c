# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays out a frame's samples and known symbols for the kernels, and restores the caller's order."""

from dataclasses import dataclass

import numpy as np

from ...bindings import ofdm

# More antennas than this are reduced to this many beams, because the filter of each subcarrier
# costs the cube of their number.
MAX_BEAMS = 64
# The beams are estimated from about this many elements per antenna, to save time.
BEAM_ELEMENTS_PER_ANTENNA = 64


@dataclass(frozen=True)
class OfdmFrame:
    """A frame, or some of its rows.

    Rows are OFDM symbols. Columns are the subcarriers in use, in order of frequency, followed by
    padding up to a whole number of SIMD vectors.
    """

    samples: np.ndarray  # (rows, antennas, columns), finite and at about unit power
    weights: np.ndarray  # (rows, columns): 1, less for an impulse, 0 where lost or padded
    known: np.ndarray  # (users, rows, columns), at unit symbol energy; NaN where not known
    is_unknown: np.ndarray  # shaped like `known`
    is_pilot: np.ndarray  # shaped like `known`: known and not zero, so it includes the preambles
    indices: np.ndarray  # the frequency index of each column that is not padding
    order: np.ndarray  # the caller's column for each column that is not padding

    @classmethod
    def prepare(
        cls, grid: np.ndarray, known: np.ndarray, indices: np.ndarray
    ) -> "OfdmFrame | None":
        """Returns the cleaned frame, or None if it has no usable element.

        Args:
            grid: The FFT outputs, (rows, subcarriers, antennas).
            known: The known symbols, (users, rows, subcarriers).
            indices: Each subcarrier's frequency index, in any order.
        """
        used = np.flatnonzero((known != 0).reshape(-1, len(indices)).any(axis=0))
        if len(used) < len(indices):  # guard bands would only upset the estimate of the level
            grid = grid[:, used]
        by_frequency = np.argsort(indices[used])
        order = used[by_frequency]
        samples, weights = ofdm.clean_grid(grid, by_frequency)
        if not weights.any():
            return None
        if samples.shape[1] > MAX_BEAMS:
            samples = _strongest_beams(samples, weights)
        padded = np.zeros((len(known), *weights.shape), np.complex64)
        padded[..., : len(order)] = (
            known if _is_identity(order, len(indices)) else known[..., order]
        )
        is_unknown = np.isnan(padded.real)
        is_pilot = (padded != 0) & ~is_unknown
        return cls(samples, weights, padded, is_unknown, is_pilot, indices[order], order)

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.samples)

    def __getitem__(self, rows: slice | np.ndarray) -> "OfdmFrame":
        known, is_unknown, is_pilot = (
            part[:, rows] for part in (self.known, self.is_unknown, self.is_pilot)
        )
        samples, weights = self.samples[rows], self.weights[rows]
        return OfdmFrame(samples, weights, known, is_unknown, is_pilot, self.indices, self.order)

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each symbol's mean and variance before detection: 0 and 1 for an unknown symbol."""
        mean = np.where(self.is_unknown, np.complex64(0), self.known)
        return mean, self.is_unknown.astype(np.float32)

    def to_caller_order(self, values: np.ndarray, columns: int) -> np.ndarray:
        """Spreads `values` over the caller's `columns`, with zeros in those that no user uses."""
        if _is_identity(self.order, columns):
            return values[..., :columns].copy()
        sources = np.full(columns, -1)
        sources[self.order] = np.arange(len(self.order))
        restored = np.take(values, sources, axis=-1)
        restored[..., sources < 0] = 0
        return restored


def _is_identity(order: np.ndarray, columns: int) -> bool:
    return order.tolist() == list(range(columns))


def _strongest_beams(samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Projects the antennas onto their MAX_BEAMS principal components."""
    antennas = samples.shape[1]
    step = max(weights.size // (BEAM_ELEMENTS_PER_ANTENNA * antennas), 1)
    weighted = samples[::step] * np.sqrt(weights[::step, None])
    snapshots = weighted.transpose(1, 0, 2).reshape(antennas, -1)
    _, vectors = np.linalg.eigh((snapshots @ snapshots.conj().T).astype(complex))
    # The factor keeps the beams at about unit power.
    beams = vectors[:, -MAX_BEAMS:].conj().T * (MAX_BEAMS / antennas) ** 0.5
    return beams.astype(np.complex64) @ samples
