# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections that time blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from . import timing
from .arrays import emulator_rate, steady_rate, threaded_speed
from .measure import BURST, SIGNAL, SLOW, TRAINING, Effort, Report, Speed, Uplink, figure, millions

_SIZES = (4, 8, 16, 40, 64, 128, 256)


def targets(effort: Effort) -> Report:
    large, small, bursts = effort.stream(), effort.stream(8), effort.bursts()
    once, count = replace(effort, repeats=1), effort.symbols // 4
    links = large.channel.users * large.channel.antennas
    with _playback(large) as big, _playback(small) as little:
        works: list[Callable[[], Speed]] = [
            lambda: once.detect([large]),
            lambda: _speed(once, large, lambda: big.stock_nlms(effort.symbols)),
            lambda: once.detect(bursts),
            lambda: _speed(once, large, big.receive),
            lambda: _speed(once, small, lambda: little.receive(vector_input=False)),
            lambda: _speed(once, small, lambda: little.stock_nlms(effort.symbols)),
            lambda: Speed(emulator_rate(once, large), 0),
            lambda: Speed(count / timing.stock_fader_seconds(count, SLOW) / links, 0),
        ]
        # Taking turns, both sides of a ratio see the same load on a shared machine.
        rounds = [[work() for work in works] for _ in range(effort.repeats)]
    alone, nlms, burst, block, ports, small_nlms, emulator, fader = map(
        max, zip(*rounds, strict=True)
    )
    rows = [
        (work, *ours.cells(), *stock.cells(), *_against(ours.rate / stock.rate, target))
        for work, ours, stock, target in (
            ("detect, 40 antennas", alone, nlms, 15),
            ("Flowgraph, 40 antennas on a vector port", block, nlms, 6),
            (f"Bursts of {BURST}, the fit included", burst, nlms, 0.25),
            ("Flowgraph, 8 antennas on separate ports", ports, small_nlms, 3),
        )
    ]
    rates = (millions(emulator.rate), "", millions(fader.rate), "")
    ratio = _against(emulator.rate / fader.rate, 400)
    rows.append(("Channel, 6 users x 40 antennas", *rates, *ratio))
    method = (
        f"{effort.symbols} symbols, 6 users on 40 antennas or 2 on 8, {SIGNAL}, fd Ts {SLOW:g}. "
        f"The stock blocks are digital.linear_equalizer (NLMS, step {timing.NLMS_STEP}, as many "
        f"taps) and channels.selective_fading_model (its rate over {links} links). Flowgraphs "
        "read and write files."
    )
    columns = ["Work", "Msym/s", "SER", "Stock Msym/s", "Stock SER", "Ratio", "Target"]
    return Report(method, columns, rows)


def antennas(effort: Effort) -> Report:
    method = (
        f"a user for every 4 antennas, up to 6, {SIGNAL}, fd Ts {SLOW:g}. Rates are in Msym/s, "
        "the training included. Steady is the median over chunks, which leaves the fits out."
    )
    columns = ["Antennas", "Symbols", "detect", "Vector port", "Separate ports", "Steady"]
    rows = [_array_row(effort, size) for size in _SIZES]
    return Report(method, [*columns, "ns a weight", "SER"], rows)


def stall(effort: Effort) -> Report:
    rows = []
    for size in (8, 40, 128, 256):
        with _playback(effort.stream(size, share=0.3)) as playback:
            calls = min((playback.calls() for _ in range(effort.repeats)), key=max)
        longest, typical = max(calls), float(np.median([call.seconds for call in calls]))
        milliseconds = figure(1e3 * longest.seconds), figure(1e3 * typical)
        rows.append((str(size), *milliseconds, str(max(call.symbols for call in calls))))
    method = "calls to one receiver whose input is always full, the training's among them."
    return Report(method, ["Antennas", "Longest, ms", "Median, ms", "Most symbols a call"], rows)


def cores(effort: Effort) -> Report:
    link = effort.stream()
    with _playback(link) as playback:
        one = _speed(effort, link, playback.receive)
        two = _speed(effort, link, lambda: playback.receive(receivers=2))
    threads = threaded_speed(effort, link, 1), threaded_speed(effort, link, 2)
    rows = [
        (f"{count}, {how}", *speed.cells(), figure(count * speed.rate / speeds[0].rate))
        for how, speeds in (("in a flowgraph", (one, two)), ("detect in threads", threads))
        for count, speed in enumerate(speeds, 1)
    ]
    method = "receivers of 40 antennas. In a flowgraph each has a File Source, which is busy too."
    return Report(method, ["Receivers", "Msym/s each", "SER", "Total, against 1"], rows)


def _array_row(effort: Effort, size: int) -> list[str]:
    link = effort.stream(size)
    alone = effort.detect([link])
    with _playback(link) as playback:
        vector = _speed(effort, link, playback.receive)
        ports = _speed(effort, link, lambda: playback.receive(vector_input=False))
    rate, ser = alone.cells()
    steady = steady_rate(link)
    cost = figure(1e9 / steady / (size * timing.WINDOW))
    rates = millions(vector.rate), millions(ports.rate)
    return [str(size), str(len(link.samples)), rate, *rates, millions(steady), cost, ser]


@contextmanager
def _playback(link: Uplink) -> Iterator[timing.Playback]:
    with TemporaryDirectory(prefix="jpdf-bench-") as folder:
        yield timing.Playback(Path(folder), link.samples, link.sent[0, :TRAINING])


def _speed(effort: Effort, link: Uplink, flowgraph: Callable[[], timing.Run]) -> Speed:
    run = min((flowgraph() for _ in range(effort.repeats)), key=lambda run: run.seconds)
    return Speed(len(run.symbols) / run.seconds, link.ser(run.symbols))


def _against(ratio: float, target: float) -> tuple[str, str]:
    return figure(ratio), f"{target:g}, {'met' if ratio >= target else 'MISSED'}"
