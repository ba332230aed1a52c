# SPDX-License-Identifier: GPL-3.0-or-later
"""The preamble search over a stream (`BurstFinder`), and over a whole array (`find_bursts`).

The coarse detector proposes candidates, one block of the stream at a time, and the CFAR test
accepts or rejects them. Multipath, and the sidelobes of the training's autocorrelation, give one
burst several candidates. So each candidate is compared with its rivals, the other candidates whose
templates overlap its own, and only the best is reported.
"""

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
from .cfar import DC_HISTORY_SYMBOLS, AcceptedCandidate, Burst, CfarTest
from .coarse import Candidate, CoarseDetector
from .repeats import PreambleRepeats
from .template import Template

MIN_KNOWN_SYMBOLS = 8  # the fewest nonzero known symbols by which a burst can be found
# The ratio of two rivals' coarse scores above which the weaker loses without a CFAR test.
_DECISIVE_SCORE_RATIO = 1.5
# The ratio of two rivals' fits above which the weaker is taken for a sidelobe of the stronger.
_SIDELOBE_FIT_RATIO = 2
# Two bursts must start this far apart, as a fraction of the template's span, to both be reported.
_MIN_SEPARATION = 0.75
_BLOCKS_PER_BATCH = 8  # per call of the kernel: few enough that their rows stay in the cache
_SAME_BURST_SYMBOLS = 8  # two estimated starts this close together belong to one burst


class BurstFinder:
    """Reports each burst in a stream once, with the same result however the stream is chunked.

    Args:
        antennas: the number of samples per row.
        training_sequence: the known symbols, shaped (length,) or (users, length), with NaN where
            a symbol is unknown. Only the first user's are searched for.
        sps: samples per symbol, from 1 to 1024, and not necessarily whole. Default 1.
        false_alarm_rate: the most false bursts to expect per symbol, from 1e-30 to 1e-2.
            Default 1e-9.
        max_carrier_offset: the largest carrier offset searched, to either side, in cycles per
            symbol, up to 0.5. Default 0.01.

    Attributes:
        latency: the most rows by which `settled` trails the end of the stream.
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
        if template.count < MIN_KNOWN_SYMBOLS:
            raise ValueError(
                f"training_sequence must hold at least {MIN_KNOWN_SYMBOLS} known symbols other "
                f"than zero for a burst to be found, not {template.count}"
            )
        self._template = template
        self._coarse = CoarseDetector(template, self.antennas, sps, max_offset, rate)
        self._cfar = cfar = CfarTest(template, self.antennas, sps, max_offset, rate)
        self._rival_symbols = template.span + _SAME_BURST_SYMBOLS  # closer candidates are rivals
        # Rows from a candidate forward to the last row that its test reads, and back to the
        # earliest start that the test can report.
        rows_after = (template.span + cfar.max_lag) * sps + cfar.filter_rows
        self._rows_before = (cfar.max_lag + template.lead) * sps
        # A block is searched once this many rows from its start have arrived.
        self._block_rows = max(self._coarse.rows_needed, (self._coarse.hop + 1) * sps + rows_after)
        self.latency = (
            math.ceil(self._block_rows + self._rival_symbols * sps + self._rows_before) + 1
        )

        self._buffer = SampleBuffer(self.antennas)
        self._blocks_searched = 0
        self._undecided: list[Candidate] = []  # waiting until all their rivals are known
        self._decided: list[Candidate] = []  # kept while they are rivals of later candidates
        self._test_results: dict[Candidate, AcceptedCandidate | None] = {}
        # A burst that starts before this row is ignored. It is either the previous burst again, or
        # was cut off by the start of the stream.
        self._earliest_new_start = -sps
        self._flushed_starts: list[int] = []  # rows of the bursts that `flush` reported early
        self._repeats = PreambleRepeats(template, cfar)

    @property
    def settled(self) -> int:
        """Every burst that starts before this row has been reported."""
        return max(math.floor(self._first_undecided_symbol * self._sps - self._rows_before), 0)

    @property
    def first_row_needed(self) -> int:
        """The earliest row that the search may read again."""
        symbol = (
            self._first_undecided_symbol
            - self._rival_symbols
            - self._cfar.max_lag
            - DC_HISTORY_SYMBOLS
        )
        return math.floor(symbol * self._sps) - self._cfar.filter_rows

    @property
    def _first_undecided_symbol(self) -> float:
        if self._undecided:
            return self._undecided[0].symbol
        return self._blocks_searched * self._coarse.hop

    def process(self, samples: ArrayLike) -> list[Burst]:
        """Takes the next chunk, and returns the bursts that are now certain.

        Args:
            samples: shaped (n, antennas). They may be overwritten after the call.
        """
        self._buffer.append(checks.sample_rows(samples, self.antennas))
        bursts = [burst for found in self.search() for burst in found]
        self._buffer.discard(self.first_row_needed)
        return bursts

    def use_buffer(self, buffer: SampleBuffer) -> None:
        """Makes a new finder read a buffer that it does not own, so that finders can share one.

        Args:
            buffer: holds the stream. Its owner appends the chunks, calls `search` in place of
                `process`, and keeps the rows from `first_row_needed` on.
        """
        self._buffer = buffer

    def search(self) -> Iterator[list[Burst]]:
        """Searches the buffer's new rows. Yields the bursts found after each batch of blocks."""
        return self._search_to(self._buffer.stop - self._block_rows)

    def finish(self) -> list[Burst]:
        """Ends the stream, and returns the last bursts."""
        bursts = [burst for found in self._search_to(self._buffer.stop - 1) for burst in found]
        return bursts + self._decide_before(math.inf)

    def flush(self, length: int | None = None) -> list[Burst]:
        """Returns the bursts that have arrived, without waiting for the rest of their block.

        The stream may go on, and these bursts are not reported again.

        Args:
            length: how many symbols of a burst must have arrived. By default, a burst is returned
                once its template has arrived.
        """
        # A copy of the finder ends the stream here, which leaves our own search undisturbed.
        ahead = copy.copy(self)
        ahead._undecided, ahead._decided = list(self._undecided), list(self._decided)
        ahead._test_results = dict(self._test_results)
        ahead._repeats = copy.copy(self._repeats)
        length = length or self._template.lead + self._template.span
        last_start = self._buffer.stop - (length - 1) * self._sps
        bursts = [burst for burst in ahead.finish() if burst.start < last_start]
        self._flushed_starts = [
            start for start in self._flushed_starts if start > self.settled - self.latency
        ]
        self._flushed_starts += [burst.start for burst in bursts]
        return bursts

    def _search_to(self, last_row: float) -> Iterator[list[Burst]]:
        """Searches the blocks that start no later than `last_row`."""
        hop = self._coarse.hop
        blocks = math.floor(last_row / (hop * self._sps)) + 1
        while self._blocks_searched < blocks:
            first = self._blocks_searched
            self._blocks_searched = stop = min(first + _BLOCKS_PER_BATCH, blocks)
            self._undecided += self._coarse.candidates(self._buffer, first, stop)
            yield self._decide_before(stop * hop - self._rival_symbols)

    @one_thread()
    def _decide_before(self, symbol: float) -> list[Burst]:
        """Decides the candidates before `symbol`, all of whose rivals must be known."""
        bursts = []
        while self._undecided and self._undecided[0].symbol < symbol:
            candidate = self._undecided.pop(0)
            too_early = candidate.symbol - self._rival_symbols
            while self._decided and self._decided[0].symbol <= too_early:
                self._test_results.pop(self._decided.pop(0), None)
            burst = self._burst_if_best(candidate)
            self._decided.append(candidate)
            if burst and burst.start >= self._earliest_new_start:
                if self._repeats.is_repeat(self._buffer, candidate, burst):
                    continue
                # A periodic training matches again at each repeat, which is no new burst.
                hold_off = self._template.last_repeat + _SAME_BURST_SYMBOLS
                self._earliest_new_start = burst.start + hold_off * self._sps
                if not (self._flushed_starts and self._was_flushed(burst)):
                    bursts.append(burst if burst.start >= 0 else replace(burst, start=0))
        self._repeats.follow(self._buffer, symbol)
        return bursts

    def _was_flushed(self, burst: Burst) -> bool:
        tolerance = _SAME_BURST_SYMBOLS * self._sps
        return any(abs(burst.start - start) <= tolerance for start in self._flushed_starts)

    def _burst_if_best(self, candidate: Candidate) -> Burst | None:
        """The candidate's burst, if it passes the CFAR test and no rival explains it better."""
        rivals = self._decided.copy()
        for later in self._undecided:
            if later.symbol >= candidate.symbol + self._rival_symbols:
                break
            rivals.append(later)
        for rival in sorted(rivals, key=attrgetter("score"), reverse=True):
            # Each block has its own whitening, so coarse scores compare only within a block.
            is_same_block = rival.block == candidate.block
            if is_same_block and candidate.score > _DECISIVE_SCORE_RATIO * rival.score:
                continue
            if not (theirs := self._tested(rival)):
                continue
            if (
                is_same_block
                and rival.score > _DECISIVE_SCORE_RATIO * candidate.score
                and self._is_near(rival, candidate)
            ):
                return None
            if not (ours := self._tested(candidate)):
                return None
            is_sidelobe = theirs.burst.fit > _SIDELOBE_FIT_RATIO * ours.burst.fit
            if theirs.strength > ours.strength and (is_sidelobe or self._is_near(rival, candidate)):
                return None
        ours = self._tested(candidate)
        return ours.burst if ours else None

    def _is_near(self, one: Candidate, other: Candidate) -> bool:
        return abs(one.symbol - other.symbol) < _MIN_SEPARATION * self._template.span

    def _tested(self, candidate: Candidate) -> AcceptedCandidate | None:
        """The result of the CFAR test, which runs at most once per candidate."""
        if candidate not in self._test_results:
            self._test_results[candidate] = self._cfar.test(self._buffer, candidate)
        return self._test_results[candidate]


def find_bursts(
    samples: ArrayLike,
    training: ArrayLike,
    *,
    sps: float = 1,
    false_alarm_rate: float = 1e-9,
    max_carrier_offset: float = 0.01,
) -> list[Burst]:
    """Find the bursts in `samples` by their training, without detecting their symbols.

    Args:
        samples: complex baseband, shaped (n, antennas), or (n,) for one antenna.
        training: the known symbols from a burst's start on, shaped (length,) or (users, length),
            with NaN where a symbol is unknown. Only the first user's are searched for, and at
            least 8 of them must be known and nonzero.
        sps: samples per symbol, from 1 to 1024, and not necessarily whole. Default 1.
        false_alarm_rate: the most false bursts to expect per symbol, from 1e-30 to 1e-2.
            Default 1e-9.
        max_carrier_offset: the largest carrier offset searched, to either side, in cycles per
            symbol, up to 0.5. Default 0.01.

    Returns:
        A `Burst` for each one found, in order, with its `start` row, a coarse `carrier_offset`
        and its `fit`.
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
