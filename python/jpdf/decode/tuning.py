# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves a signal from where it lies in a recording to zero frequency."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

_BLOCK = 1024  # symbols, of whose power a mean takes away a thousandth
_DC_MEMORY = 64  # blocks
_LARGEST_SAMPLE = 1e12  # beyond this is a fault, which the mean must not remember


@dataclass(frozen=True)
class Tuning:
    """Where in a recording the signal is to be sought."""

    sps: float
    sample_rate: float | None
    center: float  # in cycles a sample, once I and Q are the right way round
    max_offset: float  # from there, in cycles a symbol
    is_swapped: bool
    is_real: bool

    @property
    def symbol_rate(self) -> float | None:
        return self.sample_rate and self.sample_rate / self.sps

    def seconds(self, row: int) -> float | None:
        return self.sample_rate and row / self.sample_rate

    def hertz(self, offset: float) -> float | None:
        return self.symbol_rate and round(offset * self.symbol_rate, 3)

    def carrier(self, offset: float) -> float:
        """Where a signal lies that the receiver found `offset` off, in the units of `center`."""
        return self.center + (-offset if self.is_swapped and self.is_real else offset) / self.sps

    def upright(self, rows: np.ndarray) -> np.ndarray:
        """With I and Q the right way round."""
        return np.complex64(1j) * rows.conj() if self.is_swapped and not self.is_real else rows

    def to_baseband(self, chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The same at any chunking. The receiver's own filter removes a real signal's image."""
        # The image is the signal with its spectrum mirrored, which is what a swap undoes.
        frequency = -self.center if self.is_swapped and self.is_real else self.center
        upright = map(self.upright, chunks)
        return _mixed(upright, frequency, round(_BLOCK * self.sps)) if frequency else upright


def _mixed(chunks: Iterable[np.ndarray], frequency: float, size: int) -> Iterator[np.ndarray]:
    """The DC offset goes first: afterwards it would be a tone, perhaps within the signal."""
    phasors = np.exp(-2j * np.pi * frequency * np.arange(size)).astype(np.complex64)[:, None]
    dc, weight = np.zeros(1, complex), 0
    for number, block in enumerate(_blocks(chunks, size)):
        weight = min(weight + len(block), _DC_MEMORY * size)
        mean = block.mean(axis=0, dtype=complex)
        dc = dc + np.where(abs(mean) < _LARGEST_SAMPLE, mean - dc, 0) * len(block) / weight
        turn = np.complex64(np.exp(-2j * np.pi * (frequency * size % 1 * number)))
        with np.errstate(over="ignore", invalid="ignore"):
            mixed = (block - dc.astype(np.complex64)) * (turn * phasors[: len(block)])
        yield mixed


def _blocks(chunks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Of `size` rows, but for the last."""
    pending, count = [], 0
    for chunk in chunks:
        pending.append(chunk)
        count += len(chunk)
        if count >= size:
            *whole, rest = np.split(np.concatenate(pending), range(size, count + 1, size))
            yield from whole
            pending, count = [rest], len(rest)
    if count:
        yield np.concatenate(pending)
