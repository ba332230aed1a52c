# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections of `jpdf bench` that look for numerical drift and memory growth in long streams.

Each stream runs in a new process, so that the peak memory is that stream's own.
"""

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
    SIGNAL_DESCRIPTION,
    SLOW_DOPPLER,
    SNR_DB,
    TRAINING_LENGTH,
    Result,
    SectionResult,
    Speed,
    Workload,
    error_rate,
    random_symbols,
    ser,
    three_digits,
)

_CHUNK_SYMBOLS = 5000
_PARTS = 100  # the soak stream is cut into this many equal parts
_PARTS_SHOWN = (1, 2, 10, 50, 100)  # the parts that get a row in the table


def memory(workload: Workload) -> SectionResult:
    """The peak memory of a flowgraph at three lengths of stream. It should not grow."""
    lengths = (workload.symbols // 10, workload.symbols, workload.symbols * 10)
    rows = [_in_new_process(_flowgraph_row, length) for length in lengths]
    method = "a whole process with the emulator, a receiver of 40 antennas and the error meter."
    return SectionResult(method, ["Symbols", "Peak memory, MB", "SER"], rows)


def soak(workload: Workload) -> SectionResult:
    """The speed, SER, output gain and memory of one detector along a very long stream."""
    method = (
        f"one Detector, trained once. 6 users, 40 antennas, {SIGNAL_DESCRIPTION}, "
        f"fd Ts {SLOW_DOPPLER:g}. Each row is the hundredth of the stream that ends there, and "
        "the emulator's time is not counted."
    )
    columns = ["Symbols so far", "Msym/s", "SER", "Gain", "Peak memory, MB", "SER so far"]
    return SectionResult(
        method, columns, _in_new_process(_soak_rows, workload.symbols // _CHUNK_SYMBOLS)
    )


def _flowgraph_row(symbols: int) -> list[str]:
    from .timing import live_ser

    sent = random_symbols((20_011, 6))
    error_fraction = live_ser(
        sent, TRAINING_LENGTH, symbols, antennas=40, snr_db=SNR_DB, doppler=SLOW_DOPPLER
    )
    return [str(symbols), _peak_megabytes(), error_rate(error_fraction)]


def _soak_rows(chunks_per_part: int) -> list[list[str]]:
    stream, sers, rows = _EndlessStream(), [], []
    for part in range(1, _PARTS + 1):
        seconds, error_fraction, gain = np.mean(
            [stream.step() for _ in range(chunks_per_part)], axis=0
        )
        sers.append(error_fraction)
        if part in _PARTS_SHOWN:
            now = (
                *Speed(_CHUNK_SYMBOLS / seconds, error_fraction).cells(),
                f"{gain:.4f}",
                _peak_megabytes(),
            )
            rows.append(
                [str(part * chunks_per_part * _CHUNK_SYMBOLS), *now, error_rate(np.mean(sers))]
            )
    return rows


class _EndlessStream:
    """An emulator that feeds a detector, one chunk at a time."""

    def __init__(self) -> None:
        self._channel = Channel(6, 40, snr_db=SNR_DB, doppler=SLOW_DOPPLER)
        self._detector = Detector(40, "qpsk")
        self._undetected = np.zeros(0, np.complex64)  # sent, and not yet detected
        self._steps = 0

    def step(self) -> tuple[float, float, float]:
        """Runs one more chunk. Returns the detector's seconds, its SER and its output's gain."""
        sent = random_symbols((_CHUNK_SYMBOLS, 6), self._steps)
        samples, skipped = self._channel.process(sent), 0 if self._steps else TRAINING_LENGTH
        if skipped:
            self._detector.train(sent[:skipped, 0])
        self._steps += 1
        start = time.perf_counter()
        detected = self._detector.process(samples).symbols
        seconds = time.perf_counter() - start
        wanted, self._undetected = np.split(np.r_[self._undetected, sent[:, 0]], [len(detected)])
        detected, wanted = detected[skipped:], wanted[skipped:]
        return seconds, ser(detected, wanted), float(np.mean(detected / wanted).real)


def _in_new_process(work: Callable[[int], Result], size: int) -> Result:
    # A spawned process would inherit the peak memory of this one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, size).result()


def _peak_megabytes() -> str:
    # ru_maxrss counts bytes on macOS, and kilobytes on Linux.
    unit = 1 if sys.platform == "darwin" else 1024
    return three_digits(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
