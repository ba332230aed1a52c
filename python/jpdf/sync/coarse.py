# SPDX-License-Identifier: GPL-3.0-or-later
"""The first stage of the search: a cheap score at every symbol, whose peaks are the candidates.

Each block of the stream is whitened in time and across the antennas, which suppresses strong
interferers, their echoes and tones. It is then correlated with the template s in one of two ways:

    coherent      x[n + k] with s[k], at each of a grid of carrier offsets
    differential  x[n + k]^H x[n + k + d] with conj(s[k]) s[k + d], for several lags d

A carrier offset only rotates the differential products, so their cost does not grow with the range
of offsets. This file chooses the cheaper method and sets its thresholds. The arithmetic is in
lib/sync/coarse_detector.cc.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..bindings import sync
from ..dsp.buffer import SampleBuffer
from ..dsp.front_end import FrontEnd
from .template import Template

# The most known symbols that are correlated. A burst too weak to show in this many symbols would
# also fail the CFAR test, which uses up to twice as many.
_MAX_KNOWN_SYMBOLS = 256
# The spacing of the carrier offsets, in cycles over the template. An offset midway loses 2 dB.
_OFFSET_STEP_CYCLES = 0.75
# The template is cut into pieces, over each of which the carrier phase is taken as constant. At the
# largest offset, the carrier really turns by this many cycles over a piece, which loses 0.9 dB.
_MAX_CYCLES_PER_PIECE = 0.25
# The thresholds let noise make at least this many false candidates per symbol. Testing that many
# costs less than the coarse search itself.
_MIN_CANDIDATE_RATE = 2e-5
# With fewer known symbols per antenna than this, the dimensions that hold only noise would drown
# the template. The whitener is then diagonally loaded, which weights them down.
_MIN_KNOWN_PER_ANTENNA = 8
_PEAK_RADIUS_SYMBOLS = 4  # a candidate has the best score within this distance to either side
# Bounds on the linear predictor that whitens in time: its order, and its weights per antenna. The
# more antennas there are, the more a predictor costs, and the more they can null without one.
_MAX_PREDICTION_ORDER = 8
_MAX_PREDICTOR_WEIGHTS = 10
# Prediction leaves a burst in one of the whitened dimensions, where its echoes had filled several.
# That one stands out reliably with this many known symbols per antenna.
_MIN_KNOWN_PER_ANTENNA_TO_PREDICT = 16
# A template whose normalized autocorrelation is above this at some lag predicts itself at that lag.
_MAX_SELF_PREDICTION = 0.65


class Candidate(NamedTuple):
    """A peak of the coarse score."""

    symbol: float  # where the template may start, in symbols from the stream's first row
    score: float  # the coarse score divided by its threshold, so above 1
    block: int  # the number of the block in which it was found


class CoarseDetector:
    """Proposes candidates for one template, one block of the stream at a time.

    Args:
        template: the known symbols that are searched for.
        antennas: the number of samples per row.
        sps: samples per symbol.
        max_offset: the largest carrier offset, to either side, in cycles per symbol.
        false_alarm_rate: the whole search's rate, per symbol. This stage passes far more false
            candidates than that.

    Attributes:
        hop: symbols from the start of one block to the start of the next.
        rows_needed: how many rows a block reads, from its start.
    """

    def __init__(
        self,
        template: Template,
        antennas: int,
        sps: float,
        max_offset: float,
        false_alarm_rate: float,
    ) -> None:
        places = np.flatnonzero(template.symbols)[:_MAX_KNOWN_SYMBOLS]
        span, known = int(places[-1]) + 1, len(places)
        # A block needs several rows per antenna, to estimate the covariance for its whitening.
        self.hop = max(896, 8 * antennas, span)

        offset_count = max(math.ceil(2 * max_offset * span / _OFFSET_STEP_CYCLES), 1)
        offsets = max_offset * np.linspace(-1, 1, 2 * offset_count + 1)[1::2]
        piece = span if offset_count == 1 else max(int(_MAX_CYCLES_PER_PIECE / max_offset), 1)
        # More antennas add noise to the products, so they need more lags for the same sensitivity.
        lags = min(2 * antennas + 6, span // 2)
        differential_cost = lags * (known + 2 * antennas)
        coherent_cost = antennas * (known + offset_count * span / piece)
        if differential_cost > coherent_cost:
            lags = 0  # selects the coherent method
        # One sample per symbol may miss the pulse's peak. The differential products then lose twice
        # as many dB, and a training of alternating symbols can vanish. So those two cases use two
        # samples per symbol.
        sampling_phases = 2 if lags or template.redundancy > 1 else 1
        self._front_end = FrontEnd(sps, 1 + max_offset, sampling_phases)
        # A score is the correlation's power at two adjacent symbols, over the local power. Under
        # noise that is two exponential terms per dimension, so the score is Beta distributed. With
        # multipath both positions see the same symbols, which leaves fewer independent terms.
        # There is one threshold for each number of dimensions that the whitening may leave.
        dimensions = np.arange(1, max(lags, antennas) + 1)
        terms = 2.0 * dimensions if lags else self._front_end.sampling_phases * (1.0 + dimensions)
        candidate_rate = min(max(_MIN_CANDIDATE_RATE, 10 * false_alarm_rate), 0.5)
        trial_rate = candidate_rate / (1 if lags else offset_count)
        residuals = special.betaincinv(terms * (known / 2 - 1), terms, trial_rate)
        thresholds = known / 2 * (1 - residuals)
        # The whitener's diagonal loading, as a multiple of the noise power.
        loading = 4 * antennas / known if known < _MIN_KNOWN_PER_ANTENNA * antennas else 0
        max_peaks = 4 + 2 * self.hop // span  # per block, since a tone can pass at every symbol
        self._kernel = sync.CoarseDetector(
            template.symbols[:span],
            offsets.tolist(),
            piece,
            lags,
            loading,
            thresholds.tolist(),
            _PEAK_RADIUS_SYMBOLS,
            max_peaks,
            prediction_order(template, antennas),
        )
        self.rows_needed = (self.hop + span) * sps + self._front_end.reach

    def candidates(self, buffer: SampleBuffer, first: int, stop: int) -> list[Candidate]:
        """The candidates in the blocks numbered from `first` up to, but not including, `stop`."""
        front_end, hop = self._front_end, self.hop
        # A peak is moved to the middle of the sampling phases that were summed, and rounded to a
        # half symbol, or to a whole one at one sample per symbol.
        steps, middle = 1 if front_end.sps == 1 else 2, (front_end.sampling_phases - 1) / 4
        peaks = self._kernel.peaks(front_end, buffer.rows, buffer.first, hop, first, stop)
        return [
            Candidate(block * hop + round((place + middle) * steps) / steps, score, block)
            for block, place, score in peaks
        ]


def prediction_order(template: Template, antennas: int) -> int:
    """From how many earlier symbols the search predicts, in order to whiten in time.

    The order stays below any lag at which the template repeats, as one that alternates does.
    Otherwise the training itself would be predicted, and removed.

    Args:
        template: the known symbols that are searched for.
        antennas: the number of samples per row.
    """
    if template.count < _MIN_KNOWN_PER_ANTENNA_TO_PREDICT * antennas:
        return 0
    # As many symbols as the order are lost at the start of a block, so it stays far below the span.
    order = min(_MAX_PREDICTION_ORDER, _MAX_PREDICTOR_WEIGHTS // antennas, template.span // 8)
    symbols = template.symbols
    for lag in range(1, order + 1):
        if abs(np.vdot(symbols[:-lag], symbols[lag:])) > _MAX_SELF_PREDICTION * template.energy:
            return lag - 1
    return order
