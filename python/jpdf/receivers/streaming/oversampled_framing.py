# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns an oversampled stream into two samples a symbol, on the sender's clock."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ...bindings.dsp import SymbolSampler
from ...sync import clock
from .framing import SymbolRateFramer

PHASES = 2  # samples a symbol: enough for any roll-off
LOOK_BEHIND = 2  # symbols added to the window, for the part of a pulse before its peak
REACH = 3  # symbols either side, of the interpolating filter
TIMING_STEPS = 1024  # a symbol, at least, at which that filter is tabulated
BAND_STEPS = 16  # a symbol rate, at which its band can be centred
ONE_ROW = 1 << 32  # times are whole numbers, so that they add up exactly however a stream is split


class _BandPass:
    """Flat to 0.7 of the symbol rate from `centre`.

    The carrier stays on, so a DC offset stays one. The algorithm's own loop takes the carrier off.
    """

    def __init__(self, sps: float, centre: float, reach: float) -> None:
        self.half = half = math.ceil(reach * sps)
        self._steps = steps = 1 << math.ceil(math.log2(TIMING_STEPS / sps))
        times = np.arange(1 - half, half + 1) - np.arange(steps)[:, None] / steps
        taps = np.sinc(min(PHASES / sps, 1) * times) * np.i0(5.5 * np.sqrt(1 - (times / half) ** 2))
        taps = taps / taps.sum(axis=1, keepdims=True) * np.exp(-2j * np.pi * centre / sps * times)
        self._real = SymbolSampler(taps.real, PHASES)
        self._imag = SymbolSampler(taps.imag, PHASES) if centre else None

    def resample(self, rows: np.ndarray, start: int, period: int, count: int) -> np.ndarray:
        """The instants are rounded down, so that none needs a row beyond the latency."""
        rows = rows[: (start + count * period) // ONE_ROW + self.half + 1]
        first = max(start // ONE_ROW - self.half, 0)
        given = rows[first:], start / ONE_ROW - first - 0.5 / self._steps, period / ONE_ROW, count
        found = self._real.resample(*given)
        return found + 1j * self._imag.resample(*given) if self._imag else found


_band_pass = lru_cache(32)(_BandPass)


class OversampledFramer:
    """As `SymbolRateFramer`. A row holds each antenna on the symbol, then half a symbol on."""

    def __init__(self, antennas: int, window: int, delay: int, sps: float, shift: float) -> None:
        """Rows are taken `shift` symbols late. The filter is that much shorter, for the latency."""
        self._reach, self._shift = REACH - shift, round(shift * sps * ONE_ROW)
        self.latency = (
            math.ceil((delay + shift) * sps) + math.ceil(self._reach * sps) + int(sps / 2)
        )
        self._sps = sps
        self._windows = SymbolRateFramer(PHASES * antennas, window, delay)
        self._filter = _band_pass(sps, 0, self._reach)
        self._behind = math.ceil((REACH + 1) * sps) + 1  # rows to keep
        self._kept = np.zeros((self._behind, antennas), np.complex64)
        self._first = -len(self._kept)  # the input row that `_kept` starts with
        self._symbol = self._time = 0  # the next to resample, and its instant
        self.reset()

    @property
    def choices(self) -> dict[str, float]:
        return {"clock_offset_ppm": -1e6 * self._clock.stretch}

    def reset(self) -> None:
        self._clock = clock.ClockLoop()
        self._set_stretch(0)

    def symbol_at(self, row: int) -> int:
        return self._symbol + (row * ONE_ROW - self._time + self._step) // (PHASES * self._step)

    def row_at(self, symbol: int) -> float:
        return (self._time + (symbol - self._symbol) * PHASES * self._step) / ONE_ROW

    def mark_training(self, row: int, is_idle: bool, carrier_offset: float) -> None:
        """While idle the clock can jump to the training. Later a jump would spoil the filter."""
        self._filter = _band_pass(
            self._sps, round(BAND_STEPS * carrier_offset) / BAND_STEPS, self._reach
        )
        late = row - self.row_at(self.symbol_at(row))
        if is_idle:
            earliest = (self._first + self._filter.half) * ONE_ROW
            self._time = max(self._time + round(late * ONE_ROW), earliest)
        self._clock.mark(0 if is_idle else late / self._sps)

    def most_symbols(self, rows: int) -> int:
        return int(1.01 * rows / self._sps) + 3

    def frame(
        self, samples: np.ndarray, watch: Callable[[], np.ndarray | None]
    ) -> Iterator[np.ndarray]:
        """`watch` gives the weights for `ClockLoop.correct`, and is called between blocks."""
        piece = 8 * clock.PERIOD * min(int(self._sps), 16)  # so that its copy stays in the cache
        for start in range(0, len(samples), piece):
            self._kept = np.concatenate([self._kept, samples[start : start + piece]])
            while (rows := self._resample()) is not None:
                yield from self._windows.frame(rows)
                if self._symbol % clock.PERIOD == 0:
                    self._set_stretch(self._clock.correct(watch()))
            spent = max(self._time // ONE_ROW - self._behind - self._first, 0)
            self._kept, self._first = self._kept[spent:], self._first + spent

    def _resample(self) -> np.ndarray | None:
        """The next rows, up to the next correction of the clock."""
        start = self._time + self._shift - self._first * ONE_ROW
        room = (len(self._kept) - self._filter.half) * ONE_ROW - start
        count = min(-(-room // self._step) // PHASES, clock.PERIOD - self._symbol % clock.PERIOD)
        if count <= 0:
            return None
        rows = self._filter.resample(self._kept, start, PHASES * self._step, count)
        self._symbol += count
        self._time += PHASES * count * self._step
        return rows

    def _set_stretch(self, stretch: float) -> None:
        self._step = round((1 + stretch) * self._sps / PHASES * ONE_ROW)
