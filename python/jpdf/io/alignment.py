# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the antennas of several files agree on their rate, their start and their length."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .source import Source, log


def common_rate(sources: Sequence[Source], given: float | None) -> float | None:
    rates = {source.sample_rate: source.name for source in sources if source.sample_rate}
    if rates and max(rates) > 1.000001 * min(rates):
        listed = ", ".join(f"{rate:.10g} in {name}" for rate, name in rates.items())
        raise ValueError(f"the antennas have different sample rates: {listed}")
    stated = next(iter(rates), None)
    if given and stated and abs(given / stated - 1) > 1e-6:
        log.warning(
            "%s states a sample rate of %.10g Hz, but --sample-rate %.10g is used",
            *(rates[stated], stated, given),
        )
    return given or stated


def aligned(sources: Sequence[Source], rate: float | None) -> list[Source]:
    """All from the moment at which the last of them starts, by their counts or their clocks."""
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
    return list(map(_skipping, sources, skips))


def common_rows(sources: Sequence[Source]) -> int | None:
    """None if all are pipes."""
    lengths = sorted((source.rows, source.name) for source in sources if source.rows is not None)
    if not lengths:
        return None
    (least, shortest), (most, longest) = lengths[0], lengths[-1]
    if not least:
        raise ValueError(f"{shortest} is empty: it holds no samples")
    if least < most:
        log.warning(
            "the antenna files are of unequal length: %s has %d samples and %s has %d, "
            "so only the first %d of each are decoded",
            *(shortest, least, longest, most, least),
        )
    return least


def warn_of_breaks(sources: Sequence[Source]) -> None:
    is_shared = len({source.breaks for source in sources}) == 1
    for source in sources[:1] if is_shared else sources:
        if source.breaks:
            log.warning(
                "%s has samples lost, or a retune, at sample %d%s: a burst across that is spoilt%s",
                *(source.name, source.breaks[0]),
                f" and {len(source.breaks) - 1} more" if source.breaks[1:] else "",
                "" if is_shared else ", and the antennas may be out of step after it",
            )


def _skipping(source: Source, count: int) -> Source:
    def chunks(size: int) -> Iterator[np.ndarray]:
        left = count
        for chunk in source.chunks(size):
            yield chunk[left:]
            left = max(left - len(chunk), 0)

    rows = source.rows and source.rows - count
    breaks = tuple(row - count for row in source.breaks if row > count)
    return replace(source, rows=rows, chunks=chunks, breaks=breaks)
