# SPDX-License-Identifier: GPL-3.0-or-later
"""Digital downconversion: moves a signal from its place in a recording to zero frequency."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

# The DC offset is estimated block by block. Subtracting the mean of so many symbols removes only a
# thousandth of the signal's power.
_DC_BLOCK_SYMBOLS = 1024
_DC_MEMORY_BLOCKS = 64  # the time constant of the running mean
_MAX_VALID_MEAN = 1e12  # a block with a larger mean is corrupt, and must not enter the estimate


@dataclass(frozen=True)
class Tuning:
    """Where in a recording the signal is to be searched for, and at what rate.

    Attributes:
        sps: samples per symbol.
        sample_rate: in Hz, or None if it is unknown.
        center: the signal's frequency in cycles per sample, once I and Q are the right way round.
        max_offset: the largest carrier offset from `center`, in cycles per symbol.
        is_swapped: whether I and Q are swapped. For a real signal, whether its spectrum is
            mirrored.
        is_real: whether the recording's samples are real.
    """

    sps: float
    sample_rate: float | None
    center: float
    max_offset: float
    is_swapped: bool
    is_real: bool

    @property
    def symbol_rate(self) -> float | None:
        """In symbols per second, or None if the sample rate is unknown."""
        return self.sample_rate and self.sample_rate / self.sps

    def seconds(self, row: int) -> float | None:
        """The time of `row` in the recording, or None if the sample rate is unknown."""
        return self.sample_rate and row / self.sample_rate

    def hertz(self, offset: float) -> float | None:
        """`offset`, given in cycles per symbol, in Hz. None if the sample rate is unknown."""
        return self.symbol_rate and round(offset * self.symbol_rate, 3)

    def carrier(self, offset: float) -> float:
        """The frequency, in cycles per sample, of a burst found `offset` cycles per symbol off."""
        return self.center + (-offset if self.is_swapped and self.is_real else offset) / self.sps

    def upright(self, rows: np.ndarray) -> np.ndarray:
        """`rows` with I and Q the right way round."""
        return np.complex64(1j) * rows.conj() if self.is_swapped and not self.is_real else rows

    def to_baseband(self, chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """`chunks`, each shaped (n, antennas), with the signal moved to zero frequency.

        The samples do not depend on the chunking. There is no lowpass filter here, because the
        receiver's matched filter removes a real signal's image.
        """
        # A real signal's image, at the negative frequency, is the signal with its spectrum
        # mirrored. Tuning to the image therefore undoes a mirroring.
        frequency = -self.center if self.is_swapped and self.is_real else self.center
        upright = map(self.upright, chunks)
        if not frequency:
            return upright
        return _mixed_down(upright, frequency, round(_DC_BLOCK_SYMBOLS * self.sps))


def _mixed_down(chunks: Iterable[np.ndarray], frequency: float, size: int) -> Iterator[np.ndarray]:
    """y[n] = (x[n] - dc) exp(-2 pi j frequency n), in blocks of `size` rows.

    The DC offset is removed first, because mixing would turn it into a tone, perhaps in the band.
    """
    phasors = np.exp(-2j * np.pi * frequency * np.arange(size)).astype(np.complex64)[:, None]
    dc, weight = np.zeros(1, complex), 0
    for number, block in enumerate(_blocks(chunks, size)):
        weight = min(weight + len(block), _DC_MEMORY_BLOCKS * size)
        mean = block.mean(axis=0, dtype=complex)
        dc = dc + np.where(abs(mean) < _MAX_VALID_MEAN, mean - dc, 0) * len(block) / weight
        start_phasor = np.complex64(np.exp(-2j * np.pi * (frequency * size % 1 * number)))
        with np.errstate(over="ignore", invalid="ignore"):
            mixed = (block - dc.astype(np.complex64)) * (start_phasor * phasors[: len(block)])
        yield mixed


def _blocks(chunks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same rows in blocks of `size` rows. The last block may be shorter."""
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
