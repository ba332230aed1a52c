# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `jpdf decode --plot`: a constellation diagram, and each burst's measurements."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..dsp.constellation import Constellation
from .decoding import DecodedBurst

_MAX_PLOTTED_SYMBOLS = 20_000  # per user; beyond this, every second symbol is dropped


class BurstPlot:
    """Collects each burst's SINR, EVM, carrier offset and lock, and an even sample of its symbols.

    Args:
        points: the constellation's points.
        users: the number of users per burst.
        symbol_rate: in symbols per second, to show the offsets in Hz. None if it is unknown.
    """

    def __init__(self, points: np.ndarray, users: int, symbol_rate: float | None) -> None:
        self._points, self._symbol_rate = points, symbol_rate
        self._measurements: list[np.ndarray] = []  # per burst, shaped (users, 3)
        self._locks: list[list[bool]] = []
        self._symbols = [np.empty(0, np.complex64)] * users
        self._stride = 1

    def add(self, report: DecodedBurst) -> None:
        """Takes the `report` of the next burst."""
        meters = report.meters
        self._locks.append([meter.status.locked for meter in meters])
        self._measurements.append(
            np.array([(m.status.sinr_db, 100 * m.evm, m.status.carrier_offset) for m in meters])
        )
        self._symbols = [
            np.concatenate([kept, meter.symbols[:: self._stride]])
            for kept, meter in zip(self._symbols, meters, strict=True)
        ]
        if max(map(len, self._symbols)) > _MAX_PLOTTED_SYMBOLS:
            self._symbols, self._stride = [kept[::2] for kept in self._symbols], 2 * self._stride

    def draw(self, title: str) -> Figure:
        """The figure of all the bursts so far, headed by `title`."""
        figure = Figure(figsize=(11, 5.2), dpi=110, layout="constrained")
        figure.suptitle(title, fontweight="bold", parse_math=False)
        panels = figure.subplot_mosaic([["symbols", name] for name in ("sinr", "evm", "offset")])
        diagram, *curves = panels.values()
        for user, symbols in enumerate(self._symbols):
            diagram.scatter(symbols.real, symbols.imag, s=4, c=f"C{user}", alpha=0.3, linewidths=0)
        diagram.plot(self._points.real, self._points.imag, "k+", markersize=5)
        size = abs(self._points).max()
        limit = max(1.5 * size, size + Constellation(self._points).spacing / 2)
        diagram.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
        diagram.set(title="Payload symbols", xlabel="In phase", ylabel="Quadrature")

        measurements = np.array(self._measurements) * [1, 1, self._symbol_rate or 1]
        unit = "Hz" if self._symbol_rate else "cycles per symbol"
        numbers = np.arange(1, len(measurements) + 1)
        unlocked = np.nonzero(np.logical_not(self._locks))
        labels = ("SINR (dB)", "EVM (%)", f"Carrier offset\n({unit})")
        for axes, label, values in zip(curves, labels, measurements.T, strict=True):
            axes.plot(numbers, values.T, "o", markersize=5 if len(numbers) < 100 else 2)
            axes.plot(numbers[unlocked[0]], values.T[unlocked], "rx", markersize=9, label="No lock")
            axes.set(ylabel=label, xlim=(0.5, len(numbers) + 0.5))
            axes.margins(y=0.3)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.ticklabel_format(useOffset=False)
            axes.tick_params(labelbottom=axes is curves[-1])
        curves[-1].set_xlabel("Burst")
        if unlocked[0].size:
            figure.legend(*curves[1].get_legend_handles_labels(), frameon=False)
        if len(self._symbols) > 1:
            names = [f"User {user + 1}" for user in range(len(self._symbols))]
            curves[0].legend(names, ncols=4, fontsize="small")
        for axes in panels.values():
            axes.grid(alpha=0.25)
        return figure
