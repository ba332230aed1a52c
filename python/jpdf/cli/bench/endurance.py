# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections that look for drift and growth. Each stream runs in a new process."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from ...channel.emulator import Channel
from ...receivers.streaming.detector import Detector
from .measure import (
    SIGNAL,
    SLOW,
    SNR_DB,
    TRAINING,
    Effort,
    Report,
    Result,
    Speed,
    error_rate,
    figure,
    random_symbols,
    ser,
)

_CHUNK = 5000
_PARTS = 100
_PARTS_SHOWN = (1, 2, 10, 50, 100)


def memory(effort: Effort) -> Report:
    lengths = (effort.symbols // 10, effort.symbols, effort.symbols * 10)
    rows = [_in_new_process(_flowgraph_row, length) for length in lengths]
    method = "a whole process with the emulator, a receiver of 40 antennas and the error meter."
    return Report(method, ["Symbols", "Peak memory, MB", "SER"], rows)


def soak(effort: Effort) -> Report:
    method = (
        f"one Detector, trained once. 6 users, 40 antennas, {SIGNAL}, fd Ts {SLOW:g}. Each row is "
        "the hundredth of the stream that ends there, and the emulator's time is not counted."
    )
    columns = ["Symbols so far", "Msym/s", "SER", "Gain", "Peak memory, MB", "SER so far"]
    return Report(method, columns, _in_new_process(_soak_rows, effort.symbols // _CHUNK))


def _flowgraph_row(symbols: int) -> list[str]:
    from .timing import live_ser

    sent = random_symbols((20_011, 6))
    rate = live_ser(sent, TRAINING, symbols, antennas=40, snr_db=SNR_DB, doppler=SLOW)
    return [str(symbols), _peak_megabytes(), error_rate(rate)]


def _soak_rows(chunks_a_part: int) -> list[list[str]]:
    stream, sers, rows = _Stream(), [], []
    for part in range(1, _PARTS + 1):
        seconds, rate, gain = np.mean([stream.step() for _ in range(chunks_a_part)], axis=0)
        sers.append(rate)
        if part in _PARTS_SHOWN:
            now = (*Speed(_CHUNK / seconds, rate).cells(), f"{gain:.4f}", _peak_megabytes())
            rows.append([str(part * chunks_a_part * _CHUNK), *now, error_rate(np.mean(sers))])
    return rows


class _Stream:
    def __init__(self) -> None:
        self._channel = Channel(6, 40, snr_db=SNR_DB, doppler=SLOW)
        self._detector = Detector(40, "qpsk")
        self._awaited = np.zeros(0, np.complex64)  # sent, and not yet detected
        self._steps = 0

    def step(self) -> tuple[float, float, float]:
        """The detector's seconds, SER and gain on one more chunk."""
        sent = random_symbols((_CHUNK, 6), self._steps)
        samples, skipped = self._channel.process(sent), 0 if self._steps else TRAINING
        if skipped:
            self._detector.train(sent[:skipped, 0])
        self._steps += 1
        start = time.perf_counter()
        found = self._detector.process(samples).symbols
        seconds = time.perf_counter() - start
        wanted, self._awaited = np.split(np.r_[self._awaited, sent[:, 0]], [len(found)])
        found, wanted = found[skipped:], wanted[skipped:]
        return seconds, ser(found, wanted), float(np.mean(found / wanted).real)


def _in_new_process(work: Callable[[int], Result], size: int) -> Result:
    # A spawned process would inherit the peak memory of this one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, size).result()


def _peak_megabytes() -> str:
    unit = 1 if sys.platform == "darwin" else 1024
    return figure(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
