# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects all the users in one segment of a burst, from the radio's rows.

`passes.detect_users` does the work, and this module samples the segment for it. The detection is
repeated in two cases, and the better result is kept. If the timing drifts, the segment is sampled
again on the sender's clock. For a real constellation, a widely linear equalizer is tried too.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...bindings.burst import Segment, SegmentConfig
from ...dsp.front_end import FrontEnd
from ...dsp.known_symbols import training_symbols
from ...sync.template import Template
from . import tuning
from .clock_search import find_clock
from .options import Options
from .passes import detect_users
from .refinement import Refiner
from .source import SegmentInput, SegmentPosition
from .timing import is_delay_steady, is_timing_steady
from .user import Modulation, SegmentUser


class BurstDetector:
    """Detects segments of bursts that all have the same training, constellation and options.

    It keeps nothing from one burst to the next, so several threads may use it at once.

    Args:
        training: The known symbols, shaped (n,) or (users, n), with NaN for the payload.
        constellation: A name, an array of points, or a GNU Radio constellation.
        sps: Samples per symbol. The default is 1.
        **options: The fields of `Options`.
    """

    def __init__(
        self, training: ArrayLike, constellation: object, sps: float = 1, **options: Any
    ) -> None:
        self.training = training_symbols("training", training)
        self.has_user_axis = np.ndim(training) == 2
        self.templates = [Template.of(known) for known in self.training]
        self.modulation = Modulation.of(constellation)
        self.front_end = FrontEnd(checks.real("sps", sps, 1, checks.MAX_SPS))
        self.options = Options.checked(options)
        # The shortest burst, in symbols, that holds every user's template.
        self.training_stop = max(template.lead + template.span for template in self.templates)
        lags = self.options.lags(self.front_end.sampling_phases)
        self._config = SegmentConfig(
            tuning.MARGIN, len(self.training), self.options.branches or 0, lags
        )

    def detect(
        self, source: SegmentInput, position: SegmentPosition
    ) -> tuple[list[Refiner], SegmentPosition]:
        """Returns each user's result, and the position that gave those results.

        If the first user's timing drifts, an oversampled segment is sampled again on that clock.
        """
        results = self._detect_at(source, position)
        first = results[0]
        if self.front_end.sampling_phases == 1 or first.is_static_and_clean:
            return results, position
        # An equalizer that follows fading follows a drift too, and leaves no timing error.
        is_steady = is_timing_steady if first.blocks == 1 else is_delay_steady
        if first.is_received_to_its_end and is_steady(first.user):
            return results, position
        on_senders_clock = find_clock(
            partial(self._sampled, source), source, position, self.modulation
        )
        drift = abs(on_senders_clock.period / position.period - 1) * source.length
        if drift > tuning.MIN_TIMING_DRIFT:
            retimed = self._detect_at(source, on_senders_clock)
            is_steadier = retimed[0].blocks < first.blocks and retimed[0].is_clean
            if is_steadier or total_boundary_ratio(retimed) < total_boundary_ratio(results):
                return retimed, on_senders_clock
        return results, position

    def _sampled(self, source: SegmentInput, position: SegmentPosition, length: int) -> Segment:
        row, period, offset = (
            position.row - source.first_row,
            position.period,
            position.carrier_offset,
        )
        return Segment(self._config, self.front_end, source.rows, row, period, length, offset)

    def _detect_at(self, source: SegmentInput, position: SegmentPosition) -> list[Refiner]:
        """Samples the segment at that position, and detects it linearly or widely linearly."""
        segment = self._sampled(source, position, source.length)
        stop_row = source.first_row + len(source.rows)
        sampled_symbols = math.ceil((stop_row - position.row) / position.period)
        linear = self._detect_in(segment, source, position.search_range, sampled_symbols)
        if not (self.modulation.is_real and self.options.refine) or all(
            result.is_clean for result in linear
        ):
            return linear

        # Once the carrier is known, the real and the imaginary part of each antenna are separate
        # observations of a real symbol. That doubles the array's degrees of freedom.
        carrier = linear[0].user.carrier_phases
        widely_linear = self._detect_in(segment.widely_linear(carrier), source, 0, sampled_symbols)
        if not _is_widely_linear_better(widely_linear, linear):
            return linear
        for result, linear_result in zip(widely_linear, linear, strict=True):
            user = result.user
            user.set_carrier_phases(user.whole, user.carrier_phases + carrier)
            # Widely linear outputs are real. They take the linear outputs' imaginary parts, so that
            # the soft symbols have noise on both axes, whichever equalizer made them.
            user.copy_quadrature_from(linear_result.user)
        return widely_linear

    def _detect_in(
        self, segment: Segment, source: SegmentInput, search_range: float, sampled_symbols: int
    ) -> list[Refiner]:
        known = source.known
        users = [SegmentUser(segment, k, known[k], self.modulation) for k in range(len(known))]
        results = detect_users(users, source.templates, search_range, self.options)
        for result in results:
            result.finish(sampled_symbols)
        return results


def _is_widely_linear_better(widely_linear: list[Refiner], linear: list[Refiner]) -> bool:
    """Whether the widely linear results are better overall, and add no fault.

    Widely linear outputs are real, and so cannot show a lost carrier. Where a linear result has a
    fault, the widely linear result must therefore be reliable throughout.
    """
    for new, old in zip(widely_linear, linear, strict=True):
        if (new.fault and not old.fault) or (
            old.fault and new.quality.local_boundary_ratio > tuning.RELIABLE_BOUNDARY_RATIO
        ):
            return False
    threshold = tuning.WIDELY_LINEAR_THRESHOLD * total_boundary_ratio(linear)
    return total_boundary_ratio(widely_linear) < threshold


def total_boundary_ratio(results: list[Refiner]) -> float:
    """The sum over the users, by which two detections of one segment are compared."""
    return sum(result.user.overall_boundary_ratio() for result in results)
