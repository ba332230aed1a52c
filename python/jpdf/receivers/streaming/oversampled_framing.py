# SPDX-License-Identifier: GPL-3.0-or-later
"""Resamples an oversampled stream to two samples per symbol, on the sender's symbol clock.

The algorithm then acts as a fractionally spaced equalizer, so it needs no matched filter and no
exact timing phase. `ClockLoop` corrects the resampling rate from the drift of its weights.
`ClockAcquisition` sets that rate first, if it is far from the nominal one.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ...bindings.dsp import SymbolSampler
from ...sync import clock
from ..burst.clock_search import FIRST_SPAN
from .clock_acquisition import ClockAcquisition
from .framing import SymbolRateFramer

PHASES = 2  # output samples per symbol: enough for any roll-off
LOOK_BEHIND = 2  # symbols added to the window, for the part of a pulse before its peak
INTERPOLATOR_REACH = 3  # symbols on either side of an instant; each adds a symbol of latency
TIMING_STEPS = 1024  # the interpolator is tabulated for at least this many instants per symbol
# The interpolator's centre frequency is rounded to 1/16 of the symbol rate, so filters are reused.
BAND_STEPS = 16
KAISER_BETA = 5.5  # shapes the interpolator's window, for about 60 dB of stopband attenuation
# Times are fixed-point, in 2^-32 input rows, so that they add up exactly however a stream is split.
ONE_ROW = 1 << 32
PULSE_TAIL = 4  # symbols that must follow a span before the clock is measured on it
MAX_TIMING_JUMP = 0.5  # symbols; the rows that are kept allow no longer jump back


class _Interpolator:
    """A polyphase windowed-sinc interpolator, flat to 0.7 of the symbol rate from `centre`.

    `centre` is in cycles per symbol, and `reach` in symbols. The signal is not shifted in
    frequency, so a DC offset stays at DC. The algorithm's own loop takes the carrier off.
    """

    def __init__(self, sps: float, centre: float, reach: float) -> None:
        self.half = half = math.ceil(reach * sps)  # input rows on either side
        self._steps = steps = 1 << math.ceil(math.log2(TIMING_STEPS / sps))
        times = np.arange(1 - half, half + 1) - np.arange(steps)[:, None] / steps
        kaiser = np.i0(KAISER_BETA * np.sqrt(1 - (times / half) ** 2))
        taps = np.sinc(min(PHASES / sps, 1) * times) * kaiser
        taps = taps / taps.sum(axis=1, keepdims=True) * np.exp(-2j * np.pi * centre / sps * times)
        self._real = SymbolSampler(taps.real, PHASES)
        self._imag = SymbolSampler(taps.imag, PHASES) if centre else None

    def resample(self, rows: np.ndarray, start: int, period: int, count: int) -> np.ndarray:
        """`count` output rows, `period` apart from `start`. Both are fixed-point times in `rows`.

        The instants are rounded down, so that none needs an input row beyond the latency.
        """
        rows = rows[: (start + count * period) // ONE_ROW + self.half + 1]
        first = max(start // ONE_ROW - self.half, 0)
        given = rows[first:], start / ONE_ROW - first - 0.5 / self._steps, period / ONE_ROW, count
        found = self._real.resample(*given)
        return found + 1j * self._imag.resample(*given) if self._imag else found


_interpolator = lru_cache(32)(_Interpolator)


class OversampledFramer:
    """As `SymbolRateFramer`, for several samples per symbol.

    An output row holds every antenna at the symbol's instant, and then half a symbol later.
    """

    def __init__(
        self, antennas: int, window: int, delay: int, sps: float, shift: float, points: np.ndarray
    ) -> None:
        """Samples are taken `shift` symbols late. `points` is the constellation.

        The interpolator's reach is shortened by as much, so that the shift adds no latency.
        """
        self._reach, self._shift = INTERPOLATOR_REACH - shift, round(shift * sps * ONE_ROW)
        self.latency = (
            math.ceil((delay + shift) * sps) + math.ceil(self._reach * sps) + int(sps / 2)
        )
        self._sps, self._points = sps, points
        self._windows = SymbolRateFramer(PHASES * antennas, window, delay)
        self._filter = _interpolator(sps, 0, self._reach)
        self._behind = math.ceil((INTERPOLATOR_REACH + 1) * sps) + 1  # past input rows to keep
        self._kept = np.zeros((self._behind, antennas), np.complex64)
        self._first = -len(self._kept)  # the input row that `_kept` starts with
        self._symbol = self._time = 0  # the next symbol to resample, and its fixed-point time
        # The training on which the clock is acquired: its first symbol, its row and its length.
        self._training_symbol = self._training_row = self._training_length = 0
        self.reset()

    @property
    def choices(self) -> dict[str, float]:
        return {"clock_offset_ppm": 1e6 / (1 + self._clock.period_offset) - 1e6}

    def reset(self) -> None:
        self._clock = clock.ClockLoop()
        self._acquisition = ClockAcquisition(self._points, self._sps)
        self._set_period_error(0)

    def symbol_at(self, row: int) -> int:
        return self._symbol + (row * ONE_ROW - self._time + self._step) // (PHASES * self._step)

    def row_at(self, symbol: int) -> float:
        return (self._time + (symbol - self._symbol) * PHASES * self._step) / ONE_ROW

    def mark_training(
        self, row: int, known: np.ndarray, is_idle: bool, carrier_offset: float
    ) -> None:
        """Centre the band on the training's carrier, and align the clock with its first row.

        While the detector is idle, the clock jumps to that row. Otherwise the clock is steered
        there gradually, since a jump would spoil the equalizer's weights. `known` is the training,
        shaped (users, length).
        """
        self._filter = _interpolator(
            self._sps, round(BAND_STEPS * carrier_offset) / BAND_STEPS, self._reach
        )
        late = row - self.row_at(self.symbol_at(row))
        if is_idle:
            earliest = (self._first + self._filter.half) * ONE_ROW
            self._time = max(self._time + round(late * ONE_ROW), earliest)
        self._clock.mark(0 if is_idle else late / self._sps)
        self._training_symbol, self._training_row = self.symbol_at(row), row
        self._training_length = known.shape[1]
        # A training whose first rows are gone cannot be measured.
        is_kept = row >= self._time // ONE_ROW - self._behind
        self._acquisition.start(known if is_kept else known[:, :0], carrier_offset)

    def most_symbols(self, rows: int) -> int:
        # The extra 1 % is above any correction of the clock.
        return int(1.01 * rows / self._sps) + 3

    def frame(
        self, samples: np.ndarray, get_weights: Callable[[], np.ndarray | None]
    ) -> Iterator[np.ndarray]:
        """Yield blocks of resampled rows, each holding whole windows.

        `get_weights` gives the weights for `ClockLoop.correct`, and is called between blocks.
        """
        # The input is copied this many rows at a time, so that the copy stays in the cache.
        piece = 8 * clock.UPDATE_SYMBOLS * min(int(self._sps), 16)
        for start in range(0, len(samples), piece):
            self._kept = np.concatenate([self._kept, samples[start : start + piece]])
            while (rows := self._resample()) is not None:
                yield from self._windows.frame(rows)
                if self._symbol % clock.UPDATE_SYMBOLS == 0:
                    self._set_period_error(self._clock.correct(get_weights()))
                if self._acquisition.span and self._symbol == self._measuring_symbol:
                    self._acquire_clock()
            spent = max(self._oldest_row_needed - self._first, 0)
            self._kept, self._first = self._kept[spent:], self._first + spent

    @property
    def _measuring_symbol(self) -> int:
        return self._training_symbol + self._acquisition.span + PULSE_TAIL

    @property
    def _oldest_row_needed(self) -> int:
        row = self._time // ONE_ROW
        return (min(row, self._training_row) if self._acquisition.span else row) - self._behind

    def _acquire_clock(self) -> None:
        """Measures the clock on the rows since the training's start, and takes it over."""
        span, first = self._acquisition.span, max(self._oldest_row_needed, self._first)
        rows = self._kept[first - self._first : self._time // ONE_ROW - self._first]
        offset = self._acquisition.measure(rows, self._training_row - first)
        if offset is None:
            return
        if span <= max(self._training_length, FIRST_SPAN):
            # The filter is being fitted to the span's mean timing, so undo the drift since the
            # span's middle. Later, the filter has followed that drift.
            drift = (offset - self._clock.period_offset) * (span / 2 + PULSE_TAIL)
            jump = min(max(drift, -MAX_TIMING_JUMP), MAX_TIMING_JUMP)
            self._time += round(jump * self._sps * ONE_ROW)
        self._clock.start_from(offset)
        self._set_period_error(offset)

    def _resample(self) -> np.ndarray | None:
        """The next rows, up to the next correction of the clock."""
        start = self._time + self._shift - self._first * ONE_ROW
        room = (len(self._kept) - self._filter.half) * ONE_ROW - start
        count = min(
            -(-room // self._step) // PHASES,
            clock.UPDATE_SYMBOLS - self._symbol % clock.UPDATE_SYMBOLS,
        )
        if self._acquisition.span:
            count = min(count, self._measuring_symbol - self._symbol)
        if count <= 0:
            return None
        rows = self._filter.resample(self._kept, start, PHASES * self._step, count)
        self._symbol += count
        self._time += PHASES * count * self._step
        return rows

    def _set_period_error(self, stretch: float) -> None:
        """Make the output samples this fraction further apart than their nominal spacing."""
        self._step = round((1 + stretch) * self._sps / PHASES * ONE_ROW)
