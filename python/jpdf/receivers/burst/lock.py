# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a user's symbols can be trusted, and if not, why.

Clean decisions prove nothing alone: a turned or shifted constellation is as clean, and so is an
interferer. So the known symbols must agree too, and the carrier must be continuous since they did.
"""

from enum import Enum

import numpy as np

from ...sync.template import Template
from . import tuning
from .slips import has_jumped
from .user import Quality, User


class Fault(Enum):
    NOISY = "the outputs are far from the constellation's points throughout"
    LOST = "the signal was lost, or drowned, for a part of the burst"
    MISMATCH = "the known symbols do not bear the outputs out"
    JUMP = "the carrier's phase jumped, with no known symbols after it to settle which way"


def fault_of(user: User, template: Template, part: slice, quality: Quality) -> Fault | None:
    """Of the symbols in that part, which holds the template. `quality` is that of those heard."""
    heard = user.heard
    if quality.boundary_ratio > tuning.LOCK_BOUNDARY_RATIO or (
        quality.payload < tuning.LEAST_PAYLOAD and not user.is_all_heard
    ):
        return Fault.NOISY
    if part.start < heard.start or part.stop > heard.stop or _has_noise(user, part, quality):
        return Fault.LOST

    # A radio may still be settling in the first half of the template.
    unsettled = max(min(template.span // 2, template.span - 2 * tuning.KNOWN_WINDOW), 0)
    checked = slice(template.lead + unsettled, part.stop)
    count, mean, worst, last = user.errors_of_known(checked)
    noise = quality.payload_error / quality.payload if quality.payload else mean
    if (
        quality.boundary_ratio > tuning.USUAL_BOUNDARY_RATIO
        and noise > tuning.KNOWN_EXCESS**2 * mean
    ):
        return Fault.NOISY  # the channel is clean, so the payload is not on these points
    if (
        count < tuning.KNOWN_WINDOW
        or template.redundancy > tuning.TONE_REDUNDANCY
        or worst > tuning.MISMATCH * template.energy / template.count
        or mean > tuning.KNOWN_EXCESS * noise + user.modulation.working_noise / 2
        or (template.aliases and _is_aliased(user, template))
    ):
        return Fault.MISMATCH
    return Fault.JUMP if has_jumped(user, slice(checked.start + last, part.stop)) else None


def has_ended(user: User) -> bool:
    """Whether the outputs fall silent where they are no longer heard, as when a sender stops."""
    after = user.outputs[user.heard.stop :][: tuning.BOUNDARY_RATIO_WINDOW // 2]
    noise = float(user.errors[user.heard].mean())
    return float(np.vdot(after, after).real) <= len(after) * (
        user.modulation.energy / 3 + 2 * noise
    )


def _has_noise(user: User, part: slice, quality: Quality) -> bool:
    if user.modulation.is_real and quality.peak_boundary_ratio > tuning.CLEAN_BOUNDARY_RATIO:
        unused = user.symbols[part].imag ** 2
        sums, window = (
            np.append(0, unused.cumsum()),
            min(tuning.BOUNDARY_RATIO_WINDOW // 2, len(unused)),
        )
        worst = (sums[window:] - sums[:-window]).max() / window
        if worst > tuning.SPIN * user.modulation.energy + 2 * quality.error / len(unused):
            return True
    if quality.local_boundary_ratio < tuning.RELIABLE_BOUNDARY_RATIO:
        return False
    odds = user.odds_of_noise(part, quality.boundary_ratio).cumsum()
    return bool((odds - np.minimum.accumulate(odds)).max() > tuning.LOST_ODDS)


def _is_aliased(user: User, template: Template) -> bool:
    """A chirp also fits early or late at another offset, but the payload's carrier differs."""
    stop = template.lead + template.span
    later = min(stop + 2 * template.span, user.heard.stop - 1)
    step = user.frequency_at(later, (stop + later) // 2) - user.frequency_at(
        stop - 1, template.lead
    )
    return (
        later > stop + tuning.BOUNDARY_RATIO_WINDOW
        and abs(step) * template.span > tuning.ALIAS_STEP
    )
