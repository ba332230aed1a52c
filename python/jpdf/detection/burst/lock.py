"""Whether a user's symbols can be trusted, and if not, why."""

from enum import Enum

import numpy as np

from ...bindings import core
from ..template import Template
from . import tuning
from .slips import has_jumped
from .user import User


class Fault(Enum):
    NOISY = "the outputs are far from the constellation's points throughout"
    LOST = "the signal was lost, or drowned, for a part of the burst"
    MISMATCH = "the outputs contradict some of the known symbols"
    JUMP = "the carrier's phase jumped, with no known symbols after it to settle which way"


def fault_of(user: User, template: Template, part: slice) -> Fault | None:
    """Clean decisions prove nothing alone: a turned or shifted constellation is as clean."""
    misfit = user.misfit(user.heard)
    if misfit > tuning.LOCK_MISFIT:
        return Fault.NOISY
    odds = user.odds_of_noise(part, misfit).cumsum()
    if part.stop > user.heard.stop or (odds - np.minimum.accumulate(odds)).max() > tuning.LOST_ODDS:
        return Fault.LOST
    # A radio may still be settling in the first half of the template.
    settled = template.lead + template.span // 2
    places = np.flatnonzero(abs(user.known[settled : part.stop]) > 0) + settled
    misses = core.window_means(user.errors[places], tuning.KNOWN_WINDOW, 1)
    if misses.max() > tuning.MISMATCH * template.energy / template.count:
        return Fault.MISMATCH
    if template.aliases and _is_aliased(user, template):
        return Fault.MISMATCH
    unconfirmed = slice(places[-min(len(places), tuning.KNOWN_WINDOW)], part.stop)
    return Fault.JUMP if has_jumped(user, unconfirmed) else None


def _is_aliased(user: User, template: Template) -> bool:
    """A chirp also fits early or late at another offset, but the payload's carrier differs."""
    stop = template.lead + template.span
    later = min(stop + 2 * template.span, user.heard.stop - 1)
    step = user.frequency_at(later, (stop + later) // 2) - user.frequency_at(
        stop - 1, template.lead
    )
    return later > stop + 1 and abs(step) * template.span > tuning.ALIAS_STEP
