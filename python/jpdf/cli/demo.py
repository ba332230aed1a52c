# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf demo`: decodes a simulated uplink in a flowgraph, with each of five receivers."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.progress import track
from rich.table import Table

from .. import checks
from ..dsp.constellation import NAMES
from ..io.writing import check_outputs, whole_files
from .demo_picture import draw

if TYPE_CHECKING:
    from .demo_flowgraph import Burst

RECEIVERS = {
    "jpdf": "The default: least squares, with reduced rank and minimum SER where they help",
    "mser-jpdf": "Cai et al.'s branches and minimum-SER steps, with the branches summed",
    "jpdf-paper": "Their paper as printed, but without the true symbol to pick its branch",
    "nlms": "Normalised LMS",
    "matched": "Matched filter",
}
PAPER_RECEIVERS = ("mser-jpdf", "jpdf-paper")
MAX_BURSTS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--antennas", type=int, default=40, help="default: %(default)s")
    add("--users", type=int, default=6, help="the first is decoded (default: %(default)s)")
    add("--constellation", choices=NAMES, default="16qam", help="default: %(default)s")
    add("--snr-db", type=float, default=20.0, help="default: %(default)s")
    add("--bursts", type=int, default=40, help="each on a new channel (default: %(default)s)")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add(
        "--output",
        "-o",
        type=Path,
        default="jpdf-demo.png",
        help="the picture (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    from .demo_flowgraph import Uplink, run_burst

    count = checks.whole("--bursts", arguments.bursts, 1, MAX_BURSTS)
    seed = checks.whole("--seed", arguments.seed, 0)
    output = arguments.output
    checks.one_of("the suffix of --output", output.suffix.lower(), (".png", ".pdf", ".svg"))
    check_outputs({"--output": output})
    uplink = Uplink(arguments.antennas, arguments.users, arguments.constellation, arguments.snr_db)
    title = (
        f"{uplink.users} users on {uplink.antennas} antennas, {uplink.constellation.upper()} at "
        f"{uplink.snr_db:g} dB, {uplink.training_length} training symbols"
    )
    console = Console(markup=False, highlight=False)
    numbers = track(
        range(count), "Decoding", console=console, transient=True, disable=not console.is_terminal
    )
    names = list(RECEIVERS)
    if uplink.constellation == "8psk":
        console.print(f"{' and '.join(PAPER_RECEIVERS)} are left out: they have no cost for 8PSK.")
        names = [name for name in names if name not in PAPER_RECEIVERS]
    bursts = [run_burst(uplink, names, (seed, number)) for number in numbers]
    console.print(title)
    console.print(_table(bursts, count * (uplink.burst_length - uplink.training_length)))
    picture = draw(bursts, uplink.training_length, title)
    with whole_files([output]) as files:
        picture.savefig(files[output], format=output.suffix[1:].lower())
    console.print(f"The constellations and the learning curves are in {output}", soft_wrap=True)
    return 0


def _table(bursts: list[Burst], symbols: int) -> Table:
    table = Table("Receiver", "SER")
    table.add_column(f"Errors in {symbols}", justify="right")
    table.add_column("What it is")
    for name in bursts[0].ser:
        ser = np.mean([burst.ser[name] for burst in bursts])
        table.add_row(name, f"{ser:.1e}", str(round(ser * symbols)), RECEIVERS[name])
    return table
