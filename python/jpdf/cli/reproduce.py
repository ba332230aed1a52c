# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf reproduce`: simulates the paper's experiments, and writes its figures and tables."""

import argparse
from pathlib import Path

from ..simulation.paper import figures, tables
from ..simulation.paper.contenders import CASES
from ..simulation.paper.experiments import EXPERIMENTS
from ..simulation.results import write_whole
from . import sweep_running

DEFAULT_OUTPUT = "jpdf-reproduction"
FIGURES = ("complexity", *EXPERIMENTS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    effort = parser.add_mutually_exclusive_group()
    for name, summary in (
        ("quick", "10 to 30 trials per point (the default)"),
        ("full", "60 to 400 trials per point; it builds on a quick run in the same folder"),
    ):
        effort.add_argument(
            f"--{name}", dest="effort", action="store_const", const=name, help=summary
        )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=FIGURES,
        default=FIGURES,
        metavar="FIGURE",
        help=", ".join(FIGURES),
    )
    parser.add_argument("--seed", type=int, default=0, help="(default: 0)")
    sweep_running.add_arguments(parser, DEFAULT_OUTPUT)


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.output or Path(DEFAULT_OUTPUT)
    chosen = {
        name: [make(case) for case in CASES]
        for name, make in EXPERIMENTS.items()
        if name in arguments.only
    }
    effort = arguments.effort or "quick"
    plans = [each.plan(effort, arguments.seed) for pair in chosen.values() for each in pair]
    finished = iter(sweep_running.simulate(plans, folder, arguments))
    outcomes = {name: [next(finished) for _ in CASES] for name in chosen}

    if "complexity" in arguments.only:
        write_whole(folder / "complexity.png", figures.small_png(figures.complexity_figure()))
    for name, experiments in chosen.items():
        runs = list(zip(experiments, outcomes[name], strict=True))
        for experiment, results in runs:
            results.save(folder / "data" / f"{name}-{experiment.case.constellation}", plot=False)
        write_whole(folder / f"{name}.png", figures.small_png(figures.experiment_figure(runs)))
    # A run of only some figures gets its own file name, so that it cannot replace the full tables.
    is_whole = set(arguments.only) == set(FIGURES)
    report = "tables.md" if is_whole else f"tables-{'-'.join(sorted(set(arguments.only)))}.md"
    write_whole(folder / report, tables.report(outcomes).encode())
    names = ", ".join(f"{name}.png" for name in FIGURES if name in arguments.only)
    print(f"Wrote the {effort} reproduction in {folder}: {names} and {report}")
    return 0
