"""The sections that time the NumPy interface."""

import numpy as np

from ...bindings import common
from .measure import (
    BURST,
    SIGNAL,
    SLOW,
    Effort,
    Report,
    Uplink,
    figure,
    millions,
)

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
        for target in common.vector_targets():
            common.use_vector_target(target)
            emulator = millions(emulator_rate(effort, link))
            rows.append((target, *effort.detect([link]).cells(), emulator))
    finally:
        common.use_vector_target("")
    method = "as in the targets. AVX3 is AVX-512, and EMU128 plain C++. BLAS keeps its own choice."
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
