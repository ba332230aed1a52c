"""The coarse detector: whitens a block of the stream, and correlates it with the template."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...bindings import core, sync
from ..beams import spatial_covariance
from ..front_end import FrontEnd
from ..template import Template

_MOST_KNOWN = 256  # what so many cannot show, the CFAR test does not accept from twice as many
_OFFSET_STEP = 0.75  # cycles over the template; the worst offset between two then loses 2 dB
_PIECE_TURN = 0.25  # cycles over a piece of it, at the largest offset: a loss of 0.9 dB
_LEAST_PASS_RATE = 1e-4  # of noise, per symbol: testing so many costs less than the search
_PEAK_REACH = 4  # symbols to each side within which a candidate is the best


class Candidate(NamedTuple):
    symbol: float  # at which the template may start, counted from the stream's first row
    score: float


class CoarseDetector:
    """Looks for templates that start in `hop` symbols at a time."""

    def __init__(
        self, template: Template, antennas: int, sps: float, max_offset: float, rate: float
    ) -> None:
        places = np.flatnonzero(template.symbols)[:_MOST_KNOWN]
        self._symbols, self._known = template.symbols[: places[-1] + 1], len(places)
        span = len(self._symbols)
        self.hop = max(896, 8 * antennas, span)
        self._length = self.hop + span - 1
        self._front_end = FrontEnd(sps, 1 + max_offset)
        self.rows_needed = self._length * sps + self._front_end.reach  # from a block's start

        count = max(math.ceil(2 * max_offset * span / _OFFSET_STEP), 1)
        self._offsets = (max_offset * np.linspace(-1, 1, 2 * count + 1)[1::2]).tolist()
        self._piece = span if count == 1 else max(int(_PIECE_TURN / max_offset), 1)
        # More antennas spread the products' noise, so they need more lags for the same reach.
        lags = min(2 * antennas + 6, span // 2)
        coherent_cost = antennas * (self._known + count * span / self._piece)
        self._lags = lags if lags * (self._known + antennas) < coherent_cost else 0
        tries = self._front_end.phases * (1 if self._lags else count)
        self._chance = min(max(_LEAST_PASS_RATE, 10 * rate), 0.5) / tries

    def candidates(self, rows: np.ndarray, first_row: int, block: int) -> list[Candidate]:
        """Those of that block of the stream, of which `rows` is the part from `first_row` on."""
        start = block * self.hop * self._front_end.sps - first_row
        streams = self._front_end.streams(rows, start, self._length)
        whitener, dimensions = self._whitener(streams[0])
        scores = [self._scores(whitener.whiten(phase) if whitener else phase) for phase in streams]
        best = np.maximum(*scores) if len(scores) > 1 else scores[0]
        above = np.flatnonzero(best > self._threshold(dimensions)).tolist()
        if not above:
            return []
        # A tone can pass everywhere, and must not slow the stream to a crawl.
        peaks, most = [], 4 + 2 * self.hop // len(self._symbols)
        for place in sorted(above, key=best.item, reverse=True):
            if all(abs(place - other) > _PEAK_REACH for other in peaks):
                peaks.append(place)
            if len(peaks) == most:
                break
        return [
            Candidate(
                block * self.hop + place + (0.5 if best[place] > scores[0][place] else 0),
                best.item(place),
            )
            for place in sorted(peaks)
        ]

    def _scores(self, white: np.ndarray) -> np.ndarray:
        if self._lags:
            return sync.differential_scores(white, self._symbols, self._lags)
        return sync.coherent_scores(white, self._symbols, self._offsets, self._piece)

    def _threshold(self, dimensions: float) -> float:
        return _threshold(self._lags or round(dimensions, 1), self._known, self._chance)

    def _whitener(self, streams: np.ndarray) -> tuple[core.Cholesky | None, float]:
        """It removes strong interferers, and leaves about so many dimensions."""
        antennas = len(streams)
        if antennas == 1:
            return None, 1
        covariance = spatial_covariance(streams, [(0, self._length)])
        powers = covariance.diagonal().real
        loading = 1e-5 * powers + 1e-12 * powers.max()
        factor = core.Cholesky(covariance, loading)
        crowding = 4 * antennas / self._known
        if crowding > 0.5:
            # A short template is lost among many dimensions of noise, so these are weighed down.
            # The pivots show the noise level, as far as there are rows to fill the dimensions.
            pivots = factor.pivots()[: 1 + np.count_nonzero(streams[0]) // 2]
            loading = loading + crowding * np.sort(pivots)[len(pivots) // 4]
            factor = core.Cholesky(covariance, loading)
        white = factor.whiten(factor.whiten(covariance.conj()).conj().T)
        return factor, max(float(white.trace().real ** 2 / (np.vdot(white, white).real + 1e-30)), 1)


@lru_cache(256)
def _threshold(terms: float, known: int, chance: float) -> float:
    """A score is divided by the power under the template, which makes its law a Beta."""
    return known * (1 - float(special.betaincinv(terms * (known - 1), terms, chance)))
