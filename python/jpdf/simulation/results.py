# SPDX-License-Identifier: GPL-3.0-or-later
"""The results of a sweep, and their JSON, CSV and PNG files."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import __version__, checks
from .curves import Curve, Curves
from .plan import Plan, Series
from .statistics import Tally, interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "gr-jpdf sweep"
VERSION = 1


_COLUMNS = [field.name for field in fields(Curve)]
_SCALAR_COLUMNS, _ARRAY_COLUMNS = _COLUMNS[:3], _COLUMNS[3:]


@dataclass(frozen=True)
class SweepResults(Curves):
    """The error rates of a sweep. `jpdf.sweep(**results.settings)` gives them again.

    Args:
        settings: the arguments of `sweep`, with the defaults filled in.
        curves: one `Curve` per algorithm, by label. A curve has the arrays `ser`, `low`, `high`,
            `errors`, `symbols` and `trials`, each with one entry per value in `values`.
        reused_trials: how many trials were taken from an earlier run (default 0).
    """

    reused_trials: int = 0

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "SweepResults":
        """Reads results that `save` wrote.

        Args:
            path: the JSON file.
        """
        try:
            stored = json.loads(Path(path).read_bytes())
            if (stored["format"], stored["version"]) != (FORMAT, VERSION):
                raise ValueError(f"it is {stored['format']!r}, version {stored['version']}")
            curves = {
                label: Curve(
                    *(c[name] for name in _SCALAR_COLUMNS),
                    *(np.array(c[n]) for n in _ARRAY_COLUMNS),
                )
                for label, c in stored["curves"].items()
            }
            return cls(stored["settings"], curves)
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise ValueError(f"{path} is not a {FORMAT} of version {VERSION}: {error}") from error

    def save(self, stem: str | PathLike[str], *, plot: bool = True) -> None:
        """Writes the results as JSON, as CSV and as a plot.

        Args:
            stem: the path of the files, to which ".json", ".csv" and ".png" are added.
            plot: whether to write the PNG file (default True).
        """
        write_whole(Path(f"{stem}.json"), self._json().encode())
        write_whole(Path(f"{stem}.csv"), self._csv().encode())
        if plot:
            from .plots import png

            write_whole(Path(f"{stem}.png"), png(self.plot()))

    def plot(self) -> "Figure":
        """A Matplotlib figure of the curves, with their confidence intervals."""
        from .plots import sweep_figure

        return sweep_figure(self)

    def __str__(self) -> str:
        rows = [(self.parameter, "algorithm", "SER (95% interval)", "errors", "trials")]
        rows += [
            (str(value), label, curve.text(n), str(curve.errors[n]), str(curve.trials[n]))
            for n, value in enumerate(self.values)
            for label, curve in self.curves.items()
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def _json(self) -> str:
        curves = {
            label: {name: np.asarray(getattr(curve, name)).tolist() for name in _COLUMNS}
            for label, curve in self.curves.items()
        }
        header = {"format": FORMAT, "version": VERSION, "gr-jpdf": __version__}
        return json.dumps({**header, "settings": self.settings, "curves": curves}, indent=1) + "\n"

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["label", *_SCALAR_COLUMNS, self.parameter, *_ARRAY_COLUMNS])
        for label, curve in self.curves.items():
            scalars = [
                _spreadsheet_safe(label),
                *(getattr(curve, name) for name in _SCALAR_COLUMNS),
            ]
            columns = [getattr(curve, name).tolist() for name in _ARRAY_COLUMNS]
            for value, *numbers in zip(self.values, *columns, strict=True):
                writer.writerow([*scalars, value, *numbers])
        return text.getvalue()


def results_of(plan: Plan, tallies: Mapping[str, Tally], reused: int) -> SweepResults:
    """The results of a finished plan, from the tally of each measurement's key."""
    return SweepResults(plan.settings, {s.label: _curve(s, tallies) for s in plan.series}, reused)


def write_whole(path: Path, data: bytes) -> None:
    """Writes a file atomically: a kill leaves the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    with checks.writing(path):
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _curve(series: Series, tallies: Mapping[str, Tally]) -> Curve:
    points = []
    for measurement in series.measurements:
        errors_by_bin = np.array(tallies[measurement.key].counted).T
        for errors, length in zip(errors_by_bin, np.diff(measurement.edges).tolist(), strict=True):
            total, symbols = errors.sum(), length * len(errors)
            points.append((total / symbols, *interval(errors, length), total, symbols, len(errors)))
    receivers = [each.receiver for each in series.measurements]
    return Curve(
        receivers[0].algorithm,
        any(each.uses_oracle for each in receivers),
        any(each.knows_channel for each in receivers),
        *map(np.array, zip(*points, strict=True)),
    )


def _spreadsheet_safe(text: str) -> str:
    """Quotes text that starts like a formula, because a spreadsheet would run it."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
