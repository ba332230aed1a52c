# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags and the messages that `jpdf sweep` and `jpdf reproduce` share."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from ..simulation.plan import Plan
from ..simulation.results import SweepResults
from ..simulation.runner import run_plans


def add_arguments(parser: argparse.ArgumentParser, default_output: str) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--output",
        "-o",
        type=Path,
        metavar="FOLDER",
        help=f"for the results; trials saved there are not run again (default: {default_output})",
    )
    group.add_argument("--workers", type=int, help="local processes (default: one per core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    group.add_argument(
        "--redo",
        nargs="+",
        default=[],
        metavar="ALGORITHM",
        help="drop these algorithms' saved trials first, as after a change to their code",
    )


def simulate(
    plans: Sequence[Plan], folder: Path, arguments: argparse.Namespace
) -> list[SweepResults]:
    """Runs the plans, saving their trials in `folder`. If interrupted, says how to resume."""
    try:
        return run_plans(
            plans, folder, arguments.workers, arguments.scheduler, arguments.redo, progress=True
        )
    except KeyboardInterrupt:
        again = "Run the command again" + (", without --redo," if arguments.redo else "")
        print(f"The finished trials are in {folder}. {again} to resume.", file=sys.stderr)
        raise
