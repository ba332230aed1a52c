"""The streaming burst finder, and `find_bursts` for a whole array of samples."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..blas import one_thread
from .conditioning import FILTER_REACH, matched, without_impulses
from .screen import Screen
from .template import Template
from .verdict import REACH, Judge, Match


@dataclass(frozen=True)
class Burst:
    """Where a training sequence was found."""

    start: int  # the row in which the first path of the first training symbol arrives
    carrier_offset: float  # roughly, in cycles a symbol
    fit: float  # the share of the training that the antennas reproduce, from 0 to 1


class _Sighting(NamedTuple):
    weakness: tuple[float, float, int]  # the least wins among neighbours
    row: int
    burst: Burst


class BurstFinder:
    """Finds each burst in a stream once, the same however the stream is chunked.

    `false_alarm_rate` is the most false bursts to expect per symbol. `max_carrier_offset` is in
    cycles a symbol, and the work grows with it. Of several users' training, the first is sought.
    """

    def __init__(
        self,
        antennas: int,
        training_sequence: ArrayLike,
        *,
        sps: int = 1,
        false_alarm_rate: float = 1e-9,
        max_carrier_offset: float = 0.01,
    ) -> None:
        self.antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._sps = sps = checks.whole("sps", sps, 1, checks.MAX_SPS)
        self._rate = checks.real("false_alarm_rate", false_alarm_rate, 1e-30, 1e-2)
        max_offset = checks.real("max_carrier_offset", max_carrier_offset, 0, 0.1)
        self._template = template = Template("training_sequence", training_sequence)
        self._screen = Screen(template, self.antennas, sps, max_offset, self._rate)
        self._judge = Judge(template, sps, len(self._screen.phases), max_offset)
        self._radius = max(3 * template.span // 4, REACH) * sps  # of one burst's sightings

        self._margin = (REACH + FILTER_REACH + 1) * sps
        length = self._screen.size * sps + 2 * self._margin
        self._block = np.zeros((length, self.antennas), np.complex64)
        # The most rows by which `settled` trails the stream.
        self.latency = length - self._margin + self._radius + (REACH + template.lead) * sps
        self._filled = self._margin
        self._searched = 0  # rows; the block holds them from `_margin` before this one
        self._taken = 0
        self._sightings: list[_Sighting] = []
        self._judged = 0  # how many of those have been reported or dismissed
        self._next_start = -sps  # the earliest that is a new, whole burst

    @property
    def settled(self) -> int:
        """Every burst that starts before this row has been reported."""
        row = min([self._searched, *(seen.row for seen in self._sightings[self._judged :])])
        return max(row - (REACH + self._template.lead) * self._sps, 0)

    def process(self, samples: ArrayLike) -> list[Burst]:
        """Take (n, antennas) samples, and return the bursts that are now certain."""
        rows = checks.complex_array("samples", samples)
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim != 2 or rows.shape[1] != self.antennas:
            raise ValueError(f"samples must be shaped (n, {self.antennas}), not {rows.shape}")
        self._taken += len(rows)
        bursts = []
        while len(rows):
            count = min(len(rows), len(self._block) - self._filled)
            self._block[self._filled : self._filled + count] = rows[:count]
            self._filled, rows = self._filled + count, rows[count:]
            if self._filled == len(self._block):
                self._search()
                bursts += self._winners(self._searched - self._radius)
        return bursts

    def flush(self) -> list[Burst]:
        """The bursts that the rows so far show. The stream may go on, and will not repeat them."""
        ended = copy.copy(self)
        ended._block, ended._sightings = self._block.copy(), list(self._sightings)
        bursts = ended.finish()
        self._next_start = ended._next_start
        return bursts

    def finish(self) -> list[Burst]:
        """End the stream, and return the last bursts."""
        while self._searched < self._taken:
            self._block[self._filled :] = 0
            self._search()
        return self._winners(self._searched)

    @one_thread()
    def _search(self) -> None:
        sps, margin = self._sps, self._margin
        rows = matched(without_impulses(self._block), sps)
        for row in self._screen.candidates(rows[margin:-margin]):
            match = self._judge.match(rows[margin + row :])
            if match.chance < self._rate:
                around = rows[margin + row - REACH * sps :][
                    : (self._template.span + 2 * REACH) * sps
                ]
                self._note(self._searched + int(row), self._judge.first_path(around, match), match)
        hop = self._screen.hop * sps
        self._searched += hop
        self._filled = len(self._block) - hop
        self._block[: self._filled] = self._block[hop:]

    def _note(self, row: int, first_path: int, match: Match) -> None:
        start = row + first_path - self._template.lead * self._sps
        burst = Burst(start, match.carrier_offset, match.fit)
        self._sightings.append(_Sighting((match.chance, -match.fit, row), row, burst))

    def _winners(self, before: int) -> list[Burst]:
        """Paths, and a training that resembles itself, make several sightings of one burst."""
        bursts = []
        for seen in self._sightings[self._judged :]:
            if seen.row >= before:
                break
            self._judged += 1
            rivals = (
                other for other in self._sightings if abs(other.row - seen.row) < self._radius
            )
            start = seen.burst.start
            if start >= self._next_start and min(rivals) is seen:
                self._next_start = start + (self._template.last_echo + REACH) * self._sps
                bursts.append(replace(seen.burst, start=max(start, 0)))
        forgotten = sum(seen.row < before - self._radius for seen in self._sightings)
        self._sightings, self._judged = self._sightings[forgotten:], self._judged - forgotten
        return bursts


def find_bursts(
    samples: ArrayLike,
    training: ArrayLike,
    *,
    sps: int = 1,
    false_alarm_rate: float = 1e-9,
    max_carrier_offset: float = 0.01,
) -> list[Burst]:
    """The bursts in `samples`, shaped (n, antennas), that begin with `training`.

    `false_alarm_rate` is the most false bursts to expect per symbol. `max_carrier_offset` is in
    cycles a symbol, to either side.
    """
    rows = checks.complex_array("samples", samples)
    antennas = rows.shape[1] if rows.ndim == 2 else 1
    checks.whole("the antennas in samples, shaped (n, antennas),", antennas, 1, checks.MAX_ANTENNAS)
    finder = BurstFinder(
        antennas,
        training,
        sps=sps,
        false_alarm_rate=false_alarm_rate,
        max_carrier_offset=max_carrier_offset,
    )
    return finder.process(rows) + finder.finish()
