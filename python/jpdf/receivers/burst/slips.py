# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds and repairs cycle slips.

After a slip, the carrier's phase is wrong by a rotation under which the constellation looks the
same: a multiple of 90 degrees for QPSK. The outputs stay near the points, but the decisions are
wrong. Phases are in cycles.
"""

import numpy as np

from ...sync.template import Template
from . import tuning
from .blind import BlindSpectrum
from .user import SegmentUser


def repair_slips(user: SegmentUser, template: Template) -> bool:
    """Tries both repairs, and returns whether either changed the carrier."""
    if user.modulation.symmetry == 1:
        return False
    was_tracked_again = _track_carrier_again(user, template)
    was_rotated = _rotate_to_pilots(user, template)
    return was_tracked_again or was_rotated


def _track_carrier_again(user: SegmentUser, template: Template) -> bool:
    """Runs the carrier loop again, from a blind estimate of the whole burst's frequency.

    With that frequency and the refitted equalizer, a narrower loop than before can follow the
    carrier, and a narrower loop slips less often.
    """
    active, known, symmetry = user.active_span, template.part, user.modulation.symmetry
    if (
        active.stop - known.stop < tuning.BOUNDARY_RATIO_WINDOW
        or user.boundary_ratio(active) < tuning.SLIP_BOUNDARY_RATIO
    ):
        return False
    old_phases, old_error = user.carrier_phases.copy(), user.errors[active].sum()
    _, frequency = BlindSpectrum(user.outputs[active], symmetry).line_near(
        user.mean_frequency(active.stop - 1, active.start), tuning.SLIP_FREQUENCY_RANGE
    )

    # The template gives the phase. Whole cycles are added to keep it near the old, unwrapped one.
    ramp = frequency * np.arange(template.span)
    correlation = np.vdot(template.symbols * np.exp(2j * np.pi * ramp), user.outputs[known])
    known_phases = (ramp + np.angle(correlation) / (2 * np.pi)).astype(np.float32)
    known_phases += np.round((old_phases[known] - known_phases).mean())
    user.set_carrier_phases(known, known_phases)
    user.track_carrier(slice(known.stop, active.stop), frequency, 2 * tuning.FREQUENCY_MEMORY)

    has_slipped = abs(user.carrier_phases - old_phases).max() * symmetry > 0.5
    if has_slipped:
        user.demodulate(active)
        user.smooth_carrier(active)
        user.demodulate(active)
        if user.errors[active].sum() < tuning.SLIP_ERROR_TOLERANCE * old_error:
            return True
    user.set_carrier_phases(user.whole, old_phases)
    user.demodulate(active)
    return False


def _rotate_to_pilots(user: SegmentUser, template: Template) -> bool:
    """Undoes the slips that known symbols outside the template reveal."""
    active, symmetry = user.active_span, user.modulation.symmetry
    if user.known_errors(active).count <= template.count:
        return False
    pilots = np.flatnonzero(abs(user.known[active]) > 0) + active.start
    # The phase error at each pilot, averaged over three pilots, and rounded to a multiple of the
    # constellation's angle of symmetry (90 degrees for QPSK).
    correlations = np.convolve(user.symbols[pilots] * user.known[pilots].conj(), np.ones(3), "same")
    rotations = np.round(np.angle(correlations) / (2 * np.pi) * symmetry) % symmetry
    if not rotations.any():
        return False

    # Between two pilots that disagree, the slip is placed where the outputs fit worst.
    smoothed = np.convolve(user.boundary_ratios, np.hanning(tuning.BOUNDARY_RATIO_STEP), "same")
    phases = user.carrier_phases.copy()
    phases[: pilots[0]] += rotations[0] / symmetry
    start = pilots[0]
    for change in np.flatnonzero(np.diff(rotations)):
        stop = pilots[change] + 1 + int(smoothed[pilots[change] : pilots[change + 1]].argmax())
        phases[start:stop] += rotations[change] / symmetry
        start = stop
    phases[start:] += rotations[-1] / symmetry
    user.set_carrier_phases(user.whole, np.unwrap(phases, period=1))
    user.demodulate(active)
    return True
