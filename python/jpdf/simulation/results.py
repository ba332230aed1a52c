# SPDX-License-Identifier: GPL-3.0-or-later
"""The results of a sweep, and their files."""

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
_FACTS, _ARRAYS = _COLUMNS[:3], _COLUMNS[3:]


@dataclass(frozen=True)
class SweepResults(Curves):
    """The error rates of a sweep. `jpdf.sweep(**results.settings)` gives them again."""

    reused_trials: int = 0  # taken from an earlier run

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "SweepResults":
        """Read the JSON file that `save` wrote."""
        try:
            stored = json.loads(Path(path).read_bytes())
            if (stored["format"], stored["version"]) != (FORMAT, VERSION):
                raise ValueError(f"it is {stored['format']!r}, version {stored['version']}")
            curves = {
                label: Curve(*(c[name] for name in _FACTS), *(np.array(c[n]) for n in _ARRAYS))
                for label, c in stored["curves"].items()
            }
            return cls(stored["settings"], curves)
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise ValueError(f"{path} is not a {FORMAT} of version {VERSION}: {error}") from error

    def save(self, stem: str | PathLike[str], *, plot: bool = True) -> None:
        """Write `stem` with .json, .csv and .png added."""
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
        writer.writerow(["label", *_FACTS, self.parameter, *_ARRAYS])
        for label, curve in self.curves.items():
            facts = [_inert(label), *(getattr(curve, name) for name in _FACTS)]
            columns = [getattr(curve, name).tolist() for name in _ARRAYS]
            for value, *numbers in zip(self.values, *columns, strict=True):
                writer.writerow([*facts, value, *numbers])
        return text.getvalue()


def results_of(plan: Plan, tallies: Mapping[str, Tally], reused: int) -> SweepResults:
    return SweepResults(plan.settings, {s.label: _curve(s, tallies) for s in plan.series}, reused)


def write_whole(path: Path, data: bytes) -> None:
    """A kill leaves the old file or the new one, never a part."""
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
        stretches = np.array(tallies[measurement.key].counted).T
        for errors, length in zip(stretches, np.diff(measurement.edges).tolist(), strict=True):
            total, symbols = errors.sum(), length * len(errors)
            points.append((total / symbols, *interval(errors, length), total, symbols, len(errors)))
    receivers = [each.receiver for each in series.measurements]
    return Curve(
        receivers[0].algorithm,
        any(each.uses_oracle for each in receivers),
        any(each.knows_channel for each in receivers),
        *map(np.array, zip(*points, strict=True)),
    )


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
