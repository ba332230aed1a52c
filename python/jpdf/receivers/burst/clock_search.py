# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the sender's symbol clock in a segment, on ever longer spans from the template's start.

A clock that is 0.5 % off slips a symbol in every 200, which spoils a whole segment's decisions.
The first span is too short for the drift to spoil its decisions. The error of an estimate falls as
the span to the power 1.5, so each one is precise enough to decide a span twice as long.
"""

from collections.abc import Callable

import numpy as np

from ...bindings.burst import Segment
from ...sync.template import Template
from . import tuning
from .options import Options
from .passes import detect_users
from .refinement import Refiner
from .source import SegmentInput, SegmentPosition
from .timing import clock_drift
from .user import Modulation, SegmentUser

# The first span has this many symbols, or more if it takes more to hold this many known symbols.
FIRST_SPAN = 64
_FIRST_KNOWN_SYMBOLS = 24
# The timing error detector reads a large error too low. So a span is measured again if its timing
# had drifted by more than this many symbols, up to this many times in all.
_SETTLED_DRIFT = 0.1
_MAX_MEASUREMENTS = 3
# The largest offset that the search may find. It exceeds `tuning.MAX_CLOCK_OFFSET`, because a clock
# that was held at that limit would slip.
_SEARCH_RANGE = 0.03
# With a chirp training, the first estimate comes from a grid of clock offsets. Neighbouring offsets
# in the grid differ by this many symbols of drift over the first span.
_GRID_DRIFT = 0.5
# Standard deviations by which an offset must differ from zero to be worth another detection.
_SIGNIFICANCE = 3
# A drift over the whole segment, in symbols, that needs no correction. The search ends early once
# the estimated drift, plus `_SIGNIFICANCE` standard deviations, is below this value.
_HARMLESS_DRIFT = 0.1


def find_clock(
    sample: Callable[[SegmentPosition, int], Segment],
    source: SegmentInput,
    position: SegmentPosition,
    modulation: Modulation,
) -> SegmentPosition:
    """Returns the segment's position on the first user's clock and carrier.

    It is `position` itself if the signal is too poor to show the clock, or shows no offset.

    Args:
        sample: Samples a segment, given its position and its length in symbols.
        source: The segment's known symbols and length.
        position: Where the segment was assumed to lie. The template's first row is kept.
        modulation: The payload's constellation.
    """
    template = source.templates[0]
    known, longest = source.known[0, template.lead :], source.length - template.lead
    # A drift within the template may have misled the search for the carrier, so that is repeated.
    start = position._replace(
        row=position.row + template.lead * position.period, search_range=tuning.CARRIER_SEARCH_RANGE
    )

    def detect(offset: float, span: int) -> Refiner:
        segment = sample(start._replace(period=start.period * (1 + offset)), span)
        user = SegmentUser(segment, 0, known[:span], modulation)
        return equalize_statically(user, Template.of(known[:span]), start.search_range)

    offset = 0.0  # the fraction by which the period is longer than was assumed
    if template.aliases:
        # On a chirp, a drift looks like a change of the carrier. Only the payload can show it.
        span = min(template.span + FIRST_SPAN, longest)
        steps = int(tuning.MAX_CLOCK_OFFSET * span / _GRID_DRIFT)
        grid = [step * _GRID_DRIFT / span for step in range(-steps, steps + 1)]
        offset = min(grid, key=lambda each: detect(each, span).user.overall_boundary_ratio())
    else:
        last_known = np.flatnonzero(abs(known) > 0)[:_FIRST_KNOWN_SYMBOLS][-1]
        span = min(max(FIRST_SPAN, int(last_known) + 1), longest)

    while True:
        offset, deviation, result = measure_offset(detect, offset, span, _SEARCH_RANGE)
        user = result.user
        # A drift that was measured from unreliable decisions is meaningless, so the search gives
        # up. A span of up to `FIRST_SPAN` symbols is exempt, since it may be too short for a good
        # equalizer.
        if span > FIRST_SPAN and user.boundary_ratio(user.active_span) > tuning.LOCK_BOUNDARY_RATIO:
            return position
        is_nominal = (abs(offset) + _SIGNIFICANCE * deviation) * longest < _HARMLESS_DRIFT
        if is_nominal or span == longest or user.active_span.stop < span / 2:  # the signal ended
            break
        span = min(2 * span, longest)
    if abs(offset) < _SIGNIFICANCE * deviation:
        return position

    period = start.period * (1 + offset)
    carrier_offset = start.carrier_offset + user.mean_frequency(user.active_span.stop - 1, 0)
    return SegmentPosition(start.row - template.lead * period, period, carrier_offset, 0.0)


def measure_offset(
    detect: Callable[[float, int], Refiner], offset: float, span: int, limit: float
) -> tuple[float, float, Refiner]:
    """Improves an estimate of the clock offset, by detecting one span until its drift is small.

    Args:
        detect: Detects the span with `equalize_statically`, given an offset and the span's length.
        offset: The estimate so far, as a fraction of the assumed symbol period.
        span: The span's length in symbols.
        limit: The largest magnitude that the offset may take.

    Returns:
        The new offset, its standard deviation, and the last detection.
    """
    for _ in range(_MAX_MEASUREMENTS):
        result = detect(offset, span)
        drift, deviation = clock_drift(result.user)
        offset = min(max(offset + drift, -limit), limit)
        if abs(drift) * span < _SETTLED_DRIFT:
            break
    return offset, deviation, result


def equalize_statically(user: SegmentUser, template: Template, search_range: float) -> Refiner:
    """Detects the user, and then refits one time-invariant equalizer to the whole active span.

    An equalizer that changed with time would follow the timing drift and hide it. A fixed equalizer
    leaves the drift in the errors, where `clock_drift` measures it.
    """
    (result,) = detect_users([user], [template], search_range, Options(refine=False))
    result.blocks = 1
    result.first_pass((), may_shorten_blocks=False)
    return result
