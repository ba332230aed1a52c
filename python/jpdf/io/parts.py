# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the files of a recording that was split in time, as SigMF's `core:offset` describes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .sigmf_files import counting_order
from .source import SampleSource, log


def join_parts(sources: Sequence[SampleSource], began_together: bool) -> list[SampleSource]:
    """Files that follow one another become one source. All others remain antennas, in order.

    With `began_together`, the user vouches that files which cannot be joined are antennas.
    """
    numbered = [source for source in sources if source.offset is not None]
    if len({source.offset for source in numbered}) < 2:
        return list(sources)
    # A run is a list of consecutive parts. With one file per antenna, several parts start at the
    # same offset, and the order of their names decides which run each of them continues.
    runs: list[list[SampleSource]] = []
    for part in sorted(numbered, key=lambda part: (_start(part), counting_order(part.name))):
        if run := next((run for run in runs if _stop(run[-1]) == _start(part)), None):
            run.append(part)
        else:
            runs.append([part])
    if not began_together:
        _check_runs_are_antennas(runs)
    by_first_part = {run[0].name: _joined(run) for run in runs}
    return [
        by_first_part.get(source.name, source)
        for source in sources
        if source.offset is None or source.name in by_first_part
    ]


def _start(part: SampleSource) -> int:
    return part.offset or 0


def _stop(part: SampleSource) -> int:
    return _start(part) + (part.rows or 0)


def _check_runs_are_antennas(runs: list[list[SampleSource]]) -> None:
    """Raises ValueError if the runs look like one recording with a part missing.

    `runs` are in the order of their starts. Runs that start together are antennas. So are single
    files that overlap, with a warning.
    """
    earliest, latest = runs[0][0], runs[-1][0]
    first_to_end = min((run[-1] for run in runs), key=_stop)
    if _start(earliest) == _start(latest):
        return
    if _stop(first_to_end) < _start(latest):
        raise ValueError(
            f"by their core:offset, {first_to_end.name} and {latest.name} are parts of one "
            f"recording, but samples {_stop(first_to_end)} to {_start(latest) - 1} between them "
            "are missing: name the missing part too, decode the parts separately, "
            "or give --no-align if they are antennas that began together"
        )
    difference = (
        f"{earliest.name} has the core:offset {_start(earliest)} and {latest.name} has "
        f"{_start(latest)}"
    )
    if any(len(run) > 1 for run in runs):
        raise ValueError(
            f"{difference}, where no earlier part ends: name the same parts for every antenna"
        )
    log.warning("%s, but they overlap, so they are taken as antennas and not joined", difference)


def _joined(run: list[SampleSource]) -> SampleSource:
    """One source that yields the parts of a run, one after another."""
    first = run[0]
    if len(run) == 1:
        return first
    discontinuities = list(first.discontinuities)
    for before, part in pairwise(run):
        _check_alike(first, part)
        row = _start(part) - _start(first)
        discontinuities += [row] * _is_discontinuity(before, part) + [
            row + at for at in part.discontinuities
        ]

    def chunks(size: int) -> Iterator[np.ndarray]:
        for part in run:
            yield from part.chunks(size)

    log.info("%d consecutive parts are joined, from %s to %s", len(run), first.name, run[-1].name)
    return replace(
        first,
        name=f"{first.name} with its later parts",
        files=tuple(path for part in run for path in part.files),
        rows=_stop(run[-1]) - _start(first),
        chunks=chunks,
        discontinuities=tuple(discontinuities),
    )


def _check_alike(first: SampleSource, part: SampleSource) -> None:
    differences = {
        "numbers of channels": first.antennas != part.antennas,
        "kinds of sample, real and complex": first.is_real != part.is_real,
        "sample rates": len({first.sample_rate, part.sample_rate} - {None}) > 1,
    }
    for what, differs in differences.items():
        if differs:
            raise ValueError(
                f"by their core:offset, {first.name} and {part.name} are parts of one recording, "
                f"but they have different {what}: decode them separately"
            )


def _is_discontinuity(before: SampleSource, after: SampleSource) -> bool:
    """Whether the radio was retuned between two parts, or its own count shows lost samples."""
    if len({before.frequency, after.frequency} - {None}) > 1:
        return True
    if before.discontinuities or before.first_sample is None or after.first_sample is None:
        return False
    return after.first_sample - before.first_sample != before.rows
