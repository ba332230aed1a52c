"""Tests a candidate at a constant false-alarm rate, and estimates its burst.

The `fit` is the share of the template that a filter on the antennas reproduces. A template that is
pseudo-random points in a random direction, whatever the samples are. So without a burst, its share
in r of n dimensions is Beta(r, n - r), at any level and under any interference.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...bindings import core, sync
from ..beams import principal_beams, spatial_covariance
from ..front_end import FrontEnd
from ..paths import delay_profile
from ..template import MAX_ECHO, Template, peak

HISTORY = 256  # symbols before a candidate that show the DC offset, which a preamble could bias
_UNMIXED_OFFSET = 0.03  # cycles a symbol that the matched filter passes without loss
_MAJOR_SHARE = 0.15  # of the strongest path, above which one is marked however far ahead
_NEAR = 2  # symbols that the streaming receiver's default window sees past its mark


@dataclass(frozen=True)
class Burst:
    """Where a training sequence was found."""

    start: int  # the row in which the first path of the first training symbol arrives
    carrier_offset: float  # roughly, in cycles a symbol
    fit: float  # the share of the training that the antennas reproduce, from 0 to 1


class Detected(NamedTuple):
    weakness: tuple[float, float]  # the least wins among rivals
    burst: Burst


class _Match(NamedTuple):
    chance: float  # that noise does as well at one offset
    fit: float
    carrier_offset: float
    row: float
    mixed_by: float  # the offset that is already off the beams
    beams: np.ndarray  # (phases, beams, n), from `MAX_ECHO` symbols before the template


class CfarTest:
    def __init__(self, template: Template, sps: float, max_offset: float, rate: float) -> None:
        self._template, self._sps, self._max_offset = template, sps, max_offset
        self._front_end, self._wide_front_end = FrontEnd(sps), FrontEnd(sps, 1 + max_offset)
        self._length = template.span + 2 * MAX_ECHO
        self._rows = template.rows(MAX_ECHO)
        # A peak this high is narrow: a search of offsets makes about four tries a cycle.
        self._chance = rate / (self._front_end.phases * (1 + 8 * max_offset * template.span))
        self._offsets = template.offsets_within(max_offset)
        self._near_offsets = template.offsets_within(min(0.5 / template.span, max_offset))
        self._aliases = [
            (lag, f) for lag, f in template.aliases if abs(f) <= 2 * max_offset + 1 / template.span
        ]
        self.reach = MAX_ECHO + max((lag for lag, _ in self._aliases), default=0)  # symbols
        self.filter_rows = self._front_end.reach + 1

    def burst_at(self, rows: np.ndarray, first_row: int, symbol: float) -> Detected | None:
        """If the template starts at that symbol. `rows` is the stream from `first_row` on."""
        row = symbol * self._sps - first_row
        if self._max_offset <= _UNMIXED_OFFSET:
            match = self._match(rows, row, 0.0, self._offsets)
        else:
            matches = (
                self._match(rows, row, f, self._near_offsets) for f in self._rough(rows, row)
            )
            match = max(matches, key=lambda match: match.fit)
        if not match.chance < self._chance:
            return None
        weakness, match = (match.chance, -match.fit), self._among_aliases(rows, match)
        start = match.row + first_row + (self._first_path(match) - self._template.lead) * self._sps
        return Detected(weakness, Burst(round(start), match.carrier_offset, match.fit))

    def _beams(
        self, front_end: FrontEnd, rows: np.ndarray, row: float, offset: float
    ) -> np.ndarray:
        start = row - MAX_ECHO * self._sps
        streams = front_end.streams(rows, start, self._length, offset, history=HISTORY)
        _, weights = principal_beams(spatial_covariance(streams[0], self._rows))
        return weights[: 3 * self._template.count // 4] @ streams

    def _rough(self, rows: np.ndarray, row: float) -> list[float]:
        """The offset to mix by. Near half a cycle, symbols alone do not tell its sign."""
        beams = self._beams(self._wide_front_end, rows, row, 0.0)[0, : self._template.count // 4]
        taps = np.arange(0, beams.size, self._length)
        sums = sync.correlate_at_offsets(
            beams, taps, MAX_ECHO, self._template.symbols, self._offsets
        )
        _, offset = peak((abs(sums) ** 2).sum(axis=0), self._offsets)
        other = offset - math.copysign(1, offset)
        return [offset, other] if self._is_in_range(other) else [offset]

    def _is_in_range(self, offset: float) -> bool:
        return abs(offset) <= self._max_offset + 0.5 / self._template.span

    def _among_aliases(self, rows: np.ndarray, match: _Match) -> _Match:
        rivals = [
            self._match(
                rows, match.row + lag * self._sps, match.carrier_offset + f, self._near_offsets
            )
            for lag, f in self._aliases
            if self._is_in_range(match.carrier_offset + f)
        ]
        return max([match, *rivals], key=lambda rival: rival.fit)

    def _match(self, rows: np.ndarray, row: float, mixed_by: float, offsets: np.ndarray) -> _Match:
        """Tries filters of several sizes: a few strong dimensions are more telling than all."""
        template = self._template
        beams = self._beams(self._front_end, rows, row, mixed_by)
        taps, sizes = _nested_taps(*beams.shape, template.count)
        factor = core.Cholesky(
            core.gram(beams, taps, self._rows),
            np.full(len(taps), 1e-5 * template.count, np.float32),
        )
        sums = sync.correlate_at_offsets(beams, taps, MAX_ECHO, template.symbols, offsets)
        shares = (abs(factor.whiten(sums)) ** 2).cumsum(axis=0)[sizes - 1] / template.energy
        fits = np.minimum(shares[:, 1:-1].max(axis=1), 1, dtype=float)
        chances = self._chances(fits, sizes, sizes > beams.shape[1])
        best = len(sizes) - 1 - int(chances[::-1].argmin())
        fit, offset = peak(shares[best], offsets)
        chance = chances[best]
        if template.real_form is not None and chance < self._chance:
            chance = self._real_chance(beams, taps, sizes, offset, fits)
        return _Match(chance * len(sizes), min(fit, 1.0), mixed_by + offset, row, mixed_by, beams)

    def _chances(self, fits: np.ndarray, sizes: np.ndarray, spans_time: np.ndarray) -> np.ndarray:
        known, redundancy = self._template.count, self._template.redundancy
        if redundancy == 1:
            return special.betainc(known - sizes, sizes, 1 - fits)
        # Taps a symbol apart see a tone-like template alike, and so err together. For a beam
        # alone, echoes can double the noise at the template's frequency.
        shared = np.where(spans_time, redundancy, 1)
        misses = np.where(spans_time, 1 - fits, (1 - fits) / (1 - fits / 2))
        return special.betainc((known - sizes) / shared, sizes / shared, misses)

    def _real_chance(
        self,
        beams: np.ndarray,
        taps: np.ndarray,
        sizes: np.ndarray,
        offset: float,
        fits: np.ndarray,
    ) -> float:
        """Real data resembles a real template more often, so it is judged in real dimensions."""
        half, symbols = self._template.count / 2, self._template.real_form
        assert symbols is not None
        sizes, fits = sizes[sizes < half], fits[sizes < half]
        bound = special.betainc(half - sizes, sizes, 1 - fits).min()  # a real fit is no worse
        if bound < 1e-2 * self._chance:
            return bound
        places = np.flatnonzero(symbols)
        windows = beams.ravel()[MAX_ECHO + places[:, None] + taps[: sizes[-1]]].astype(complex)
        windows *= np.exp(-2j * np.pi * offset * places)[:, None]
        basis, _ = np.linalg.qr(windows.view(float))
        shares = np.cumsum((symbols[places] @ basis) ** 2)[2 * sizes - 1] / self._template.energy
        return special.betainc(half - sizes, sizes, np.maximum(1 - shares, 0)).min()

    def _first_path(self, match: _Match) -> int:
        """In symbols after the candidate."""
        beams = match.beams[0, : max(self._template.count // 4, 1)]
        powers = delay_profile(beams, self._template.symbols, match.carrier_offset - match.mixed_by)
        strongest = int(powers.argmax())
        if not powers[strongest]:
            return 0
        # Between its samples a pulse leaks into the symbol before, which is no path.
        least = 0.02 if self._sps == 1 else 0.12
        pairs = powers[:-1] + powers[1:]  # a path between two lags is split over them
        major = int((pairs > _MAJOR_SHARE * pairs.max()).argmax())
        major += int(powers[major + 1] > powers[major])
        # A weak path far ahead would put the others outside the streaming receiver's window.
        earliest = max(major - _NEAR, 0)
        return earliest + int((powers[earliest:] > least * powers[strongest]).argmax()) - MAX_ECHO


@lru_cache(64)
def _nested_taps(phases: int, beams: int, length: int, known: int) -> tuple[np.ndarray, np.ndarray]:
    """Taps in the order of their worth, and the sizes of the filters to try.

    First come the beams alone. Then the strongest get neighbours in time, which gather the echoes.
    """
    half_on = beams * length
    neighbours = [(1, -1), (2, -2)] if phases == 1 else [(1, -1), (half_on, half_on - 1), (2, -2)]
    widened = min(beams, (known // 2 - beams) // (2 * len(neighbours)), 8)
    taps = [beam * length for beam in range(beams)]
    sizes = sorted({math.ceil(beams / 1.5**power) for power in range(16)})
    for pair in neighbours if widened > 0 else ():
        taps += [beam * length + lag for beam in range(widened) for lag in pair]
        sizes.append(len(taps))
    return np.array(taps), np.array(sizes)
