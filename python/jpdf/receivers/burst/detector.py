# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects the users in one segment of a burst, from the radio's rows."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...bindings.burst import Layout, Segment
from ...dsp.front_end import FrontEnd
from ...dsp.known_symbols import training_symbols
from ...sync.template import Template
from . import tuning
from .options import Options
from .passes import detect_users
from .smoothing import Smoother
from .timing import clock_drift
from .user import TUNING, Modulation, User


class Position(NamedTuple):
    """Where a segment lies in time and frequency."""

    row: float  # of its first symbol
    period: float  # rows a symbol, on the sender's clock
    carrier_offset: float  # cycles a symbol
    offset_reach: float  # how far that may be out


class Stretch(NamedTuple):
    """What a segment is detected from."""

    rows: np.ndarray  # the stream from `first_row` on
    first_row: int
    length: int  # symbols
    known: np.ndarray  # for each user, the first of those, with NaN for payload
    templates: list[Template]


class BurstDetector:
    """What all bursts of one kind share. It may serve several threads."""

    def __init__(
        self, training: ArrayLike, constellation: object, sps: float = 1, **options: Any
    ) -> None:
        self.training = training_symbols("training", training)
        self.has_user_axis = np.ndim(training) == 2
        self.templates = [Template.of(known) for known in self.training]
        self.modulation = Modulation.of(constellation)
        self.front_end = FrontEnd(checks.real("sps", sps, 1, checks.MAX_SPS))
        self.options = Options.checked(options)
        self.training_stop = max(template.lead + template.span for template in self.templates)
        lags = self.options.lags(self.front_end.phases)
        self._layout = Layout(TUNING, len(self.training), self.options.branches or 0, lags)

    def detect(self, stretch: Stretch, position: Position) -> tuple[list[Smoother], float]:
        """Each user's result, and the symbol period with which it was had."""
        best = self._at(stretch, position)
        is_needed = self.options.refine or best[0].fault or not best[0].user.is_all_heard
        if self.front_end.phases == 1 or best[0].is_static_and_clean or not is_needed:
            return best, position.period
        drift = clock_drift(best[0].user)
        if tuning.LEAST_DRIFT / stretch.length < abs(drift) < tuning.MOST_CLOCK_OFFSET:
            on_its_clock = position._replace(period=position.period * (1 + drift))
            again = self._at(stretch, on_its_clock)
            is_steadier = again[0].blocks < best[0].blocks and again[0].is_clean
            if is_steadier or _boundary_ratio(again) < _boundary_ratio(best):
                return again, on_its_clock.period
        return best, position.period

    def _at(self, stretch: Stretch, position: Position) -> list[Smoother]:
        row, period, offset, reach = position
        rows, row = stretch.rows, row - stretch.first_row
        segment = Segment(self._layout, self.front_end, rows, row, period, stretch.length, offset)
        sampled = math.ceil((len(rows) - row) / period)
        linear = self._in(segment, stretch, reach, sampled)
        if not (self.modulation.is_real and self.options.refine) or all(
            each.is_clean for each in linear
        ):
            return linear
        # Real symbols fill one axis, so on their carrier each antenna is worth two.
        phases = linear[0].user.phases
        widely_linear = self._in(segment.real_parts(phases), stretch, 0, sampled)
        if not _is_better_widely(widely_linear, linear):
            return linear
        for ours, theirs in zip(widely_linear, linear, strict=True):
            ours.user.phases[:] += phases
            ours.user.symbols.imag = theirs.user.symbols.imag  # so that all bursts look alike
        return widely_linear

    def _in(self, segment: Segment, stretch: Stretch, reach: float, sampled: int) -> list[Smoother]:
        known = stretch.known
        users = [User(segment, k, known[k], self.modulation) for k in range(len(known))]
        smoothers = detect_users(users, stretch.templates, reach, self.options)
        for smoother in smoothers:
            smoother.finish(sampled)
        return smoothers


def _is_better_widely(widely_linear: list[Smoother], linear: list[Smoother]) -> bool:
    """Its outputs cannot show a carrier that has come loose, so only clean ones undo a fault."""
    for ours, theirs in zip(widely_linear, linear, strict=True):
        if (ours.fault and not theirs.fault) or (
            theirs.fault and ours.quality.local_boundary_ratio > tuning.RELIABLE_BOUNDARY_RATIO
        ):
            return False
    return _boundary_ratio(widely_linear) < tuning.WIDELY_LINEAR_GAIN * _boundary_ratio(linear)


def _boundary_ratio(smoothers: list[Smoother]) -> float:
    return sum(smoother.user.overall_boundary_ratio() for smoother in smoothers)
