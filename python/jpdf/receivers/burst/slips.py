# SPDX-License-Identifier: GPL-3.0-or-later
"""Cycle slips: a carrier that is off by a turn under which the constellation looks the same."""

import numpy as np

from ...sync.template import Template
from . import tuning
from .blind import BlindSpectrum
from .user import User


def mend_slips(user: User, template: Template) -> bool:
    """Returns whether it found any."""
    if user.modulation.symmetry == 1:
        return False
    return any([_track_again(user, template), _turn_to_pilots(user, template)])


def _track_again(user: User, template: Template) -> bool:
    """With the whole burst's filter and frequency, a narrower loop holds than at first."""
    heard, known = user.heard, template.part
    if (
        heard.stop - known.stop < tuning.BOUNDARY_RATIO_WINDOW
        or user.boundary_ratio(heard) < tuning.SLIPPING_BOUNDARY_RATIO
    ):
        return False
    before, error = user.phases.copy(), user.errors[heard].sum()
    spectrum = BlindSpectrum(user.outputs[heard], user.modulation.symmetry)
    _, frequency = spectrum.line_near(
        user.frequency_at(heard.stop - 1, heard.start), tuning.BLIND_RANGE
    )
    ramp = frequency * np.arange(template.span)
    agreement = np.vdot(template.symbols * np.exp(2j * np.pi * ramp), user.outputs[known])
    user.phases[known] = ramp + np.angle(agreement) / (2 * np.pi)
    user.phases[known] += np.round((before[known] - user.phases[known]).mean())
    user.follow_carrier(slice(known.stop, heard.stop), frequency, 2 * tuning.SETTLED)
    if abs(user.phases - before).max() * user.modulation.symmetry > 0.5:
        user.demodulate(heard)
        user.smooth_carrier(heard)
        user.demodulate(heard)
        if user.errors[heard].sum() < tuning.SLIP_TOLERANCE * error:
            return True
    user.phases[:] = before
    user.demodulate(heard)
    return False


def _turn_to_pilots(user: User, template: Template) -> bool:
    count, *_ = user.errors_of_known(user.heard)
    if count <= template.count:
        return False
    places = np.flatnonzero(abs(user.known[user.heard]) > 0) + user.heard.start
    symmetry = user.modulation.symmetry
    agreement = np.convolve(user.symbols[places] * user.known[places].conj(), np.ones(3), "same")
    turns = np.round(np.angle(agreement) / (2 * np.pi) * symmetry) % symmetry
    if not turns.any():
        return False
    # A slip lies where the outputs fit worst, between the pilots that disagree.
    blurred = np.convolve(user.boundary_ratios, np.hanning(tuning.BOUNDARY_RATIO_STEP), "same")
    user.phases[: places[0]] += turns[0] / symmetry
    start = places[0]
    for change in np.flatnonzero(np.diff(turns)):
        stop = places[change] + 1 + int(blurred[places[change] : places[change + 1]].argmax())
        user.phases[start:stop] += turns[change] / symmetry
        start = stop
    user.phases[start:] += turns[-1] / symmetry
    user.phases[:] = np.unwrap(user.phases, period=1)
    user.demodulate(user.heard)
    return True


def has_jumped(user: User, part: slice) -> bool:
    """Whether the phase stepped so far that it may have gone the other way round."""
    return user.jump(part) * user.modulation.symmetry > tuning.DOUBTFUL_JUMP
