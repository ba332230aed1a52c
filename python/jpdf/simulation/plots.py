# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots error rates. It does not use pyplot, so it needs no display and changes no backend."""

import io
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .curves import Curve, Curves

AXIS_NAMES = {
    "snr_db": "SNR (dB)",
    "doppler": "Doppler (cycles per symbol)",
    "symbol": "received symbols",
    "training_length": "training symbols",
    "prefilter_length": "prefilter length",
}
BOUND_NAME = "no errors: upper bound"
_BOUND_STYLE: dict[str, Any] = {"marker": "v", "linestyle": "", "markerfacecolor": "white"}
_IN_TITLE = ("constellation", "users", "antennas", "snr_db", "doppler", "training_length")

Style = Mapping[str, Any]  # arguments of Line2D


def sweep_figure(results: Curves) -> Figure:
    """One panel with all the curves of a sweep, and a legend beneath it."""
    figure = Figure(figsize=(7, 4.6 + 0.12 * len(results.curves)), layout="constrained")
    styles = {
        label: {"color": f"C{n}", "marker": marker, "linestyle": "--" if curve.oracle else "-"}
        for n, ((label, curve), marker) in enumerate(zip(results.curves.items(), cycle("osD^PX*")))
    }
    panel, beneath = figure.subplots(2, height_ratios=(4, 0.3 + 0.12 * len(styles)))
    draw(panel, results, styles)
    shown = (f"{key}={results.settings[key]}" for key in _IN_TITLE if key in results.settings)
    panel.set_title(", ".join(shown), fontsize="small", parse_math=False)
    has_bounds = any(not curve.errors.all() for curve in results.curves.values())
    add_legend(beneath, styles, has_bounds, 2 if max(map(len, styles)) < 45 else 1)
    return figure


def draw(panel: Axes, results: Curves, styles: Mapping[str, Style]) -> None:
    """Draws on `panel` those curves whose labels are in `styles`."""
    positions = _lay_out_axis(panel, results.parameter, results.values)
    for label, style in styles.items():
        _draw_curve(panel, positions, results.curves[label], style)
    panel.set(yscale="log", ylabel="symbol error rate")
    # An interval can reach almost to zero, so the estimates set the scale.
    drawn = [results.curves[label] for label in styles]
    lowest = min(np.where(curve.errors > 0, curve.ser, curve.high).min() for curve in drawn)
    panel.set_ylim(lowest / 2, min(2 * max(curve.high.max() for curve in drawn), 1.1))
    panel.grid(color="0.9")
    if results.parameter == "symbol" and results.settings["training_length"] < positions.max():
        panel.axvline(results.settings["training_length"], color="0.6", linewidth=0.8, zorder=1)


def add_legend(space: Axes, styles: Mapping[str, Style], has_bounds: bool, columns: int) -> None:
    """Fills the empty axes `space` with a legend. `has_bounds` adds the upper bounds' marker."""
    entries = {**styles, **({BOUND_NAME: {"color": "0.3", **_BOUND_STYLE}} if has_bounds else {})}
    handles = [Line2D([], [], **{"markersize": 4, **style}) for style in entries.values()]
    space.set_axis_off()
    legend = space.legend(
        handles,
        ["label"] * len(handles),
        loc="upper center",
        ncols=columns,
        fontsize="small",
        frameon=False,
        handlelength=3,
        borderaxespad=0,
    )
    # Set afterwards, because Matplotlib hides a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def png(figure: Figure, dpi: int = 120) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=dpi, metadata={"Software": None})
    return data.getvalue()


def _lay_out_axis(panel: Axes, parameter: str, values: Sequence[Any]) -> np.ndarray:
    """Sets up the x axis, and returns each value's position on it.

    Numbers that span two decades or more get a logarithmic axis.
    """
    panel.set_xlabel(AXIS_NAMES.get(parameter, parameter))
    if any(isinstance(value, str | bool | list) for value in values):
        panel.set_xticks(range(len(values)), list(map(str, values)), parse_math=False)
        return np.arange(len(values))
    positions = np.array(values, float)
    positive = positions[positions > 0]
    spans_decades = (
        len(positive) and positive.max() >= 100 * positive.min() and positions.min() >= 0
    )
    if spans_decades and parameter not in ("symbol", "snr_db"):
        if positions.min() > 0:
            panel.set_xscale("log")
        else:
            panel.set_xscale("symlog", linthresh=positive.min())
    elif not (positions % 1).any():
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 4, 5, 10], integer=True))
    return positions


def _draw_curve(panel: Axes, positions: np.ndarray, curve: Curve, style: Style) -> None:
    """Draws one curve with its intervals. A point with no errors is drawn as an upper bound."""
    order, has_errors, color = np.argsort(positions), curve.errors > 0, style["color"]
    rates = np.where(has_errors, curve.ser, np.nan)
    panel.plot(positions[order], rates[order], **{"markersize": 4, "linewidth": 1.3, **style})
    panel.vlines(
        positions[has_errors],
        curve.low[has_errors],
        curve.high[has_errors],
        color,
        linewidth=0.8,
        alpha=0.45,
    )
    if not has_errors.all():
        rates_or_bounds = np.where(has_errors, curve.ser, curve.high)
        panel.plot(positions[order], rates_or_bounds[order], color=color, linewidth=0.6, alpha=0.35)
    panel.plot(
        positions[~has_errors], curve.high[~has_errors], color=color, markersize=5, **_BOUND_STYLE
    )
