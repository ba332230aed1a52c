# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects all the users in one segment of a burst, from the radio's rows.

`passes.detect_users` does the work, and this module samples the segment for it. The detection is
repeated in two cases, and the better result is kept. If the timing drifts, the segment is sampled
again on the sender's clock. For a real constellation, a widely linear equalizer is tried too.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...bindings.burst import Segment, SegmentConfig
from ...dsp.front_end import FrontEnd
from ...dsp.known_symbols import training_symbols
from ...sync.template import Template
from . import tuning
from .options import Options
from .passes import detect_users
from .refinement import Refiner
from .timing import clock_drift, is_timing_steady
from .user import Modulation, SegmentUser

# The search for the sender's clock starts on this many known and unknown symbols...
_FIRST_CLOCK_SPAN = 64
# ...or on more, if it takes more to hold this many known symbols.
_FIRST_CLOCK_KNOWN = 24
# A span is measured again if its timing had drifted by more than this many symbols, because the
# timing error detector reads a large error too low...
_SETTLED_DRIFT = 0.1
_MAX_CLOCK_MEASUREMENTS = 3  # ...up to this many times in all.


class SegmentPosition(NamedTuple):
    """Where a segment lies in time and in frequency."""

    row: float  # the row of the segment's first symbol
    period: float  # rows per symbol, on the sender's clock
    carrier_offset: float  # cycles per symbol
    search_range: float  # how far the true offset may be from that, in cycles per symbol

    def with_period(self, period: float, pivot: int) -> "SegmentPosition":
        """The position on another clock, on which the symbol `pivot` stays in its row."""
        return self._replace(row=self.row + pivot * (self.period - period), period=period)


class SegmentInput(NamedTuple):
    """The samples and the known symbols from which a segment is detected."""

    rows: np.ndarray  # the stream from `first_row` on, shaped (n, antennas)
    first_row: int
    length: int  # the segment's length in symbols
    known: np.ndarray  # the segment's first symbols, shaped (users, n), with NaN for the payload
    templates: list[Template]  # one per user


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
        is_static = first.blocks == 1 and first.user.is_active_throughout and not first.fault
        if is_static and is_timing_steady(first.user):
            return results, position
        on_senders_clock = self._find_clock(source, position)
        drift = abs(on_senders_clock.period / position.period - 1) * source.length
        if drift > tuning.MIN_TIMING_DRIFT:
            retimed = self._detect_at(source, on_senders_clock)
            is_steadier = retimed[0].blocks < first.blocks and retimed[0].is_clean
            if is_steadier or _total_boundary_ratio(retimed) < _total_boundary_ratio(results):
                return retimed, on_senders_clock
        return results, position

    def _find_clock(self, source: SegmentInput, position: SegmentPosition) -> SegmentPosition:
        """Estimates the first user's clock, on ever longer spans from the template's start.

        The first span is too short for any clock to spoil its decisions. Each estimate is then
        precise enough to decide a span twice as long.
        """
        lead, sps = source.templates[0].lead, self.front_end.sps
        known, longest = source.known[0, lead:], source.length - lead
        known_places = np.flatnonzero(abs(known) > 0)[:_FIRST_CLOCK_KNOWN]
        span = max(_FIRST_CLOCK_SPAN, int(known_places[-1]) + 1)
        shortest_period, longest_period = (sps / (1 + s * tuning.MAX_CLOCK_OFFSET) for s in (1, -1))
        while True:
            span = min(span, longest)
            for _ in range(_MAX_CLOCK_MEASUREMENTS):
                from_lead = position._replace(row=position.row + lead * position.period)
                user = self._equalize_statically(source, from_lead, known[:span], span)
                drift = clock_drift(user)
                period = min(max(position.period * (1 + drift), shortest_period), longest_period)
                position = position.with_period(period, lead)
                if abs(drift) * span < _SETTLED_DRIFT:
                    break
            if span == longest or user.active_span.stop < span / 2:  # or the signal has ended
                return position
            span *= 2

    def _equalize_statically(
        self, source: SegmentInput, position: SegmentPosition, known: np.ndarray, length: int
    ) -> SegmentUser:
        """Detects the first user with one equalizer, so that its errors show the timing's drift."""
        user = SegmentUser(self._sampled(source, position, length), 0, known, self.modulation)
        (result,) = detect_users(
            [user], [Template.of(known)], position.search_range, Options(refine=False)
        )
        result.blocks = 1
        result.first_pass((), may_shorten_blocks=False)
        return result.user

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
    threshold = tuning.WIDELY_LINEAR_THRESHOLD * _total_boundary_ratio(linear)
    return _total_boundary_ratio(widely_linear) < threshold


def _total_boundary_ratio(results: list[Refiner]) -> float:
    return sum(result.user.overall_boundary_ratio() for result in results)
