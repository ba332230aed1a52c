# SPDX-License-Identifier: GPL-3.0-or-later
"""The second stage of the search: a constant-false-alarm-rate (CFAR) test of one candidate.

Let s be the template's n known symbols, and X the n x r matrix of the samples that a filter of r
taps sees at them, with the carrier offset removed. The test statistic is the fraction of the
template's energy that the least-squares filter reproduces:

    fit = |P s|^2 / |s|^2,    P = X (X^H X)^-1 X^H.

A pseudo-random template points in a random direction relative to samples that do not contain it.
Without a burst the fit is therefore Beta(r, n - r) distributed, at any signal level and under any
interference, and the false-alarm rate fixes the threshold. A candidate that passes also gets an
estimate of its carrier offset and of its first path.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..bindings import sync
from ..dsp.buffer import SampleBuffer
from ..dsp.front_end import FrontEnd
from .coarse import Candidate, prediction_order
from .paths import marking_rule, path_thresholds
from .template import MAX_ECHO, Template

# The DC offset is also measured over this many symbols before a candidate, because a preamble with
# a nonzero mean would bias an estimate from the candidate's own rows.
DC_HISTORY_SYMBOLS = 256
# In cycles per symbol. The matched filter passes such a carrier offset without loss, so the samples
# need not be mixed down first.
_MAX_UNMIXED_OFFSET = 0.03
_MAX_BEAMS_WITH_TIME_TAPS = 8  # only the strongest beams get taps at neighbouring symbols
_LOADING_PER_SYMBOL = 1e-5  # diagonal loading per known symbol: what single precision can resolve
# A candidate whose coarse score is this many times the threshold, and which fails the test, is
# tested again half a symbol earlier and later.
_RETIMING_SCORE = 1.6


@dataclass(frozen=True)
class Burst:
    """Where a training sequence was found.

    Attributes:
        start: the row in which the first path of the first training symbol arrives.
        carrier_offset: a coarse estimate, in cycles per symbol.
        fit: the fraction of the training's energy that a filter on the antennas reproduces, from
            0 to 1.
    """

    start: int
    carrier_offset: float
    fit: float


class AcceptedCandidate(NamedTuple):
    """A candidate that has passed the test."""

    strength: float  # as in `_TemplateMatch`; above 1, since the candidate has passed
    burst: Burst


class _TemplateMatch(NamedTuple):
    """How well the template fits at one row."""

    # log(1 - fit) / log(1 - threshold). It is 1 at the threshold, and roughly proportional to
    # -log(the probability that noise fits so well), so it compares filters of different sizes.
    strength: float
    fit: float
    carrier_offset: float  # cycles per symbol
    row: float  # the row at which the template was placed
    first_path: int  # symbols after `row`


class CfarTest:
    """Tests candidates for one template.

    Args:
        template: the known symbols that are searched for.
        antennas: the number of samples per row.
        sps: samples per symbol.
        max_offset: the largest carrier offset, to either side, in cycles per symbol.
        false_alarm_rate: the most false bursts to expect per symbol.

    Attributes:
        max_lag: how many symbols the test looks to either side of the candidate's template.
        filter_rows: how many rows the matched filter reads beyond those.
    """

    def __init__(
        self,
        template: Template,
        antennas: int,
        sps: float,
        max_offset: float,
        false_alarm_rate: float,
    ) -> None:
        self._template, self._sps, self._max_offset = template, sps, max_offset
        self._front_end, self._wide_front_end = FrontEnd(sps), FrontEnd(sps, 1 + max_offset, 1)
        # Grids of carrier offsets: the whole range, around a coarse estimate, and around an alias.
        self._offsets = template.offsets_within(max_offset)
        self._near_offsets = template.offsets_within(min(0.5 / template.span, max_offset))
        self._fine_offsets = np.linspace(-0.4, 0.4, 25) / template.span
        self._aliases = [
            (lag, offset)
            for lag, offset in template.aliases
            if abs(offset) <= 2 * max_offset + 1 / template.span
        ]
        self.max_lag = MAX_ECHO + 1 + max((lag for lag, _ in self._aliases), default=0)
        self.filter_rows = self._front_end.reach + 1
        self._prediction_order = prediction_order(template, antennas)

        sampling_phases, known_count = self._front_end.sampling_phases, template.count
        beams, path_beams = min(antennas, 3 * known_count // 4), min(antennas, known_count // 4)
        self._taps, sizes = _nested_filters(
            sampling_phases, beams, template.span + 2 * MAX_ECHO, known_count
        )
        # The false-alarm rate is divided among all the trials per symbol: sampling phases, carrier
        # offsets and filter sizes. A peak high enough to pass is narrow, so the offset search makes
        # about four independent trials per cycle of carrier rotation over the template.
        trial_rate = false_alarm_rate / (
            sampling_phases * (1 + 8 * max_offset * template.span) * len(sizes)
        )
        # The threshold on the residual, 1 - fit, is a quantile of Beta(n - r, r). A narrowband
        # template needs two corrections:
        # - Its shifts by one symbol are alike, so a filter with taps at several times has fewer
        #   independent dimensions. Both parameters are then divided by the redundancy.
        # - For a filter with one tap per beam, multipath can double the noise at the template's
        #   frequency. The threshold on fit / (1 - fit) is then doubled.
        has_time_taps = sizes > beams
        redundancy = np.where(has_time_taps, template.redundancy, 1)
        residuals = special.betaincinv(
            (known_count - sizes) / redundancy, sizes / redundancy, trial_rate
        )
        residuals /= np.where(has_time_taps | (template.redundancy == 1), 1, 2 - residuals)
        self._matcher = sync.TemplateMatcher(
            template.symbols,
            DC_HISTORY_SYMBOLS,
            beams,
            self._taps.tolist(),
            sizes.tolist(),
            np.log(residuals + 1e-300).tolist(),
            _LOADING_PER_SYMBOL * known_count,
            path_beams,
            path_thresholds(path_beams),
            marking_rule(sps, is_narrowband=template.redundancy > 1),
            self._prediction_order,
        )
        # Real-valued data, such as BPSK, matches a real template by chance more often than complex
        # noise does. So a real template must also pass as 2r real taps fitted to n real symbols,
        # for which the fit is Beta(r, n/2 - r).
        self._real_sizes = sizes[2 * sizes < known_count]
        self._real_thresholds = 1 - special.betaincinv(
            known_count / 2 - self._real_sizes, self._real_sizes, trial_rate
        )

    def test(self, buffer: SampleBuffer, candidate: Candidate) -> AcceptedCandidate | None:
        """The burst at `candidate` in the stream that `buffer` holds, or None if there is none."""
        is_worth_retiming = self._sps > 1 and candidate.score > _RETIMING_SCORE
        for shift in (0, -0.5, 0.5) if is_worth_retiming else (0,):
            found = self._best_match(buffer, (candidate.symbol + shift) * self._sps)
            if found.strength > 1:
                match = self._resolve_aliases(buffer, found) if self._aliases else found
                start = match.row + (match.first_path - self._template.lead) * self._sps
                return AcceptedCandidate(
                    found.strength, Burst(round(start), match.carrier_offset, match.fit)
                )
        return None

    def _best_match(self, buffer: SampleBuffer, row: float) -> _TemplateMatch:
        """The match at the best carrier offset. A wide range is first narrowed by correlation."""
        if self._max_offset <= _MAX_UNMIXED_OFFSET:
            return self._match(buffer, row, 0.0, self._offsets)
        match = self._match_near_rough_offset(buffer, row, should_whiten=False)
        if match.strength > 1 or not self._prediction_order:
            return match
        # A tone, or an interferer's echoes, may have misled the correlation.
        return self._match_near_rough_offset(buffer, row, should_whiten=True)

    def _match_near_rough_offset(
        self, buffer: SampleBuffer, row: float, *, should_whiten: bool
    ) -> _TemplateMatch:
        coarse = self._matcher.rough_offset(
            self._wide_front_end, buffer.rows, buffer.first, row, self._offsets, should_whiten
        )
        # At one sample per symbol, offsets a whole cycle per symbol apart look the same. Near half
        # a cycle both may be in range, and only the matched filter can tell them apart.
        wrapped = coarse - math.copysign(1, coarse)
        offsets = [coarse, wrapped] if self._is_in_range(wrapped) else [coarse]
        return max(
            (self._match(buffer, row, offset, self._near_offsets) for offset in offsets),
            key=lambda match: match.strength,
        )

    def _is_in_range(self, offset: float) -> bool:
        return abs(offset) <= self._max_offset + 0.5 / self._template.span

    def _resolve_aliases(self, buffer: SampleBuffer, match: _TemplateMatch) -> _TemplateMatch:
        """Chooses among the pairs of delay and carrier offset that a chirp confuses.

        The pairs differ only at the ends of the training, so only the longest filter can tell them
        apart.
        """
        matches = [
            self._match(
                buffer,
                match.row + lag * self._sps,
                match.carrier_offset + offset,
                self._fine_offsets,
                longest=True,
            )
            for lag, offset in [(0, 0.0), *self._aliases]
            if not lag or self._is_in_range(match.carrier_offset + offset)
        ]
        return max(matches, key=lambda each: each.fit)

    def _match(
        self,
        buffer: SampleBuffer,
        row: float,
        mixed_by: float,
        offsets: np.ndarray,
        longest: bool = False,
    ) -> _TemplateMatch:
        """Mixes down by `mixed_by`, and fits the template at each of the remaining `offsets`.

        The fit is that of the filter with the greatest strength, or of the `longest` filter.
        """
        found = self._matcher.match(
            self._front_end, buffer.rows, buffer.first, row, mixed_by, offsets, longest
        )
        (strength, fit, offset, first_path), real_form = found.summary, self._template.real_form
        if strength > 1 and real_form is not None:
            strength *= self._passes_as_real(found, real_form, offset)
        elif strength > 1 and (staggered := self._template.staggered_form) is not None:
            strength *= self._passes_as_real(found, staggered, offset + 0.25)  # j^k is 0.25 cycles
        return _TemplateMatch(strength, min(fit, 1.0), mixed_by + offset, row, first_path)

    def _passes_as_real(self, match: sync.Match, symbols: np.ndarray, offset: float) -> bool:
        """Whether the real `symbols` also pass with the taps' I and Q as separate real inputs."""
        sizes = self._real_sizes
        # The real fit is at least the complex one, so it need not be computed if that one passes.
        if (match.fits[: len(sizes)] > self._real_thresholds).any():
            return True
        places = np.flatnonzero(symbols)
        windows = match.beams[MAX_ECHO + places[:, None] + self._taps[: sizes[-1]]].astype(complex)
        windows *= np.exp(-2j * np.pi * offset * places)[:, None]
        # With X = QR, the fit of the first k columns is the sum over i < k of (s^T q_i)^2 / |s|^2.
        basis, _ = np.linalg.qr(windows.view(float))
        fits = np.cumsum((symbols[places] @ basis) ** 2)[2 * sizes - 1] / self._template.energy
        return bool((fits > self._real_thresholds).any())


def _nested_filters(
    sampling_phases: int, beams: int, length: int, known_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The taps, most useful first, and the filter sizes. A filter of size r has the first r taps.

    A tap is an offset into the beams' samples, shaped (sampling_phases, beams, length). The first
    taps are one per beam, the strongest beam first. Then the strongest beams get taps at
    neighbouring times, which gather the multipath, as long as there are at least two known symbols
    per tap.
    """
    half_symbol = beams * length  # from a sample to the one half a symbol later
    neighbours = (
        [(1, -1), (2, -2)]
        if sampling_phases == 1
        else [(1, -1), (half_symbol, half_symbol - 1), (2, -2)]
    )
    beams_with_time_taps = min(
        beams, (known_count // 2 - beams) // (2 * len(neighbours)), _MAX_BEAMS_WITH_TIME_TAPS
    )
    taps = [beam * length for beam in range(beams)]
    sizes = sorted({math.ceil(beams / 1.5**power) for power in range(16)})
    for pair in neighbours if beams_with_time_taps > 0 else ():
        taps += [beam * length + lag for beam in range(beams_with_time_taps) for lag in pair]
        sizes.append(len(taps))
    return np.array(taps), np.array(sizes)
