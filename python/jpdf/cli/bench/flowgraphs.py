# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections of `jpdf bench` that time the streaming receiver as a block in a flowgraph."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from . import timing
from .arrays import emulator_rate, steady_rate, threaded_speed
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

_ANTENNA_COUNTS = (4, 8, 16, 40, 64, 128, 256)


class StockComparison(NamedTuple):
    """One piece of work, as done by gr-jpdf and by a stock block of GNU Radio."""

    work: str
    ours: Speed
    stock: Speed
    has_ser: bool = True  # a channel emulator decides no symbols

    @property
    def ratio(self) -> float:
        return self.ours.rate / self.stock.rate

    def cells(self) -> list[str]:
        cells = [self.work]
        for speed in (self.ours, self.stock):
            cells += speed.cells() if self.has_ser else (millions(speed.rate), "")
        return [*cells, three_digits(self.ratio)]


def compare_with_stock(workload: Workload) -> dict[str, StockComparison]:
    """Times the streaming receiver and the emulator, each beside its stock counterpart."""
    large, small, bursts = workload.stream(), workload.stream(8), workload.bursts()
    once, symbols = replace(workload, repeats=1), workload.symbols
    # The stock fader makes one link, from one user to one antenna, so its rate is divided by them.
    fader_symbols, links = symbols // 4, large.channel.users * large.channel.antennas
    with _playback(large) as large_files, _playback(small) as small_files:
        timings: dict[str, Callable[[], Speed]] = {
            "detect": lambda: once.detect([large]),
            "nlms": lambda: _speed(once, large, lambda: large_files.stock_nlms(symbols)),
            "bursts": lambda: once.detect(bursts),
            "vector port": lambda: _speed(once, large, large_files.receive),
            "ports": lambda: _speed(once, small, lambda: small_files.receive(vector_input=False)),
            "small nlms": lambda: _speed(once, small, lambda: small_files.stock_nlms(symbols)),
            "emulator": lambda: Speed(emulator_rate(once, large), 0),
            "fader": lambda: Speed(
                fader_symbols / timing.stock_fader_seconds(fader_symbols, SLOW_DOPPLER) / links, 0
            ),
        }
        # The timings take turns, so that both sides of a ratio see the same background load.
        rounds = [{name: run() for name, run in timings.items()} for _ in range(workload.repeats)]
    best = {name: max(speeds[name] for speeds in rounds) for name in timings}
    return {
        "detect": StockComparison("detect, 40 antennas", best["detect"], best["nlms"]),
        "vector port": StockComparison(
            "Flowgraph, 40 antennas on a vector port", best["vector port"], best["nlms"]
        ),
        "bursts": StockComparison(
            f"Bursts of {BURST_LENGTH}, the fit included", best["bursts"], best["nlms"]
        ),
        "separate ports": StockComparison(
            "Flowgraph, 8 antennas on separate ports", best["ports"], best["small nlms"]
        ),
        "emulator": StockComparison(
            "Channel, 6 users x 40 antennas", best["emulator"], best["fader"], has_ser=False
        ),
    }


def targets(workload: Workload) -> SectionResult:
    """The rates of the streaming receiver and of the emulator, as ratios to stock blocks."""
    method = (
        f"{workload.symbols} symbols, 6 users on 40 antennas or 2 on 8, {SIGNAL_DESCRIPTION}, "
        f"fd Ts {SLOW_DOPPLER:g}. The stock blocks are digital.linear_equalizer (NLMS, step "
        f"{timing.NLMS_STEP}, as many taps) and channels.selective_fading_model (its rate over "
        "240 links). Flowgraphs read and write files."
    )
    columns = ["Work", "Msym/s", "SER", "Stock Msym/s", "Stock SER", "Ratio"]
    rows = [comparison.cells() for comparison in compare_with_stock(workload).values()]
    return SectionResult(method, columns, rows)


def antennas(workload: Workload) -> SectionResult:
    """The rate by array size: of `detect`, and of the block with each kind of input."""
    method = (
        f"one user per 4 antennas, up to 6, {SIGNAL_DESCRIPTION}, fd Ts {SLOW_DOPPLER:g}. Rates "
        "are in Msym/s, the training included. Steady is the median over chunks, which leaves the "
        "fits out."
    )
    columns = ["Antennas", "Symbols", "detect", "Vector port", "Separate ports", "Steady"]
    rows = [_array_row(workload, size) for size in _ANTENNA_COUNTS]
    return SectionResult(method, [*columns, "ns per weight", "SER"], rows)


def stall(workload: Workload) -> SectionResult:
    """The longest call to the block's `work`, during which a radio's buffers must not overflow."""
    rows = []
    for size in (8, 40, 128, 256):
        with _playback(workload.stream(size, fraction=0.3)) as playback:
            calls = min((playback.calls() for _ in range(workload.repeats)), key=max)
        longest, typical = max(calls), float(np.median([call.seconds for call in calls]))
        milliseconds = three_digits(1e3 * longest.seconds), three_digits(1e3 * typical)
        rows.append((str(size), *milliseconds, str(max(call.symbols for call in calls))))
    method = "calls to one receiver whose input is always full, the training's among them."
    return SectionResult(
        method, ["Antennas", "Longest, ms", "Median, ms", "Most symbols per call"], rows
    )


def cores(workload: Workload) -> SectionResult:
    """Whether two receivers run in parallel, which Python's GIL could prevent."""
    link = workload.stream()
    with _playback(link) as playback:
        one = _speed(workload, link, playback.receive)
        two = _speed(workload, link, lambda: playback.receive(receivers=2))
    threads = threaded_speed(workload, link, 1), threaded_speed(workload, link, 2)
    rows = [
        (f"{count}, {how}", *speed.cells(), three_digits(count * speed.rate / speeds[0].rate))
        for how, speeds in (("in a flowgraph", (one, two)), ("detect in threads", threads))
        for count, speed in enumerate(speeds, 1)
    ]
    method = "receivers of 40 antennas. In a flowgraph each has a File Source, which is busy too."
    return SectionResult(method, ["Receivers", "Msym/s each", "SER", "Total, against 1"], rows)


def _array_row(workload: Workload, size: int) -> list[str]:
    link = workload.stream(size)
    alone = workload.detect([link])
    with _playback(link) as playback:
        vector = _speed(workload, link, playback.receive)
        ports = _speed(workload, link, lambda: playback.receive(vector_input=False))
    rate, ser = alone.cells()
    steady = steady_rate(link)
    nanoseconds_per_weight = three_digits(1e9 / steady / (size * timing.WINDOW))
    rates = millions(vector.rate), millions(ports.rate)
    return [
        str(size),
        str(len(link.samples)),
        rate,
        *rates,
        millions(steady),
        nanoseconds_per_weight,
        ser,
    ]


@contextmanager
def _playback(link: SimulatedUplink) -> Iterator[timing.Playback]:
    with TemporaryDirectory(prefix="jpdf-bench-") as folder:
        yield timing.Playback(Path(folder), link.samples, link.sent[0, :TRAINING_LENGTH])


def _speed(
    workload: Workload, link: SimulatedUplink, flowgraph: Callable[[], timing.FlowgraphRun]
) -> Speed:
    """The speed of the fastest of several runs of a flowgraph that receives `link`."""
    run = min((flowgraph() for _ in range(workload.repeats)), key=lambda run: run.seconds)
    return Speed(len(run.symbols) / run.seconds, link.ser(run.symbols))
