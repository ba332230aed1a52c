"""Cuts a stream of sample rows into the overlapping windows of successive symbols."""

from collections.abc import Iterator

import numpy as np


class SymbolRateFramer:
    """For one sample a symbol. Rows before the first count as zeros."""

    def __init__(self, antennas: int, window: int, delay: int) -> None:
        self.latency = delay  # rows that must follow a symbol's own before it can be detected
        self._overlap = window - 1
        self._tail = np.zeros((self._overlap, antennas), np.complex64)
        self._to_skip = delay
        self.choices: dict[str, float] = {}

    def symbol_at(self, row: int) -> int:
        return row

    def row_at(self, symbol: int) -> float:
        return symbol

    def mark_training(self, row: int, is_idle: bool, carrier_offset: float) -> None:
        """There is no clock to set."""

    def reset(self) -> None:
        """There is no clock to forget."""

    def most_symbols(self, rows: int) -> int:
        return rows

    def frame(self, samples: np.ndarray, watch: object = None) -> Iterator[np.ndarray]:
        """Yield blocks of rows, each holding whole windows. Only the seam is copied."""
        seam = np.concatenate([self._tail, samples[: self._overlap]])
        latest = samples if len(samples) >= self._overlap else seam
        self._tail = latest[len(latest) - self._overlap :].copy()
        for rows in (seam, samples):
            skipped = min(self._to_skip, max(len(rows) - self._overlap, 0))
            self._to_skip -= skipped
            if len(rows) - skipped > self._overlap:
                yield rows[skipped:]
