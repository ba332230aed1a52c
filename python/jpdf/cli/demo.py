# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf demo`: decodes a simulated uplink with MSER-JPDF, and with other receivers for comparison.

This file reads the flags, and calls the other parts in turn:

    demo_receivers.py  the receivers to choose from
    demo_flowgraph.py  runs one burst through a GNU Radio flowgraph
    demo_results.py    holds the bursts, and adds up their errors
    demo_table.py      prints the results
    demo_picture.py    draws them
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import track

from .. import checks
from ..dsp.constellation import NAMES
from ..io.writing import check_outputs, whole_files
from .demo_picture import draw
from .demo_receivers import DEFAULT_RECEIVERS, RECEIVERS
from .demo_results import Comparison, Uplink
from .demo_table import print_results

MAX_BURSTS = 1000
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `jpdf demo` to `parser`."""
    add = parser.add_argument
    add("--antennas", type=int, default=40, help="receiving antennas (default: %(default)s)")
    add(
        "--users",
        type=int,
        default=6,
        help="transmitters; the first is decoded, and the others interfere (default: %(default)s)",
    )
    add("--constellation", choices=NAMES, default="16qam", help="default: %(default)s")
    add(
        "--snr-db",
        type=float,
        default=20.0,
        help="one user's Es/N0, summed over all antennas (default: %(default)s)",
    )
    add(
        "--bursts",
        type=int,
        default=40,
        help="bursts to average over, each on a new channel (default: %(default)s)",
    )
    add(
        "--seed",
        type=int,
        default=0,
        help="decides the symbols, the channels and the noise (default: %(default)s)",
    )
    add(
        "--receivers",
        nargs="+",
        choices=[*RECEIVERS, "all"],
        default=DEFAULT_RECEIVERS,
        metavar="NAME",
        help=_receivers_help(),
    )
    add(
        "--output",
        "-o",
        type=Path,
        default="jpdf-demo.png",
        help="the picture: .png, .pdf or .svg (default: %(default)s)",
    )


def _receivers_help() -> str:
    names = ", ".join(f"{name} ({setup.label})" for name, setup in RECEIVERS.items())
    return (
        f"the receivers to compare: {names}, or all. The oracle is the true symbol, which no real "
        f"receiver knows. The picture shows the first receiver's constellation "
        f"(default: {' '.join(DEFAULT_RECEIVERS)})"
    )


def run(arguments: argparse.Namespace) -> int:
    """Runs the demo with the parsed flags in `arguments`, and returns the exit status."""
    # This import needs GNU Radio, and `jpdf demo --help` must work without it.
    from .demo_flowgraph import run_burst

    burst_count = checks.whole("--bursts", arguments.bursts, 1, MAX_BURSTS)
    seed = checks.whole("--seed", arguments.seed, 0)
    output = arguments.output
    suffix = checks.one_of("the suffix of --output", output.suffix.lower(), PICTURE_SUFFIXES)
    check_outputs({"--output": output})
    uplink = Uplink(arguments.antennas, arguments.users, arguments.constellation, arguments.snr_db)
    console = Console(markup=False, highlight=False)
    receivers = _chosen_receivers(arguments.receivers)
    if uplink.constellation == "8psk":
        receivers = _those_that_take_8psk(receivers, console)

    burst_numbers = track(
        range(burst_count),
        "Decoding",
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    bursts = [run_burst(uplink, receivers, (seed, number)) for number in burst_numbers]
    comparison = Comparison(uplink, receivers, bursts)

    print_results(console, comparison)
    picture = draw(comparison)
    with whole_files([output]) as files:
        picture.savefig(files[output], format=suffix.removeprefix("."))
    console.print(f"The constellations and the learning curves are in {output}", soft_wrap=True)
    return 0


def _chosen_receivers(words: Sequence[str]) -> list[str]:
    """The names after `--receivers` in their order, with "all" written out, and each name once."""
    names: list[str] = []
    for word in words:
        names += RECEIVERS if word == "all" else [word]
    return list(dict.fromkeys(names))


def _those_that_take_8psk(receivers: Sequence[str], console: Console) -> list[str]:
    """Leaves out the receivers that cannot decode 8PSK, and prints their names."""
    reason = "the paper's algorithm has an SER cost only for BPSK and square QAM"
    kept = [name for name in receivers if RECEIVERS[name].takes_8psk]
    left_out = [name for name in receivers if name not in kept]
    if not kept:
        raise ValueError(f"none of --receivers can decode 8PSK: {reason}")
    if left_out:
        console.print(f"Left out for 8PSK: {', '.join(left_out)}; {reason}.", soft_wrap=True)
    return kept
