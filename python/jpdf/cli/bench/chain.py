# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections that time the whole way from raw samples to symbols."""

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
from .measure import QPSK, Effort, Report, error_rate, figure, millions, random_symbols

SPS, TRAINING, LENGTH, GAP = 2, 128, 1152, 32
_SIZES = (1, 2, 4, 8, 16, 40, 64)
_SIGNAL = (
    f"QPSK bursts of {LENGTH} symbols, {TRAINING} of them training and {GAP} apart, at {SPS} "
    "samples a symbol through the paper's three paths, 2e-3 cycles a symbol off. 1 and 2 antennas "
    "have 24 dB, and the rest 18 dB: 4 to 16 beside an interferer 10 dB stronger, and more beside "
    "five as strong."
)


class Recording:
    """Each group of bursts has a channel of its own."""

    def __init__(self, antennas: int, symbols: int) -> None:
        count = max(symbols // (3 + antennas) // LENGTH // 2, 1)
        self.training = random_symbols((TRAINING,))
        self.sent = random_symbols((count, 2, LENGTH), seed=1)
        self.sent[..., :TRAINING] = self.training
        powers_db = [0] + ([] if antennas < 4 else [10] if antennas <= 16 else [0] * 5)
        pieces = []
        for seed, bursts in enumerate(self.sent):
            senders = random_symbols((2 * (LENGTH + GAP), len(powers_db)), seed + 2)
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
        return receive_bursts(self.samples, self.training, "qpsk", LENGTH, SPS, threads=threads)

    def ser(self, received: Sequence[ReceivedBurst]) -> float:
        """A burst that is missing counts as wrong."""
        sent, right = self.sent.reshape(-1, LENGTH)[:, TRAINING:], 0
        for burst in received:
            own = sent[burst.start // (SPS * (LENGTH + GAP))]
            right += np.count_nonzero(QPSK.points[burst.indices[TRAINING:]] == own)
        return 1 - right / sent.size


def chain(effort: Effort) -> Report:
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
        f"receive_bursts on {_SIGNAL} The stock chain (correlator, clock recovery, equalizer, "
        "Costas loop) has one antenna. The search alone is on noise. The block has a port for "
        "each antenna. Rates are by CPU time; the gain from two threads is by the clock."
    )
    one = Recording(1, effort.symbols)
    return Report(method, columns, [_row(effort, size, one) for size in _SIZES])


def _row(effort: Effort, antennas: int, one: Recording) -> list[str]:
    recording = Recording(antennas, effort.symbols)
    parts = np.random.default_rng(0).standard_normal(
        (len(recording.samples), 2 * antennas), np.float32
    )
    with TemporaryDirectory(prefix="jpdf-bench-") as folder:
        playback = timing.Playback(Path(folder), recording.samples, recording.training)
        works = (
            recording.receive,
            lambda: timing.stock_burst_chain(Path(folder), one.samples, one.training, SPS),
            lambda: find_bursts(parts.view(np.complex64), recording.training, sps=SPS),
            lambda: playback.receive_bursts(LENGTH, SPS),
        )
        # Taking turns, both sides of a ratio see the same load on a shared machine.
        rounds = [
            [
                *(_seconds(work, time.process_time) for work in works),
                _seconds(partial(recording.receive, 2), time.perf_counter),
            ]
            for _ in range(effort.repeats)
        ]
    ours, stock, search, block, threaded = np.min(rounds, axis=0)
    rate, stock_rate = recording.symbols / ours, one.symbols / stock
    return [
        str(antennas),
        millions(rate),
        error_rate(recording.ser(recording.receive())),
        millions(stock_rate),
        figure(rate / stock_rate),
        millions(recording.symbols / search),
        millions(recording.symbols / block),
        figure(ours / threaded),
    ]


def _seconds(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start
