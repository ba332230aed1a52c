# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a stream of sample rows into the overlapping windows of successive symbols."""

from collections.abc import Iterator

import numpy as np

# Copying up to this many samples costs less than passing them to the algorithm as a separate block.
MAX_COPIED_SAMPLES = 1 << 15


class SymbolRateFramer:
    """The framer for one sample per symbol. Rows before the first count as zeros."""

    def __init__(self, antennas: int, window: int, delay: int) -> None:
        self.latency = delay  # rows that must follow a symbol's own before it can be detected
        self._overlap = window - 1
        self._tail = np.zeros((self._overlap, antennas), np.complex64)  # the newest rows
        self._to_skip = delay  # the first windows come before symbol 0's
        self.choices: dict[str, float] = {}

    def symbol_at(self, row: int) -> int:
        return row

    def row_at(self, symbol: int) -> float:
        return symbol

    def mark_training(
        self, row: int, known: np.ndarray, is_idle: bool, carrier_offset: float
    ) -> None:
        """There is no clock to set."""

    def reset(self) -> None:
        """There is no clock to forget."""

    def most_symbols(self, rows: int) -> int:
        """An upper bound on the symbols that so many more input rows complete."""
        return rows

    def frame(self, samples: np.ndarray, get_weights: object = None) -> Iterator[np.ndarray]:
        """Yield blocks of rows, each holding whole windows.

        A large chunk is not copied, except for the windows that reach back into the previous chunk.
        `get_weights` is unused, since there is no clock to steer.
        """
        is_small = samples.size <= MAX_COPIED_SAMPLES or len(samples) <= self._overlap
        seam = np.concatenate((self._tail, samples if is_small else samples[: self._overlap]))
        blocks = (seam,) if is_small else (seam, samples)
        self._tail = blocks[-1][len(blocks[-1]) - self._overlap :].copy()
        for rows in blocks:
            skipped = min(self._to_skip, max(len(rows) - self._overlap, 0))
            self._to_skip -= skipped
            if len(rows) - skipped > self._overlap:
                yield rows[skipped:]
