# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf bench`: measures what the receivers and the emulator sustain on this machine.

Each section prints one Markdown table. Most give the symbol error rate beside each speed, which
shows that the receiver being timed really decodes. `measure.py` has what the sections share, and
`timing.py` has the flowgraphs.
"""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from ... import __version__, checks
from ...bindings.math import vector_targets
from .measure import SectionResult, Workload

# Each is a function of that name, from a Workload to a SectionResult. The values are its module,
# which is imported only if it is needed, and its summary. The names are part of the interface.
SECTIONS = {
    "chain": ("chain", "bursts from raw samples, from 1 to 64 antennas"),
    "kernels": ("kernels", "each kernel of the core"),
    "targets": ("flowgraphs", "the streaming receiver and the emulator, as ratios to stock blocks"),
    "antennas": ("flowgraphs", "the rate from 4 to 256 antennas"),
    "fading": ("arrays", "the rate as the channel fades faster"),
    "stall": ("flowgraphs", "the longest call to the block's work"),
    "memory": ("endurance", "peak memory against the length of the stream"),
    "vectors": ("arrays", "each vector instruction set that this machine has"),
    "cores": ("flowgraphs", "two receivers in one flowgraph"),
    "users": ("arrays", "six users against one"),
    "ofdm": ("ofdm", "OFDM resource elements per second"),
    "soak": ("endurance", "a stream of 100 times --symbols; run only when named"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "sections:\n" + "\n".join(
        f"  {name:10}{summary}" for name, (_, summary) in SECTIONS.items()
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all but soak")
    add(
        "--symbols",
        type=float,
        default=1e6,
        help="the length of a stream on 40 antennas, which scales every section (default: 1e6)",
    )
    add(
        "--repeats",
        type=int,
        default=3,
        help="runs per timing, of which the fastest counts (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    names = [checks.one_of("a section", name, SECTIONS) for name in arguments.sections]
    workload = Workload(
        checks.whole("--symbols", arguments.symbols, 5000, 10_000_000),
        checks.whole("--repeats", arguments.repeats, 1, 100),
    )
    sections = [
        (name, getattr(import_module(f".{SECTIONS[name][0]}", __package__), name))
        for name in names or [name for name in SECTIONS if name != "soak"]
    ]
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(_machine())
    for name, section in sections:
        with console.status(f"Measuring: {SECTIONS[name][1]}"):
            report = section(workload)
        console.print(f"\n{name}: {report.method}")
        console.print(_table(report))
    return 0


def _table(report: SectionResult) -> Table:
    table = Table(report.columns[0], box=box.MARKDOWN)
    for column in report.columns[1:]:
        table.add_column(column, justify="right")
    for row in report.rows:
        table.add_row(*row)
    return table


def _machine() -> str:
    """One line on the versions and the processor, without which the rates cannot be compared."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"gr-jpdf {__version__} with NumPy {np.__version__}, on {[*models, platform.machine()][0]} "
        f"({os.cpu_count()} cores, {vector_targets()[0]})"
    )
