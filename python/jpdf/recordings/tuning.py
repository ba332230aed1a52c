"""Moves a signal from where it lies in a recording to zero frequency."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

_PERIOD = 1 << 12  # rows whose phasors are computed once, and then turned as a whole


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
        within = np.exp(-2j * np.pi * frequency * np.arange(_PERIOD))
        row = 0
        for chunk in map(self.upright, chunks):
            if not frequency:
                yield chunk
                continue
            periods = np.arange(row // _PERIOD, (row + len(chunk)) // _PERIOD + 1)
            starts = np.exp(-2j * np.pi * (frequency * _PERIOD % 1 * periods))
            phasors = np.outer(starts, within).ravel()[row % _PERIOD :][: len(chunk)]
            with np.errstate(over="ignore", invalid="ignore"):
                mixed = chunk * phasors.astype(np.complex64)[:, None]
            yield mixed
            row += len(chunk)
