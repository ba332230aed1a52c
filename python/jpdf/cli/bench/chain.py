# SPDX-License-Identifier: GPL-3.0-or-later
"""The section of `jpdf bench` that times the burst receiver, from raw samples to symbols."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...channel.emulator import Channel
from ...receivers.burst import ReceivedBurst, receive_bursts
from ...sync import find_bursts
from . import timing
from .measure import (
    QPSK,
    SectionResult,
    Workload,
    error_rate,
    millions,
    random_symbols,
    three_digits,
)

SPS = 2
TRAINING_LENGTH = 128  # symbols
BURST_LENGTH = 1152  # symbols, with the training
GAP = 32  # silent symbols between two bursts
_ANTENNA_COUNTS = (1, 2, 4, 8, 16, 40, 64)
_SIGNAL_DESCRIPTION = (
    f"QPSK bursts of {BURST_LENGTH} symbols, {TRAINING_LENGTH} of them training and {GAP} apart, "
    f"at {SPS} samples per symbol through the paper's three paths, with a carrier offset of 2e-3 "
    "cycles per symbol. 1 and 2 antennas have 24 dB, and the rest 18 dB: 4 to 16 beside an "
    "interferer 10 dB stronger, and more beside five as strong."
)


class BurstRecording:
    """Simulated bursts beside interferers. Each pair of bursts has a channel of its own."""

    def __init__(self, antennas: int, symbols: int) -> None:
        count = max(symbols // (3 + antennas) // BURST_LENGTH // 2, 1)
        self.training = random_symbols((TRAINING_LENGTH,))
        self.sent = random_symbols((count, 2, BURST_LENGTH), seed=1)
        self.sent[..., :TRAINING_LENGTH] = self.training
        powers_db = [0] + ([] if antennas < 4 else [10] if antennas <= 16 else [0] * 5)
        pieces = []
        for seed, bursts in enumerate(self.sent):
            senders = random_symbols((2 * (BURST_LENGTH + GAP), len(powers_db)), seed + 2)
            senders[:, 0] = np.pad(bursts, ((0, 0), (GAP // 2, GAP // 2))).ravel()
            channel = Channel(
                len(powers_db),
                antennas,
                snr_db=24 if antennas < 4 else 18,
                powers_db=powers_db,
                sps=SPS,
                carrier_offsets=2e-3,
                timing_offsets=0.3,
                seed=seed,
            )
            pieces.append(channel.finish(senders)[: SPS * len(senders)])
        self.samples = np.concatenate(pieces)
        self.symbols = len(self.samples) // SPS

    def receive(self, threads: int = 1) -> list[ReceivedBurst]:
        return receive_bursts(
            self.samples, self.training, "qpsk", BURST_LENGTH, SPS, threads=threads
        )

    def ser(self, received: Sequence[ReceivedBurst]) -> float:
        """The SER of the payloads. All the symbols of a burst that was missed count as errors."""
        sent, correct = self.sent.reshape(-1, BURST_LENGTH)[:, TRAINING_LENGTH:], 0
        for burst in received:
            payload = sent[burst.start // (SPS * (BURST_LENGTH + GAP))]
            correct += np.count_nonzero(QPSK.points[burst.indices[TRAINING_LENGTH:]] == payload)
        return 1 - correct / sent.size


def chain(workload: Workload) -> SectionResult:
    """The rates of the burst receiver, of its search alone and of its block, by array size."""
    columns = [
        "Antennas",
        "Msym/s",
        "SER",
        "Stock Msym/s",
        "Ratio",
        "Search alone",
        "Block",
        "Two threads",
    ]
    method = (
        f"receive_bursts on {_SIGNAL_DESCRIPTION} The stock chain (correlator, clock recovery, "
        "equalizer, Costas loop) has one antenna. The search alone is on noise. The block has one "
        "port per antenna. Rates are by CPU time; the gain from two threads is by the clock."
    )
    one_antenna = BurstRecording(1, workload.symbols)
    return SectionResult(
        method, columns, [_row(workload, antennas, one_antenna) for antennas in _ANTENNA_COUNTS]
    )


def _row(workload: Workload, antennas: int, one_antenna: BurstRecording) -> list[str]:
    recording = BurstRecording(antennas, workload.symbols)
    noise = np.random.default_rng(0).standard_normal(
        (len(recording.samples), 2 * antennas), np.float32
    )
    with TemporaryDirectory(prefix="jpdf-bench-") as folder:
        playback = timing.Playback(Path(folder), recording.samples, recording.training)
        works = (
            recording.receive,
            lambda: timing.stock_burst_chain(
                Path(folder), one_antenna.samples, one_antenna.training, SPS
            ),
            lambda: find_bursts(noise.view(np.complex64), recording.training, sps=SPS),
            lambda: playback.receive_bursts(BURST_LENGTH, SPS),
        )
        # The timings take turns, so that both sides of a ratio see the same background load.
        rounds = [
            [
                *(_seconds(work, time.process_time) for work in works),
                _seconds(partial(recording.receive, 2), time.perf_counter),
            ]
            for _ in range(workload.repeats)
        ]
    ours, stock, search, block, threaded = np.min(rounds, axis=0)
    rate, stock_rate = recording.symbols / ours, one_antenna.symbols / stock
    return [
        str(antennas),
        millions(rate),
        error_rate(recording.ser(recording.receive())),
        millions(stock_rate),
        three_digits(rate / stock_rate),
        millions(recording.symbols / search),
        millions(recording.symbols / block),
        three_digits(ours / threaded),
    ]


def _seconds(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start
