# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes files that hold different antennas agree on their sample rate, start and length."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .source import SampleSource, log

# Sample rates that differ by less than this fraction are the same rate, rounded differently.
_RATE_TOLERANCE = 1e-6


def common_rate(sources: Sequence[SampleSource], given: float | None) -> float | None:
    """The sample rate in Hz: the one `given` by the user, or else the one that the files state."""
    rates = {source.sample_rate: source.name for source in sources if source.sample_rate}
    if rates and max(rates) > (1 + _RATE_TOLERANCE) * min(rates):
        listed = ", ".join(f"{rate:.10g} in {name}" for rate, name in rates.items())
        raise ValueError(f"the antennas have different sample rates: {listed}")
    stated = next(iter(rates), None)
    if given and stated and abs(given / stated - 1) > _RATE_TOLERANCE:
        log.warning(
            "%s states a sample rate of %.10g Hz, but --sample-rate %.10g is used",
            *(rates[stated], stated, given),
        )
    return given or stated


def aligned(sources: Sequence[SampleSource], rate: float | None) -> list[SampleSource]:
    """Skips the first rows of each source, so that all start when the last of them starts.

    The recorders' sample counters decide if they differ. Otherwise the start times decide, which
    takes the sample `rate` in Hz.
    """
    starts: list[Fraction | int | None] = [source.first_sample for source in sources]
    if len(set(starts) - {None}) < 2:
        times = [source.start_time for source in sources]
        if len(set(times) - {None}) > 1 and not rate:
            raise ValueError(
                "the antennas start at different times: give --sample-rate to align them, "
                "or --no-align if they really began together"
            )
        starts = [None if time is None else time * Fraction(rate or 1) for time in times]
    latest = max((start for start in starts if start is not None), default=0)
    skips = [0 if start is None else round(latest - start) for start in starts]
    for source, skip in zip(sources, skips, strict=True):
        if skip and source.rows is not None and skip >= source.rows:
            raise ValueError(
                f"the antennas start at different times, and {source.name} ends before the last "
                "of them starts: give --no-align if they really began together"
            )
    if any(skips):
        log.warning(
            "the antennas start at different times, and are aligned by skipping up to %d samples "
            "(in %s): give --no-align if they really began together",
            *(max(skips), sources[skips.index(max(skips))].name),
        )
    return list(map(_skip_rows, sources, skips))


def common_rows(sources: Sequence[SampleSource]) -> int | None:
    """The length of the shortest source, or None if all the sources are pipes."""
    lengths = sorted((source.rows, source.name) for source in sources if source.rows is not None)
    if not lengths:
        return None
    (min_rows, shortest), (max_rows, longest) = lengths[0], lengths[-1]
    if not min_rows:
        raise ValueError(f"{shortest} is empty: it holds no samples")
    if min_rows < max_rows:
        log.warning(
            "the antenna files are of unequal length: %s has %d samples and %s has %d, "
            "so only the first %d of each are decoded",
            *(shortest, min_rows, longest, max_rows, min_rows),
        )
    return min_rows


def warn_of_discontinuities(sources: Sequence[SampleSource]) -> None:
    """Warns of lost samples and retunes: once if all the files agree, and otherwise per file."""
    is_shared = len({source.discontinuities for source in sources}) == 1
    for source in sources[:1] if is_shared else sources:
        if source.discontinuities:
            log.warning(
                "%s has samples lost, or a retune, at sample %d%s: a burst across that is spoilt%s",
                *(source.name, source.discontinuities[0]),
                f" and {len(source.discontinuities) - 1} more"
                if source.discontinuities[1:]
                else "",
                "" if is_shared else ", and the antennas may be out of step after it",
            )


def _skip_rows(source: SampleSource, count: int) -> SampleSource:
    """The same source without its first `count` rows."""

    def chunks(size: int) -> Iterator[np.ndarray]:
        left = count
        for chunk in source.chunks(size):
            yield chunk[left:]
            left = max(left - len(chunk), 0)

    rows = source.rows and source.rows - count
    discontinuities = tuple(row - count for row in source.discontinuities if row > count)
    return replace(source, rows=rows, chunks=chunks, discontinuities=discontinuities)
