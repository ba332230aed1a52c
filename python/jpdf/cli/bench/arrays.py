# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections of `jpdf bench` that time the NumPy interface. They need no GNU Radio."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...bindings import math as math_kernels
from ...receivers.streaming.detector import Detector, detect
from .measure import (
    BURST_LENGTH,
    SIGNAL_DESCRIPTION,
    SLOW_DOPPLER,
    TRAINING_LENGTH,
    SectionResult,
    SimulatedUplink,
    Speed,
    Workload,
    millions,
    three_digits,
)

_CHUNK_SYMBOLS = 4096  # per call to the emulator


def fading(workload: Workload) -> SectionResult:
    """The rate of `detect` as the Doppler rises, which makes the receiver refit more often."""
    rows = [
        (f"{doppler:g}", *workload.detect([workload.stream(40, doppler, fraction=0.1)]).cells())
        for doppler in (0, SLOW_DOPPLER, 1e-4, 2e-4, 5e-4)
    ]
    method = (
        "detect on a tenth of a stream, with no more training. 6 users, 40 antennas, "
        f"{SIGNAL_DESCRIPTION}."
    )
    return SectionResult(method, ["fd Ts", "Msym/s", "SER"], rows)


def vectors(workload: Workload) -> SectionResult:
    """The rates of `detect` and of the emulator with each vector instruction set."""
    link, rows = workload.stream(), []
    try:
        for target in math_kernels.vector_targets():
            math_kernels.use_vector_target(target)
            emulator = millions(emulator_rate(workload, link))
            rows.append((target, *workload.detect([link]).cells(), emulator))
    finally:
        math_kernels.use_vector_target("")
    method = "40 antennas. AVX3 is AVX-512, and EMU128 plain C++. BLAS keeps its own choice."
    return SectionResult(method, ["Instructions", "detect, Msym/s", "SER", "Channel, Msym/s"], rows)


def users(workload: Workload) -> SectionResult:
    """The cost of detecting six users, with and without interference cancellation."""
    rows = []
    for name, links in (
        (f"bursts of {BURST_LENGTH}", workload.bursts()),
        ("a stream", [workload.stream()]),
    ):
        speeds = {
            "1 user": workload.detect(links),
            "6 users": workload.detect(links, 6),
            "6 users with cancel_users": workload.detect(links, 6, cancel_users=True),
        }
        for label, speed in speeds.items():
            relative_time = three_digits(speeds["1 user"].rate / speed.rate)
            rows.append((f"{label}, {name}", *speed.cells(), relative_time))
    method = (
        f"detect. 40 antennas, {SIGNAL_DESCRIPTION}. The SER is the mean of the users detected."
    )
    return SectionResult(
        method, ["Detected", "Msym/s per user", "SER", "Time, against 1 user"], rows
    )


def emulator_rate(workload: Workload, link: SimulatedUplink) -> float:
    """The rows per second that the link's channel emulator produces."""
    sent = link.sent.T[: workload.symbols // 4].copy()
    chunks = np.array_split(sent, len(sent) // _CHUNK_SYMBOLS + 1)
    seconds, rows = workload.fastest(lambda: sum(len(link.channel.process(c)) for c in chunks))
    return rows / seconds


def steady_rate(link: SimulatedUplink) -> float:
    """The median symbols per second over chunks of a stream, which leaves out the slow fits."""
    detector, rates = Detector(link.samples.shape[1], "qpsk"), []
    detector.train(link.sent[0, :TRAINING_LENGTH])
    for chunk in np.array_split(link.samples, 25):
        start = time.perf_counter()
        detector.process(chunk)
        rates.append(len(chunk) / (time.perf_counter() - start))
    return float(np.median(rates))


def threaded_speed(workload: Workload, link: SimulatedUplink, threads: int) -> Speed:
    """The speed of each of `threads` simultaneous calls to `detect`, by the wall clock."""
    work, times = partial(detect, link.samples, link.sent[0, :TRAINING_LENGTH]), []
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(workload.repeats):
            start = time.perf_counter()
            found = list(pool.map(work, ["qpsk"] * threads))
            times.append(time.perf_counter() - start)
    return Speed(len(link.samples) / min(times), link.ser(found[0].symbols))
