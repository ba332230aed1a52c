# SPDX-License-Identifier: GPL-3.0-or-later
"""Undoes the steps and ramps of a radio's gain, such as an AGC makes.

A segment that is not received cleanly is examined for changes of gain. If it has some, the rows are
divided by that gain and detected again. The rows are corrected, and not the outputs, because an
equalizer that straddles a step no longer cancels echoes and interferers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import tuning
from .detector import BurstDetector, total_boundary_ratio
from .gain_estimate import GainChanges, GainStep, estimate_gain
from .refinement import Refiner
from .source import SegmentInput, SegmentPosition

# `estimate_gain` finds the time of a step only to within a few symbols, so the time is refined in
# three rounds. Each tuple holds one round's trial shifts, in symbols, from the best time so far.
_STEP_MOVES = ((-1, 1, -2, 2, -3, 3, -4, 4, -5, 5), (-0.5, 0.5), (-0.25, 0.25))
_MAX_PLACED_STEPS = 3  # per segment, since each move costs one detection
# A gain correction is kept only if it lowers the boundary ratio, summed over the users, to less
# than this fraction of its uncorrected value. tuning.py defines the boundary ratio.
_CORRECTION_THRESHOLD = 0.95
# A squared error counts as an outlier above this multiple of the median squared error. Noise seldom
# causes one, so an outlier near a step suggests that the step's time is wrong.
_OUTLIER_RATIO = 8
# The errors count as evenly spread if the boundary ratio's moving average stays below this multiple
# of its mean. Stationary noise does so, and then no change of gain is sought in a user that is
# locked throughout.
_MAX_EVEN_RATIO = 1.7
# The largest MSE on the training, relative to the symbol energy, at which the gain is estimated.
# Above it, the outputs are too noisy for their magnitudes to show the gain.
_MAX_TRAINING_MSE = 0.4


class _Detected(NamedTuple):
    results: list[Refiner]  # one per user
    position: SegmentPosition  # on the sender's clock

    def errors_near(self, step: GainStep) -> np.ndarray:
        """The first user's squared errors around that step."""
        middle, reach = int(step.symbol), tuning.BOUNDARY_RATIO_WINDOW // 2
        return self.results[0].user.errors[max(middle - reach, 0) : max(middle + reach, 1)]

    def has_outlier_near(self, step: GainStep) -> bool:
        user = self.results[0].user
        typical = float(np.median(user.errors[user.active_span]))
        limit = max(_OUTLIER_RATIO * typical, user.modulation.nominal_noise)
        return bool(self.errors_near(step).max(initial=0) > limit)


def detect_at_steady_gain(
    detector: BurstDetector, source: SegmentInput, position: SegmentPosition
) -> tuple[list[Refiner], SegmentPosition]:
    """As `BurstDetector.detect`, with the changes of gain that the first user shows undone."""
    plain = _Detected(*detector.detect(source, position))
    first = plain.results[0]
    # A sender who seems to have stopped may only have dropped far in gain.
    is_received = not first.fault and first.user.is_active_throughout
    if is_received and (first.is_clean or _has_even_errors(first)):
        return plain
    training_mse = first.user.errors[first.template.part].mean()
    if training_mse > _MAX_TRAINING_MSE * first.user.modulation.energy:
        return plain
    gain = _gain_seen_by(first)
    if gain is None or (is_received and first.blocks > 1 and not gain.steps):
        return plain  # a slow drift has been followed as fading

    # Only the rows that the segment can read are copied. The factor 1.02 leaves room for the next
    # detection to find a longer symbol period.
    row, period = plain.position.row, plain.position.period
    reach = 2 * tuning.MARGIN * period + detector.front_end.reach
    start = max(int(row - reach) - source.first_row, 0)
    rows = source.rows[start:][: int(1.02 * source.length * period + 2 * reach)]
    first_row = source.first_row + start
    times = (first_row - row + np.arange(len(rows))) / period

    def detect(gain: GainChanges) -> _Detected:
        steady = rows * np.exp(-gain.at(times)).astype(np.float32)[:, None]
        return _Detected(
            *detector.detect(source._replace(rows=steady, first_row=first_row), position)
        )

    best = _with_steps_placed(detect, gain)
    threshold = _CORRECTION_THRESHOLD * total_boundary_ratio(plain.results)
    return best if total_boundary_ratio(best.results) < threshold else plain


def _has_even_errors(result: Refiner) -> bool:
    """Whether no part of the segment is worse than the rest by more than noise explains."""
    quality = result.quality
    return quality.local_boundary_ratio < _MAX_EVEN_RATIO * quality.boundary_ratio


def _gain_seen_by(result: Refiner) -> GainChanges | None:
    """Estimates the gain through the training's equalizer, which has not adapted to it."""
    user = result.user
    outputs = user.outputs_of(result.initial)
    return estimate_gain(outputs, user.known, result.template.part, user.modulation)


def _with_steps_placed(detect: Callable[[GainChanges], _Detected], gain: GainChanges) -> _Detected:
    """Detects with `gain` undone, and moves each step to the row that leaves the least error."""
    best = detect(gain)
    for index, step in enumerate(gain.steps[:_MAX_PLACED_STEPS]):
        for moves in _STEP_MOVES:
            centre = gain.steps[index].symbol
            for move in moves:
                if not best.has_outlier_near(step):
                    break
                moved = gain._replace(steps=gain.steps.copy())
                moved.steps[index] = GainStep(centre + move, step.size)
                tried = detect(moved)
                if tried.errors_near(step).sum() < best.errors_near(step).sum():
                    best, gain = tried, moved
    return best
