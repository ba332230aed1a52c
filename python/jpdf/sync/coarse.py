# SPDX-License-Identifier: GPL-3.0-or-later
"""The coarse detector: whitens a block of the stream, and correlates it with the template."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..bindings import sync
from ..dsp.buffer import SampleBuffer
from ..dsp.front_end import FrontEnd
from .template import Template

_MOST_KNOWN = 256  # what so many cannot show, the CFAR test does not accept from twice as many
_OFFSET_STEP = 0.75  # cycles over the template; the worst offset between two then loses 2 dB
_PIECE_TURN = 0.25  # cycles over a piece of it, at the largest offset: a loss of 0.9 dB
_LEAST_PASS_RATE = 2e-5  # of noise, per symbol: testing so many costs less than the search
_CROWDED = (
    8  # known symbols an antenna, under which a template is lost among the noise's dimensions
)
_PEAK_REACH = 4  # symbols to each side within which a candidate is the best


class Candidate(NamedTuple):
    symbol: float  # at which the template may start, counted from the stream's first row
    score: float  # over the threshold
    block: int


class CoarseDetector:
    """Looks for templates that start in `hop` symbols at a time."""

    def __init__(
        self, template: Template, antennas: int, sps: float, max_offset: float, rate: float
    ) -> None:
        places = np.flatnonzero(template.symbols)[:_MOST_KNOWN]
        span, known = int(places[-1]) + 1, len(places)
        self.hop = max(896, 8 * antennas, span)

        count = max(math.ceil(2 * max_offset * span / _OFFSET_STEP), 1)
        offsets = max_offset * np.linspace(-1, 1, 2 * count + 1)[1::2]
        piece = span if count == 1 else max(int(_PIECE_TURN / max_offset), 1)
        # More antennas spread the products' noise, so they need more lags to see as far.
        lags = min(2 * antennas + 6, span // 2)
        if lags * (known + 2 * antennas) > antennas * (known + count * span / piece):
            lags = 0
        # Off a pulse's peak the products lose twice as much, and alternating symbols vanish.
        phases = 2 if lags or template.redundancy > 1 else 1
        self._front_end = FrontEnd(sps, 1 + max_offset, phases)
        # A score sums two exponentials a dimension, over the local power, so its law is a Beta.
        # But echoes show the same symbols at both lags, which makes fewer of them independent.
        dimensions = np.arange(1, max(lags, antennas) + 1)
        terms = 2.0 * dimensions if lags else self._front_end.phases * (1.0 + dimensions)
        chance = min(max(_LEAST_PASS_RATE, 10 * rate), 0.5) / (1 if lags else count)
        thresholds = known / 2 * (1 - special.betaincinv(terms * (known / 2 - 1), terms, chance))
        crowding = 4 * antennas / known if known < _CROWDED * antennas else 0
        most_peaks = 4 + 2 * self.hop // span  # a tone can pass everywhere
        self._kernel = sync.CoarseDetector(
            template.symbols[:span],
            offsets.tolist(),
            piece,
            lags,
            crowding,
            thresholds.tolist(),
            _PEAK_REACH,
            most_peaks,
        )
        self.rows_needed = (self.hop + span) * sps + self._front_end.reach  # from a block's start

    def candidates(self, buffer: SampleBuffer, first: int, stop: int) -> list[Candidate]:
        """In the blocks from `first` to `stop`."""
        front_end, hop = self._front_end, self.hop
        steps, middle = 1 if front_end.sps == 1 else 2, (front_end.phases - 1) / 4
        peaks = self._kernel.peaks(front_end, buffer.rows, buffer.first, hop, first, stop)
        return [
            Candidate(block * hop + round((place + middle) * steps) / steps, score, block)
            for block, place, score in peaks
        ]
