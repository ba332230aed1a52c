# SPDX-License-Identifier: GPL-3.0-or-later
"""What the sections of `jpdf bench` share: the test signal, the timing and the number formats."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...channel.emulator import Channel
from ...dsp.constellation import Constellation
from ...receivers.streaming.detector import detect

TRAINING_LENGTH = 300  # symbols
BURST_LENGTH = 1500  # symbols, with the training
SNR_DB = 12
SLOW_DOPPLER = 1e-5  # fd Ts: cycles per symbol
QPSK = Constellation("qpsk")
SIGNAL_DESCRIPTION = f"QPSK at {SNR_DB} dB, {TRAINING_LENGTH} training symbols"

Result = TypeVar("Result")


class SectionResult(NamedTuple):
    """The table that one section prints."""

    method: str  # a sentence on what was measured, which is printed above the table
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Speed(NamedTuple):
    """How fast a receiver ran, and the symbol error rate that it made meanwhile."""

    rate: float  # symbols per second
    ser: float

    def cells(self) -> tuple[str, str]:
        return millions(self.rate), error_rate(self.ser)


@dataclass(frozen=True)
class Workload:
    """How much work the sections do, as set by `--symbols` and `--repeats`."""

    symbols: int  # the length of a stream on 40 antennas
    repeats: int  # runs per timing

    def fastest(self, work: Callable[[], Result]) -> tuple[float, Result]:
        """The seconds of the fastest of several runs of `work`, and its result.

        A run takes the longer of its wall-clock time and its CPU time, so that spreading the work
        over more cores does not look like a gain.
        """
        times = []
        for _ in range(self.repeats):
            wall, processor = time.perf_counter(), time.process_time()
            result = work()
            times.append(max(time.perf_counter() - wall, time.process_time() - processor))
        return min(times), result

    def stream(
        self, antennas: int = 40, doppler: float = SLOW_DOPPLER, fraction: float = 1
    ) -> "SimulatedUplink":
        """A continuous uplink, with this `fraction` of the workload's symbols.

        Arrays of more than 40 antennas get fewer symbols, so that their samples take no more
        memory.
        """
        symbols = max(int(self.symbols * fraction * min(40 / antennas, 1)), BURST_LENGTH)
        return SimulatedUplink(antennas, symbols, doppler)

    def bursts(self) -> list["SimulatedUplink"]:
        """Short uplinks, each with a channel of its own, so that each needs a new fit."""
        return [
            SimulatedUplink(40, BURST_LENGTH, SLOW_DOPPLER, seed)
            for seed in range(max(self.symbols // 20_000, 1))
        ]

    def detect(self, links: Sequence["SimulatedUplink"], users: int = 1, **options: Any) -> Speed:
        """Times `detect` on each link in turn. One symbol from every user counts as one symbol."""
        seconds, detected = self.fastest(
            lambda: [
                detect(link.samples, link.sent[:users, :TRAINING_LENGTH], "qpsk", **options).symbols
                for link in links
            ]
        )
        sers = [link.ser(symbols) for link, symbols in zip(links, detected, strict=True)]
        return Speed(sum(len(link.samples) for link in links) / seconds, float(np.mean(sers)))


class SimulatedUplink:
    """Random QPSK through the paper's channel, with one user per four antennas, up to six."""

    def __init__(self, antennas: int, symbols: int, doppler: float, seed: int = 0) -> None:
        users = min(antennas // 4, 6)
        self.sent = random_symbols((users, symbols), seed)
        self.channel = Channel(users, antennas, snr_db=SNR_DB, doppler=doppler, seed=seed)
        self.samples = self.channel.process(self.sent.T)

    def ser(self, detected: np.ndarray) -> float:
        """The SER after the training. `detected` may lack the last users or the last symbols."""
        users, length = np.atleast_2d(detected).shape
        return ser(detected[..., TRAINING_LENGTH:], self.sent[:users, TRAINING_LENGTH:length])


def random_symbols(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    return QPSK.points[np.random.default_rng(seed).integers(4, size=shape, dtype=np.uint8)]


def ser(detected: np.ndarray, sent: np.ndarray) -> float:
    return float(np.mean(QPSK.decide(detected) != sent))


def three_digits(value: float) -> str:
    """Formats a number to three significant digits, without an exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def millions(rate: float) -> str:
    return three_digits(rate / 1e6)


def error_rate(value: float) -> str:
    return f"{value:.1e}" if value else "0"
