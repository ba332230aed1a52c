# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture that `jpdf demo` writes: two constellations, and every receiver's learning curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .demo_receivers import RECEIVERS
from .demo_results import Comparison, counted

_WIDTH = 11.0  # inches
_PANELS_HEIGHT = 4.1  # inches, without the legend
_LEGEND_ROW_HEIGHT = 0.22  # inches per receiver
_BURSTS_IN_CONSTELLATION = 3  # more points would hide the shape of the clusters
_CONSTELLATION_LIMIT = 1.8  # the axes' range, for symbols of unit mean energy
_SYMBOLS_PER_POINT = 15  # a learning curve is averaged over this many symbols, to smooth it
_MSE_FLOOR = 1e-12  # keeps the logarithm finite when there is no noise
_GREY = "#7a7a7a"


def draw(comparison: Comparison) -> Figure:
    """Draws the signal before and after the first receiver, and how fast each receiver learns.

    Args:
        comparison: the results.

    Returns:
        The figure, ready to be saved.
    """
    height = _PANELS_HEIGHT + _LEGEND_ROW_HEIGHT * len(comparison.receivers)
    figure = Figure(figsize=(_WIDTH, height), dpi=110, layout="constrained")
    figure.suptitle(comparison.uplink.title, fontweight="bold")
    grid = figure.add_gridspec(
        2, 3, width_ratios=[1, 1, 1.6], height_ratios=[_PANELS_HEIGHT, height - _PANELS_HEIGHT]
    )
    before, after, curves = (figure.add_subplot(grid[0, column]) for column in range(3))
    _draw_before(before, comparison)
    _draw_after(after, comparison)
    _draw_learning_curves(curves, comparison)
    _mark_training(curves, comparison)

    # The labels are sentences, so the legend has a row of its own and covers no curve.
    legend = figure.add_subplot(grid[1, :])
    legend.set_axis_off()
    legend.legend(*curves.get_legend_handles_labels(), loc="center", frameon=False)
    return figure


def _draw_before(axes: Axes, comparison: Comparison) -> None:
    """One antenna's samples during the payload, scaled to the constellation's unit power."""
    bursts = comparison.bursts[:_BURSTS_IN_CONSTELLATION]
    payloads = [burst.first_antenna[comparison.uplink.training_length :] for burst in bursts]
    samples = np.concatenate([payload / payload.std() for payload in payloads])
    _draw_constellation(axes, "Before:\nwhat one antenna receives", samples, _GREY)


def _draw_after(axes: Axes, comparison: Comparison) -> None:
    """The first receiver's soft symbols during the same payloads."""
    name = comparison.receivers[0]
    bursts = comparison.bursts[:_BURSTS_IN_CONSTELLATION]
    payloads = [burst.soft_symbols[name][comparison.uplink.training_length :] for burst in bursts]
    setup = RECEIVERS[name]
    _draw_constellation(axes, f"After:\n{setup.label}", np.concatenate(payloads), setup.colour)


def _draw_constellation(axes: Axes, title: str, points: np.ndarray, colour: str) -> None:
    limits, ticks = (-_CONSTELLATION_LIMIT, _CONSTELLATION_LIMIT), [-1, 0, 1]
    axes.scatter(points.real, points.imag, s=4, color=colour, alpha=0.35, linewidths=0)
    axes.set(title=title, xlabel="In phase", ylabel="Quadrature", aspect="equal", anchor="N")
    axes.set(xlim=limits, ylim=limits, xticks=ticks, yticks=ticks)
    axes.grid(alpha=0.25)


def _draw_learning_curves(axes: Axes, comparison: Comparison) -> None:
    for place, name in enumerate(comparison.receivers):
        setup, is_first = RECEIVERS[name], place == 0
        axes.plot(
            *_smoothed_in_db(comparison.learning_curve(name)),
            label=f"{setup.label}: {_error_summary(comparison, name)}. {setup.description}.",
            color=setup.colour,
            # Dashes mark a result that no real receiver could reach.
            linestyle="--" if setup.uses_oracle else "-",
            # Good receivers' curves coincide. The first is wide, so that it stays visible.
            linewidth=3.5 if is_first else 1.2,
        )
    bursts = counted(len(comparison.bursts), "burst")
    axes.set(title=f"Learning curves, mean of {bursts}:\nlower is better")
    axes.set(xlabel="Symbols since the start of the burst", ylabel="Mean squared error (dB)")
    axes.set_xlim(0, comparison.uplink.burst_length)
    axes.set_ylim(top=_highest_mse_shown(comparison))
    axes.grid(alpha=0.25)


def _highest_mse_shown(comparison: Comparison) -> float:
    """The highest point of any curve in the payload, in dB, and at least 0 dB.

    The first few symbols of a burst can have far larger errors. To show those would squeeze the
    payload's curves together.
    """
    start = comparison.uplink.training_length
    payloads = [comparison.learning_curve(name)[start:] for name in comparison.receivers]
    return max(0.0, *(_smoothed_in_db(mse)[1].max() for mse in payloads))


def _smoothed_in_db(mse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Averages runs of symbols. Returns each run's centre in symbols, and its MSE in dB."""
    starts = np.arange(0, len(mse), _SYMBOLS_PER_POINT)
    lengths = np.diff(starts, append=len(mse))
    means = np.add.reduceat(mse, starts) / lengths
    return starts + lengths / 2, 10 * np.log10(means + _MSE_FLOOR)


def _error_summary(comparison: Comparison, name: str) -> str:
    errors = comparison.errors(name)
    if errors == 0:
        return "no symbol errors"
    return f"{counted(errors, 'symbol error')}, SER {comparison.ser(name):.1e}"


def _mark_training(axes: Axes, comparison: Comparison) -> None:
    """Shades the training, and names both parts of the burst above the curves."""
    uplink = comparison.uplink
    axes.axvspan(0, uplink.training_length, color="black", alpha=0.06, linewidth=0)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + 0.15 * (top - bottom))  # room for two lines of text
    captions = {
        uplink.training_length / 2: "Training:\nknown",
        uplink.training_length + uplink.payload_length / 2: (
            f"Payload: unknown to the receiver.\n"
            f"Errors are counted in {comparison.payload_symbols} symbols."
        ),
    }
    for centre, caption in captions.items():
        # x is in symbols, and y is a fraction of the panel's height.
        position = axes.get_xaxis_transform()
        axes.text(centre, 0.98, caption, ha="center", va="top", size="small", transform=position)
