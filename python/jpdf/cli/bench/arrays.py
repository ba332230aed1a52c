# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections that time the NumPy interface."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...bindings import math as math_kernels
from ...receivers.streaming.detector import Detector, detect
from .measure import BURST, SIGNAL, SLOW, TRAINING, Effort, Report, Speed, Uplink, figure, millions

_CHUNK = 4096


def fading(effort: Effort) -> Report:
    rows = [
        (f"{doppler:g}", *effort.detect([effort.stream(40, doppler, share=0.1)]).cells())
        for doppler in (0, SLOW, 1e-4, 2e-4, 5e-4)
    ]
    method = (
        f"detect on a tenth of a stream, with no more training. 6 users, 40 antennas, {SIGNAL}."
    )
    return Report(method, ["fd Ts", "Msym/s", "SER"], rows)


def vectors(effort: Effort) -> Report:
    link, rows = effort.stream(), []
    try:
        for target in math_kernels.vector_targets():
            math_kernels.use_vector_target(target)
            emulator = millions(emulator_rate(effort, link))
            rows.append((target, *effort.detect([link]).cells(), emulator))
    finally:
        math_kernels.use_vector_target("")
    method = "40 antennas. AVX3 is AVX-512, and EMU128 plain C++. BLAS keeps its own choice."
    return Report(method, ["Instructions", "detect, Msym/s", "SER", "Channel, Msym/s"], rows)


def users(effort: Effort) -> Report:
    rows = []
    for name, links in ((f"bursts of {BURST}", effort.bursts()), ("a stream", [effort.stream()])):
        speeds = {
            "1 user": effort.detect(links),
            "6 users": effort.detect(links, 6),
            "6 users with cancel_users": effort.detect(links, 6, cancel_users=True),
        }
        for label, speed in speeds.items():
            time = figure(speeds["1 user"].rate / speed.rate)
            rows.append((f"{label}, {name}", *speed.cells(), time))
    method = f"detect. 40 antennas, {SIGNAL}. The SER is the mean of the users detected."
    return Report(method, ["Detected", "Msym/s a user", "SER", "Time, against 1 user"], rows)


def emulator_rate(effort: Effort, link: Uplink) -> float:
    sent = link.sent.T[: effort.symbols // 4].copy()
    chunks = np.array_split(sent, len(sent) // _CHUNK + 1)
    seconds, rows = effort.fastest(lambda: sum(len(link.channel.process(c)) for c in chunks))
    return rows / seconds


def steady_rate(link: Uplink) -> float:
    detector, rates = Detector(link.samples.shape[1], "qpsk"), []
    detector.train(link.sent[0, :TRAINING])
    for chunk in np.array_split(link.samples, 25):
        start = time.perf_counter()
        detector.process(chunk)
        rates.append(len(chunk) / (time.perf_counter() - start))
    return float(np.median(rates))


def threaded_speed(effort: Effort, link: Uplink, threads: int) -> Speed:
    """Of each of so many calls to `detect` at once, by the clock."""
    work, times = partial(detect, link.samples, link.sent[0, :TRAINING]), []
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(effort.repeats):
            start = time.perf_counter()
            found = list(pool.map(work, ["qpsk"] * threads))
            times.append(time.perf_counter() - start)
    return Speed(len(link.samples) / min(times), link.ser(found[0].symbols))
