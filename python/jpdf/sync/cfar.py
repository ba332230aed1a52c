# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests a candidate at a constant false-alarm rate, and estimates its burst.

The `fit` is the share of the template that a filter on the antennas reproduces. A template that is
pseudo-random points in a random direction, whatever the samples are. So without a burst, its share
in r of n dimensions is Beta(r, n - r), at any level and under any interference.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..bindings import sync
from ..dsp.buffer import SampleBuffer
from ..dsp.front_end import FrontEnd
from .coarse import Candidate
from .paths import marking_rule, path_thresholds
from .template import MAX_ECHO, Template

HISTORY = 256  # symbols before a candidate that show the DC offset, which a preamble could bias
_UNMIXED_OFFSET = 0.03  # cycles a symbol that the matched filter passes without loss
_MOST_WIDENED = 8  # beams that get neighbours in time
_LOADING = 1e-5  # of the filters, a known symbol: what single precision can resolve
_SECOND_LOOK = 1.6  # the coarse score at which a candidate that fails is tried at other timings


@dataclass(frozen=True)
class Burst:
    """Where a training sequence was found."""

    start: int  # the row in which the first path of the first training symbol arrives
    carrier_offset: float  # roughly, in cycles a symbol
    fit: float  # the share of the training that the antennas reproduce, from 0 to 1


class Detected(NamedTuple):
    strength: float
    burst: Burst


class _Match(NamedTuple):
    strength: float  # 1 at the threshold, and about in proportion to -log(the chance of noise)
    fit: float
    carrier_offset: float
    row: float
    first_path: int  # symbols after `row`


class CfarTest:
    def __init__(
        self, template: Template, antennas: int, sps: float, max_offset: float, rate: float
    ) -> None:
        self._template, self._sps, self._max_offset = template, sps, max_offset
        self._front_end, self._wide_front_end = FrontEnd(sps), FrontEnd(sps, 1 + max_offset, 1)
        self._offsets = template.offsets_within(max_offset)
        self._near_offsets = template.offsets_within(min(0.5 / template.span, max_offset))
        self._fine_offsets = np.linspace(-0.4, 0.4, 25) / template.span
        self._aliases = [
            (lag, f) for lag, f in template.aliases if abs(f) <= 2 * max_offset + 1 / template.span
        ]
        self.reach = MAX_ECHO + 1 + max((lag for lag, _ in self._aliases), default=0)  # symbols
        self.filter_rows = self._front_end.reach + 1

        phases, known = self._front_end.phases, template.count
        beams, path_beams = min(antennas, 3 * known // 4), min(antennas, known // 4)
        self._taps, sizes = _nested_taps(phases, beams, template.span + 2 * MAX_ECHO, known)
        # A peak this high is narrow: a search of offsets makes about four tries a cycle.
        chance = rate / (phases * (1 + 8 * max_offset * template.span) * len(sizes))
        # Taps a symbol apart see a tone-like template alike, and so err together. For beams alone,
        # echoes can double the noise at the template's frequency.
        spans_time = sizes > beams
        shared = np.where(spans_time, template.redundancy, 1)
        misses = special.betaincinv((known - sizes) / shared, sizes / shared, chance)
        misses /= np.where(spans_time | (template.redundancy == 1), 1, 2 - misses)
        self._matcher = sync.TemplateMatcher(
            template.symbols,
            HISTORY,
            beams,
            self._taps.tolist(),
            sizes.tolist(),
            np.log(misses + 1e-300).tolist(),
            _LOADING * known,
            path_beams,
            path_thresholds(path_beams),
            marking_rule(sps, is_doubtful=template.redundancy > 1),
        )
        # Real data resembles a real template more often, so it is judged in real dimensions too.
        self._real_sizes = sizes[2 * sizes < known]
        self._real_fits = 1 - special.betaincinv(
            known / 2 - self._real_sizes, self._real_sizes, chance
        )

    def burst_at(self, buffer: SampleBuffer, candidate: Candidate) -> Detected | None:
        is_worth_more = self._sps > 1 and candidate.score > _SECOND_LOOK
        for shift in (0, -0.5, 0.5) if is_worth_more else (0,):
            found = self._best_match(buffer, (candidate.symbol + shift) * self._sps)
            if found.strength > 1:
                match = self._among_aliases(buffer, found) if self._aliases else found
                start = match.row + (match.first_path - self._template.lead) * self._sps
                return Detected(
                    found.strength, Burst(round(start), match.carrier_offset, match.fit)
                )
        return None

    def _best_match(self, buffer: SampleBuffer, row: float) -> _Match:
        if self._max_offset <= _UNMIXED_OFFSET:
            return self._match(buffer, row, 0.0, self._offsets)
        rough = self._matcher.rough_offset(
            self._wide_front_end, buffer.rows, buffer.first, row, self._offsets
        )
        other = rough - math.copysign(1, rough)  # near half a cycle, symbols do not tell the sign
        offsets = [rough, other] if self._is_in_range(other) else [rough]
        return max(
            (self._match(buffer, row, f, self._near_offsets) for f in offsets),
            key=lambda match: match.strength,
        )

    def _is_in_range(self, offset: float) -> bool:
        return abs(offset) <= self._max_offset + 0.5 / self._template.span

    def _among_aliases(self, buffer: SampleBuffer, match: _Match) -> _Match:
        """They differ only at the training's ends, so it takes the longest filter to tell."""
        rivals = [
            self._match(
                buffer,
                match.row + lag * self._sps,
                match.carrier_offset + f,
                self._fine_offsets,
                longest=True,
            )
            for lag, f in [(0, 0.0), *self._aliases]
            if not lag or self._is_in_range(match.carrier_offset + f)
        ]
        return max(rivals, key=lambda rival: rival.fit)

    def _match(
        self,
        buffer: SampleBuffer,
        row: float,
        mixed_by: float,
        offsets: np.ndarray,
        longest: bool = False,
    ) -> _Match:
        found = self._matcher.match(
            self._front_end, buffer.rows, buffer.first, row, mixed_by, offsets, longest
        )
        (strength, fit, offset, first_path), real_form = found.summary, self._template.real_form
        if strength > 1 and real_form is not None:
            strength *= self._fits_as_real(found, real_form, offset)
        return _Match(strength, min(fit, 1.0), mixed_by + offset, row, first_path)

    def _fits_as_real(self, match: sync.Match, symbols: np.ndarray, offset: float) -> bool:
        sizes = self._real_sizes
        # A real fit is no worse than a complex one.
        if (match.fits[: len(sizes)] > self._real_fits).any():
            return True
        places = np.flatnonzero(symbols)
        windows = match.beams[MAX_ECHO + places[:, None] + self._taps[: sizes[-1]]].astype(complex)
        windows *= np.exp(-2j * np.pi * offset * places)[:, None]
        basis, _ = np.linalg.qr(windows.view(float))
        shares = np.cumsum((symbols[places] @ basis) ** 2)[2 * sizes - 1] / self._template.energy
        return bool((shares > self._real_fits).any())


def _nested_taps(phases: int, beams: int, length: int, known: int) -> tuple[np.ndarray, np.ndarray]:
    """Taps in the order of their worth, and the sizes of the filters to try.

    First come the beams alone. Then the strongest get neighbours in time, which gather the echoes.
    """
    half_on = beams * length
    neighbours = [(1, -1), (2, -2)] if phases == 1 else [(1, -1), (half_on, half_on - 1), (2, -2)]
    widened = min(beams, (known // 2 - beams) // (2 * len(neighbours)), _MOST_WIDENED)
    taps = [beam * length for beam in range(beams)]
    sizes = sorted({math.ceil(beams / 1.5**power) for power in range(16)})
    for pair in neighbours if widened > 0 else ():
        taps += [beam * length + lag for beam in range(widened) for lag in pair]
        sizes.append(len(taps))
    return np.array(taps), np.array(sizes)
