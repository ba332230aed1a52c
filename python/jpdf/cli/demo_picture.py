# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture that `jpdf demo` writes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from .demo_flowgraph import Burst

_CURVES = {  # algorithm: label, colour
    "jpdf": ("jpdf, least squares (default)", "#0b63ce"),
    "mser-jpdf": ("mser-jpdf, branches summed", "#1b9e77"),
    "jpdf-paper": ("jpdf-paper, one branch, no oracle", "#c0392b"),
    "nlms": ("NLMS", "#e08214"),
    "matched": ("Matched filter", "#7a7a7a"),
}
_SMOOTHING = 15  # symbols to a point of the learning curve
_BURSTS_SHOWN = 3


def draw(bursts: Sequence[Burst], training_length: int, title: str) -> Figure:
    figure = Figure(figsize=(11, 4.1), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold")
    before, after, curves = figure.subplots(1, 3, width_ratios=[1, 1, 1.7])
    shown = bursts[:_BURSTS_SHOWN]
    samples = [burst.first_antenna[training_length:] for burst in shown]
    _scatter(before, "Before: one antenna", [x / x.std() for x in samples], "#7a7a7a")
    symbols = [burst.symbols["jpdf"][training_length:] for burst in shown]
    label, colour = _CURVES["jpdf"]
    _scatter(after, f"After: {label}", symbols, colour)
    _learning_curves(curves, bursts, training_length)
    return figure


def _scatter(axes: Axes, title: str, parts: list[np.ndarray], colour: str) -> None:
    points = np.concatenate(parts)
    axes.scatter(points.real, points.imag, s=4, color=colour, alpha=0.35, linewidths=0)
    axes.set(title=title, xlabel="In phase", ylabel="Quadrature", aspect="equal")
    axes.set(xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes.grid(alpha=0.25)


def _learning_curves(axes: Axes, bursts: Sequence[Burst], training_length: int) -> None:
    length = len(bursts[0].sent)
    starts = np.arange(0, length, _SMOOTHING)
    sizes = np.diff(starts, append=length)
    for name in bursts[0].ser:
        label, colour = _CURVES[name]
        error = np.mean([abs(burst.symbols[name] - burst.sent) ** 2 for burst in bursts], axis=0)
        decibels = 10 * np.log10(np.add.reduceat(error, starts) / sizes + 1e-12)
        ser = np.mean([burst.ser[name] for burst in bursts])
        result = f"SER {ser:.1e}" if ser else "no errors"
        axes.plot(starts + sizes / 2, decibels, color=colour, label=f"{label}: {result}")
    axes.axvspan(0, training_length, color="black", alpha=0.06, linewidth=0)
    axes.text(
        training_length / 2, 0.03, "training", ha="center", transform=axes.get_xaxis_transform()
    )
    axes.set(title=f"Learning curve, mean of {len(bursts)} bursts", xlim=(0, length))
    axes.set(xlabel="Symbol", ylabel="Mean squared error (dB)")
    axes.set_ylim(top=12)  # with room for the legend
    axes.legend(loc="upper right", frameon=False, fontsize="small", labelspacing=0.25)
    axes.grid(alpha=0.25)
