# SPDX-License-Identifier: GPL-3.0-or-later
"""Acquires a clock offset that is too large for the timing loop of sync/clock.py to pull in.

The loop must be slow, because it reads the adaptive filter's weights. So the first 64, 128, ...
symbols from a training's start are also given to the burst receiver, as soon as they have arrived.
It measures their drift as in burst/clock_search.py, whichever algorithm makes the outputs.
"""

from functools import partial

import numpy as np

from ...bindings.burst import Segment, SegmentConfig
from ...dsp.blas import one_thread
from ...dsp.front_end import FrontEnd
from ...sync.template import Template
from ..burst import tuning
from ..burst.clock_search import FIRST_SPAN, equalize_statically, measure_offset
from ..burst.refinement import Refiner
from ..burst.user import Modulation, SegmentUser

_LAST_SPAN = 1024  # symbols
# The fewest known symbols that a training's first span must hold.
_MIN_KNOWN_SYMBOLS = 16
# The largest relative clock offset that the timing loop pulls in without help (300 ppm).
_PULL_IN_RANGE = 3e-4
# Standard deviations by which an estimate must lie outside that range, or inside it, to count.
_SIGNIFICANCE = 3
# Fading moves the channel's mean delay, which looks like a clock drift. A drift of at least this
# many symbols over one span is too large for that, and is taken as proof of a clock offset.
_MAX_FADING_DRIFT = 0.8
# The most spans that are measured in one stream. It bounds the work if no training gives a
# conclusive estimate.
_MAX_SPANS = 24


class ClockAcquisition:
    """The measurements of one stream's clock, which end once the clock is known.

    Args:
        points: The constellation.
        sps: The nominal samples per symbol.

    Attributes:
        span: The symbols from the training's start that the next measurement needs, or 0 if no
            measurement is planned.
    """

    def __init__(self, points: np.ndarray, sps: float) -> None:
        self._points, self._sps = points, sps
        self.span, self._spans_left = 0, _MAX_SPANS
        self._known, self._carrier_offset = np.zeros(0, np.complex64), 0.0
        self._period_offset = 0.0  # the latest estimate
        # Whether these estimates set the clock. They do once one exceeds the loop's pull-in range.
        self._is_in_charge = False
        # Whether an estimate has shown more drift than fading can explain.
        self._is_proven = False

    def start(self, known: np.ndarray, carrier_offset: float) -> None:
        """Plans the first measurement on a new training, unless the measurements have ended.

        `known` is shaped (users, length), and `carrier_offset` is in cycles per symbol. The user
        with the most known symbols in the first span is measured.
        """
        counts = (abs(known[:, :FIRST_SPAN]) > 0).sum(axis=1)
        is_usable = self._spans_left and counts.max() >= _MIN_KNOWN_SYMBOLS
        self.span = FIRST_SPAN if is_usable else 0
        self._known, self._carrier_offset = known[counts.argmax()].copy(), carrier_offset

    def measure(self, rows: np.ndarray, start: float) -> float | None:
        """Measures the planned span, and plans the next.

        Args:
            rows: The samples, shaped (n, antennas).
            start: The place of the training's first symbol in `rows`.

        Returns:
            The fraction by which the sender's symbol period is longer than the nominal one, or
            None to leave the clock as it is.
        """
        span, self.span = self.span, 0
        self._spans_left -= 1
        offset, deviation, result = measure_offset(
            partial(self._detect, rows, start), self._period_offset, span, tuning.MAX_CLOCK_OFFSET
        )
        if result.user.overall_boundary_ratio() > tuning.LOCK_BOUNDARY_RATIO:
            return self._withdraw_unless_proven()  # no signal, the burst's end, or fast fading
        self._period_offset = offset
        is_small = abs(offset) + _SIGNIFICANCE * deviation < _PULL_IN_RANGE
        is_large = abs(offset) - _SIGNIFICANCE * deviation > _PULL_IN_RANGE
        if is_large:
            result.first_pass((), may_shorten_blocks=True)
            is_large = result.blocks == 1  # more blocks mean that the channel fades
        self._is_in_charge |= is_large
        self._is_proven |= is_large and abs(offset) * span >= _MAX_FADING_DRIFT
        if span == _LAST_SPAN and not (is_large or self._is_proven):
            offset = 0.0  # the earlier estimates were not borne out
        if span == _LAST_SPAN or (is_small and not self._is_in_charge):
            self._spans_left = 0
        self.span = 2 * span if self._spans_left else 0
        return offset if self._is_in_charge else None

    def _withdraw_unless_proven(self) -> float | None:
        """Returns to the nominal clock, if the estimate in use may have come from fading."""
        if self._is_proven or not self._is_in_charge:
            return None
        self._period_offset, self._is_in_charge = 0.0, False
        return 0.0

    def _detect(self, rows: np.ndarray, start: float, offset: float, span: int) -> Refiner:
        period = self._sps * (1 + offset)
        config, known = SegmentConfig(tuning.MARGIN, 1, 0, []), self._known[:span]
        with one_thread():
            segment = Segment(
                config, FrontEnd(self._sps), rows, start, period, span, self._carrier_offset
            )
            user = SegmentUser(segment, 0, known, Modulation.of(self._points))
            return equalize_statically(user, Template.of(known), tuning.CARRIER_SEARCH_RANGE)
