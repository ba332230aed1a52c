# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming burst finder, and `find_bursts` for a whole array of samples."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

from numpy.typing import ArrayLike

from .. import checks
from ..dsp.blas import one_thread
from ..dsp.buffer import SampleBuffer
from ..dsp.known_symbols import training_symbols
from .cfar import HISTORY, Burst, CfarTest, Detected
from .coarse import Candidate, CoarseDetector
from .template import Template

LEAST_KNOWN = 8
_CLEAR_LEAD = 1.5  # in score, at which a rival need not be tested
_BATCH = 8  # blocks for each call to the kernel, whose rows then stay in the cache
_GUARD = 8  # symbols within which two marks are the same burst's


class BurstFinder:
    """Finds each burst in a stream once, the same however the stream is chunked.

    `false_alarm_rate` is the most false bursts to expect per symbol. `max_carrier_offset` is in
    cycles a symbol. Of several users' training, the first is sought.
    """

    def __init__(
        self,
        antennas: int,
        training_sequence: ArrayLike,
        *,
        sps: float = 1,
        false_alarm_rate: float = 1e-9,
        max_carrier_offset: float = 0.01,
    ) -> None:
        self.antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._sps = sps = checks.real("sps", sps, 1, checks.MAX_SPS)
        rate = checks.real("false_alarm_rate", false_alarm_rate, 1e-30, 1e-2)
        max_offset = checks.real("max_carrier_offset", max_carrier_offset, 0, 0.5)
        template = Template.of(training_symbols("training_sequence", training_sequence)[0])
        if template.count < LEAST_KNOWN:
            raise ValueError(
                f"training_sequence must hold at least {LEAST_KNOWN} known symbols other than "
                f"zero for a burst to be found, not {template.count}"
            )
        self._template = template
        self._coarse = CoarseDetector(template, self.antennas, sps, max_offset, rate)
        self._test = CfarTest(template, self.antennas, sps, max_offset, rate)
        self._overlap = template.span + _GUARD  # symbols within which candidates are rivals
        # From a candidate to the last row that its test reads, and back to the earliest mark.
        self._rows_after = (template.span + self._test.reach) * sps + self._test.filter_rows
        self._rows_before = (self._test.reach + template.lead) * sps
        self._block_rows = max(
            self._coarse.rows_needed, (self._coarse.hop + 1) * sps + self._rows_after
        )
        # The most rows by which `settled` trails the stream.
        self.latency = math.ceil(self._block_rows + self._overlap * sps + self._rows_before) + 1

        self.buffer = SampleBuffer(self.antennas)
        self._blocks = 0  # that have been searched
        self._waiting: list[Candidate] = []
        self._past: list[Candidate] = []
        self._tested: dict[Candidate, Detected | None] = {}
        self._next_start = -sps  # the earliest that is a new, whole burst
        self._flushed: list[int] = []  # the starts that `flush` gave out ahead of their turn

    @property
    def settled(self) -> int:
        """Every burst that starts before this row has been reported."""
        return max(math.floor(self._next_symbol * self._sps - self._rows_before), 0)

    @property
    def _next_symbol(self) -> float:
        return self._waiting[0].symbol if self._waiting else self._blocks * self._coarse.hop

    def process(self, samples: ArrayLike) -> list[Burst]:
        """Take (n, antennas) samples, and return the bursts that are now certain."""
        bursts = [burst for found in self.search(samples) for burst in found]
        self.discard(self.buffer.stop)
        return bursts

    def search(self, samples: ArrayLike) -> Iterator[list[Burst]]:
        """As `process`, a few blocks at a time.

        It is for a caller who reads the bursts in `buffer`, and at the end calls `discard`.
        """
        self.buffer.append(checks.sample_rows(samples, self.antennas))
        return self._search_to(self.buffer.stop - self._block_rows)

    def discard(self, before: int) -> None:
        """Drop the rows before that one, but for those that the search still needs."""
        symbols = self._next_symbol - self._overlap - self._test.reach - HISTORY
        self.buffer.discard(min(before, math.floor(symbols * self._sps) - self._test.filter_rows))

    def finish(self) -> list[Burst]:
        """End the stream, and return the last bursts."""
        bursts = [burst for found in self._search_to(self.buffer.stop - 1) for burst in found]
        return bursts + self._decide_before(math.inf)

    def flush(self, length: int | None = None) -> list[Burst]:
        """Return the bursts whose training, or `length` symbols, have arrived, without waiting.

        The stream may go on, and they are not reported again.
        """
        ahead = copy.copy(self)
        ahead._waiting, ahead._past = list(self._waiting), list(self._past)
        ahead._tested = dict(self._tested)
        length = length or self._template.lead + self._template.span
        last_start = self.buffer.stop - (length - 1) * self._sps
        bursts = [burst for burst in ahead.finish() if burst.start < last_start]
        self._flushed = [start for start in self._flushed if start > self.settled - self.latency]
        self._flushed += [burst.start for burst in bursts]
        return bursts

    def _search_to(self, last_row: float) -> Iterator[list[Burst]]:
        """Searches the blocks that start no later than that row."""
        hop = self._coarse.hop
        blocks = math.floor(last_row / (hop * self._sps)) + 1
        while self._blocks < blocks:
            first, self._blocks = self._blocks, min(self._blocks + _BATCH, blocks)
            self._waiting += self._coarse.candidates(self.buffer, first, self._blocks)
            yield self._decide_before(self._blocks * hop - self._overlap)

    @one_thread()
    def _decide_before(self, symbol: float) -> list[Burst]:
        bursts = []
        while self._waiting and self._waiting[0].symbol < symbol:
            candidate = self._waiting.pop(0)
            while self._past and self._past[0].symbol <= candidate.symbol - self._overlap:
                self._tested.pop(self._past.pop(0), None)
            burst = self._winning_burst(candidate)
            self._past.append(candidate)
            if burst and burst.start >= self._next_start:
                self._next_start = burst.start + (self._template.last_repeat + _GUARD) * self._sps
                if not (self._flushed and self._was_flushed(burst)):
                    bursts.append(burst if burst.start >= 0 else replace(burst, start=0))
        return bursts

    def _was_flushed(self, burst: Burst) -> bool:
        return any(abs(burst.start - start) <= _GUARD * self._sps for start in self._flushed)

    def _winning_burst(self, candidate: Candidate) -> Burst | None:
        """Paths, and a training that resembles itself, make several candidates of one burst."""
        rivals = self._past.copy()
        for later in self._waiting:
            if later.symbol >= candidate.symbol + self._overlap:
                break
            rivals.append(later)
        for rival in sorted(rivals, key=attrgetter("score"), reverse=True):
            # Each block has its own whitening, so only within one do the scores compare.
            is_beside = rival.block == candidate.block
            if is_beside and candidate.score > _CLEAR_LEAD * rival.score:
                continue
            if not (theirs := self._detected(rival)):
                continue
            if (
                is_beside
                and rival.score > _CLEAR_LEAD * candidate.score
                and self._is_near(rival, candidate)
            ):
                return None
            if not (ours := self._detected(candidate)):
                return None
            is_sidelobe = theirs.burst.fit > 2 * ours.burst.fit
            if theirs.strength > ours.strength and (is_sidelobe or self._is_near(rival, candidate)):
                return None
        ours = self._detected(candidate)
        return ours.burst if ours else None

    def _is_near(self, one: Candidate, other: Candidate) -> bool:
        return abs(one.symbol - other.symbol) < 0.75 * self._template.span

    def _detected(self, candidate: Candidate) -> Detected | None:
        if candidate not in self._tested:
            self._tested[candidate] = self._test.burst_at(self.buffer, candidate)
        return self._tested[candidate]


def find_bursts(
    samples: ArrayLike,
    training: ArrayLike,
    *,
    sps: float = 1,
    false_alarm_rate: float = 1e-9,
    max_carrier_offset: float = 0.01,
) -> list[Burst]:
    """The bursts in `samples`, shaped (n, antennas), that begin with `training`.

    `false_alarm_rate` is the most false bursts to expect per symbol. `max_carrier_offset` is in
    cycles a symbol, to either side.
    """
    rows = checks.sample_rows(samples)
    finder = BurstFinder(
        rows.shape[1],
        training,
        sps=sps,
        false_alarm_rate=false_alarm_rate,
        max_carrier_offset=max_carrier_offset,
    )
    return finder.process(rows) + finder.finish()
