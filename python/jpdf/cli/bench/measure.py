# SPDX-License-Identifier: GPL-3.0-or-later
"""What the sections share: the signal, the stopwatch and the form of a result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...channel.emulator import Channel
from ...dsp.constellation import Constellation
from ...receivers.streaming.detector import detect

TRAINING = 300
BURST = 1500
SNR_DB = 12
SLOW = 1e-5  # fd Ts
QPSK = Constellation("qpsk")
SIGNAL = f"QPSK at {SNR_DB} dB, {TRAINING} training symbols"

Result = TypeVar("Result")


class Report(NamedTuple):
    method: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Speed(NamedTuple):
    rate: float  # symbols a second
    ser: float

    def cells(self) -> tuple[str, str]:
        return millions(self.rate), error_rate(self.ser)


@dataclass(frozen=True)
class Effort:
    symbols: int
    repeats: int

    def fastest(self, work: Callable[[], Result]) -> tuple[float, Result]:
        """The seconds that `work` takes, and its result. Work on more cores counts in full."""
        times = []
        for _ in range(self.repeats):
            wall, processor = time.perf_counter(), time.process_time()
            result = work()
            times.append(max(time.perf_counter() - wall, time.process_time() - processor))
        return min(times), result

    def stream(self, antennas: int = 40, doppler: float = SLOW, share: float = 1) -> "Uplink":
        """Larger arrays get fewer symbols, so that the samples take no more memory."""
        symbols = max(int(self.symbols * share * min(40 / antennas, 1)), BURST)
        return Uplink(antennas, symbols, doppler)

    def bursts(self) -> list["Uplink"]:
        return [Uplink(40, BURST, SLOW, seed) for seed in range(max(self.symbols // 20_000, 1))]

    def detect(self, links: Sequence["Uplink"], users: int = 1, **options: Any) -> Speed:
        """`detect` on each link in turn. A symbol of all the users counts as one."""
        seconds, found = self.fastest(
            lambda: [
                detect(link.samples, link.sent[:users, :TRAINING], "qpsk", **options).symbols
                for link in links
            ]
        )
        sers = [link.ser(symbols) for link, symbols in zip(links, found, strict=True)]
        return Speed(sum(len(link.samples) for link in links) / seconds, float(np.mean(sers)))


class Uplink:
    """The paper's channel, with a user for every four antennas, up to six."""

    def __init__(self, antennas: int, symbols: int, doppler: float, seed: int = 0) -> None:
        users = min(antennas // 4, 6)
        self.sent = random_symbols((users, symbols), seed)
        self.channel = Channel(users, antennas, snr_db=SNR_DB, doppler=doppler, seed=seed)
        self.samples = self.channel.process(self.sent.T)

    def ser(self, found: np.ndarray) -> float:
        """After the training. `found` may be for the first users only, and may stop early."""
        users, length = np.atleast_2d(found).shape
        return ser(found[..., TRAINING:], self.sent[:users, TRAINING:length])


def random_symbols(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    return QPSK.points[np.random.default_rng(seed).integers(4, size=shape, dtype=np.uint8)]


def ser(found: np.ndarray, sent: np.ndarray) -> float:
    return float(np.mean(QPSK.decide(found) != sent))


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def millions(rate: float) -> str:
    return figure(rate / 1e6)


def error_rate(value: float) -> str:
    return f"{value:.1e}" if value else "0"
