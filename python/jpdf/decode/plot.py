# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a decoded recording."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..dsp.constellation import Constellation
from .decoding import Report

_MOST_SYMBOLS = 20_000  # a user


class BurstPlot:
    """Keeps three figures and the lock of each burst, and an even sample of the symbols."""

    def __init__(self, points: np.ndarray, users: int, symbol_rate: float | None) -> None:
        self._points, self._symbol_rate = points, symbol_rate
        self._figures: list[np.ndarray] = []  # each (users, 3)
        self._locks: list[list[bool]] = []
        self._symbols = [np.empty(0, np.complex64)] * users
        self._stride = 1

    def add(self, report: Report) -> None:
        meters = report.meters
        self._locks.append([meter.status.locked for meter in meters])
        self._figures.append(
            np.array([(m.status.sinr_db, 100 * m.evm, m.status.carrier_offset) for m in meters])
        )
        self._symbols = [
            np.concatenate([kept, meter.symbols[:: self._stride]])
            for kept, meter in zip(self._symbols, meters, strict=True)
        ]
        if max(map(len, self._symbols)) > _MOST_SYMBOLS:
            self._symbols, self._stride = [kept[::2] for kept in self._symbols], 2 * self._stride

    def draw(self, title: str) -> Figure:
        figure = Figure(figsize=(11, 5.2), dpi=110, layout="constrained")
        figure.suptitle(title, fontweight="bold", parse_math=False)
        panels = figure.subplot_mosaic([["symbols", name] for name in ("sinr", "evm", "offset")])
        cloud, *curves = panels.values()
        for user, symbols in enumerate(self._symbols):
            cloud.scatter(symbols.real, symbols.imag, s=4, c=f"C{user}", alpha=0.3, linewidths=0)
        cloud.plot(self._points.real, self._points.imag, "k+", markersize=5)
        size = abs(self._points).max()
        reach = max(1.5 * size, size + Constellation(self._points).spacing / 2)
        cloud.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        cloud.set(title="Payload symbols", xlabel="In phase", ylabel="Quadrature")

        figures = np.array(self._figures) * [1, 1, self._symbol_rate or 1]
        unit = "Hz" if self._symbol_rate else "cycles a symbol"
        numbers = np.arange(1, len(figures) + 1)
        unlocked = np.nonzero(np.logical_not(self._locks))
        labels = ("SINR (dB)", "EVM (%)", f"Carrier offset\n({unit})")
        for axes, label, values in zip(curves, labels, figures.T, strict=True):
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
