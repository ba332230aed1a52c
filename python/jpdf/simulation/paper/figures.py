# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the paper's figures, with both test cases in each."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure
from PIL import Image

from .. import plots
from ..complexity import operations
from ..plan import SYMBOL
from ..results import SweepResults
from .contenders import CASES, PREFILTER_LENGTH
from .experiments import WINDOW, Experiment

_CONDITIONS = {"users": "{} users", "snr_db": "{} dB", "doppler": "Doppler {:g}"}
# The curves of the complexity figure. Each label has an algorithm and its number of branches.
COUNTED = {
    "jpdf-paper B=2": ("jpdf-paper", 2),
    "jpdf-paper B=4": ("jpdf-paper", 4),
    "mser-jio": ("mser-jio", 1),
    "mser-mswf": ("mser-mswf", 1),
    "mser": ("mser", 1),
    "lms": ("lms", 1),
}


def experiment_figure(runs: Sequence[tuple[Experiment, SweepResults]]) -> Figure:
    """A figure with one column per test case and one row per panel, with legends at the side."""
    titles = list(runs[0][0].panels)
    figure = Figure(figsize=(12, 4.3 * len(titles)), layout="constrained")
    ratios = [*(1 for _ in runs), 0.7]
    grid = figure.subplots(len(titles), len(ratios), squeeze=False, width_ratios=ratios)
    for (*panels, side), title in zip(grid, titles, strict=True):
        legend: dict[str, plots.Style] = {}
        has_bounds = False
        for panel, (experiment, results) in zip(panels, runs, strict=True):
            styles = {each.label: dict(each.style) for each in experiment.panels[title]}
            if results.parameter == SYMBOL:
                styles = {label: style | {"markevery": 3} for label, style in styles.items()}
            plots.draw(panel, results, styles)
            panel.set_title(_caption(experiment, results, title), fontsize="medium")
            has_bounds |= any(not results.curves[label].errors.all() for label in styles)
            legend = styles | legend
        plots.add_legend(side, legend, has_bounds, columns=1)
    return figure


def complexity_figure() -> Figure:
    """The paper's operation counts against the number of antennas."""
    figure = Figure(figsize=(11.5, 6.5), layout="constrained")
    grid, antennas = figure.subplots(2, len(CASES), sharex=True, sharey=True), range(10, 101, 10)
    for kind, row in zip(("multiplications", "additions"), grid, strict=True):
        for case, panel in zip(CASES, row, strict=True):
            for label, (name, branches) in COUNTED.items():
                sizes = {"rank": 10, "prefilter_length": PREFILTER_LENGTH, "branches": branches}
                counts = [operations(name, n * WINDOW, qam=case.is_qam, **sizes) for n in antennas]
                panel.semilogy(
                    antennas, [getattr(c, kind) for c in counts], "o-", ms=3, label=label
                )
            panel.set(
                title=f"{case.title}, D=10, I=12", xlabel="antennas", ylabel=f"{kind} per symbol"
            )
            panel.grid(color="0.9")
    grid[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return figure


def small_png(figure: Figure) -> bytes:
    """The figure as a PNG with a palette of 256 colours, which takes a third of the space."""
    image, data = Image.open(io.BytesIO(plots.png(figure, dpi=100))), io.BytesIO()
    paletted = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    paletted.save(data, "png", optimize=True)
    return data.getvalue()


def _caption(experiment: Experiment, results: SweepResults, title: str) -> str:
    settings = results.settings
    facts = [text.format(settings[key]) for key, text in _CONDITIONS.items() if key in settings]
    if settings["training_length"] == settings["symbols"]:
        title = "all symbols known"
    return ", ".join([experiment.case.title, *facts]) + (f"\n{title}" if title else "")
