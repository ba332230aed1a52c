# SPDX-License-Identifier: GPL-3.0-or-later
"""The order of the work on one segment."""

from collections.abc import Iterator, Sequence

from ...bindings.burst import track
from ...sync.template import Template
from . import tuning
from .acquisition import finer_offset, first_filter, likeliest_offset, offset_at_any_lag
from .options import Options
from .smoothing import Smoother
from .user import User


def detect_users(
    users: list[User], templates: list[Template], offset_reach: float, options: Options
) -> list[Smoother]:
    """The front end has followed the first user's carrier, to within `offset_reach`."""
    attempt = _best_attempt if options.refine else _quick_attempt
    smoothers = [
        attempt(user, templates[user.index], tuning.CARRIER_RANGE if user.index else offset_reach)
        for user in users
    ]
    if not options.refine:
        return smoothers
    if options.cancel_users and len(users) > 1:
        _acquire_among_the_cancelled(smoothers, templates)
        _cancel(smoothers, [smoother.user for smoother in smoothers])
        for smoother in smoothers:
            smoother.judge()
    for smoother in smoothers if options.minimum_ser else ():
        smoother.minimise_ser()
    return smoothers


def _tracked(
    user: User, template: Template, offset: float, pace: tuning.Pace, cancelled: Sequence[User]
) -> tuple[Smoother, bool]:
    """First decisions, and whether the training's filter served throughout."""
    first = first_filter(user, template, offset, pace, cancelled)
    start, stop, refits = track(user, first, template.part, pace, cancelled)
    user.heard = slice(start, stop)
    return Smoother(user, template, first), not (refits or template.lead)


def _quick_attempt(user: User, template: Template, reach: float) -> Smoother:
    offset = likeliest_offset(user, template, reach)
    smoother, has_served = _tracked(user, template, offset, tuning.STEADY, ())
    if smoother.quality.boundary_ratio > tuning.RELIABLE_BOUNDARY_RATIO:
        smoother.first_pass((), may_shorten=not has_served)
    smoother.judge()
    return smoother


def _attempt(
    user: User, template: Template, offset: float, pace: tuning.Pace, cancelled: Sequence[User]
) -> Smoother:
    smoother, has_served = _tracked(user, template, offset, pace, cancelled)
    if not (
        has_served and smoother.is_clean and smoother.first.leverage < tuning.HARMLESS_LEVERAGE
    ):
        smoother.first_pass(cancelled, may_shorten=True)
    if not smoother.is_clean:
        _cancel([smoother], [user, *cancelled])
    smoother.judge()
    return smoother


def _cancel(smoothers: list[Smoother], users: list[User]) -> None:
    """Refits with these users' decided symbols cancelled, until no decision changes."""
    for number in range(tuning.MOST_PASSES):
        smoothers = [smoother for smoother in smoothers if not smoother.is_clean]
        changes = [
            smoother.next_pass() if number else smoother.cancel(users) for smoother in smoothers
        ]
        if not any(changes) and (number or not smoothers):
            break


def _best_attempt(
    user: User, template: Template, reach: float, cancelled: Sequence[User] = ()
) -> Smoother:
    """If the usual way gives no lock, others are tried."""
    offset = likeliest_offset(user, template, reach)
    best = _attempt(user, template, offset, tuning.STEADY, cancelled)
    if best.fault or not user.is_all_heard:
        for other, pace in _other_ways(user, template, offset, reach):
            attempt = _attempt(user.anew(), template, other, pace, cancelled)
            best = attempt if _is_better(attempt, best) else best
            if not best.fault and best.user.is_all_heard:
                break
        best.user.demodulate(user.whole)  # the attempts share one stream of decisions
    return best


def _other_ways(
    user: User, template: Template, offset: float, reach: float
) -> Iterator[tuple[float, tuning.Pace]]:
    if reach:
        late = offset_at_any_lag(user, template, reach)
        if abs(late - offset) * template.span > tuning.ALIAS_STEP:
            yield late, tuning.STEADY
    yield finer_offset(user, template, offset), tuning.AGILE


def _is_better(attempt: Smoother, rival: Smoother) -> bool:
    """Trying again also fits noise again, so a small gain on poor decisions proves nothing."""
    boundary_ratio = attempt.user.overall_boundary_ratio()
    if rival.fault and not attempt.fault and boundary_ratio < tuning.RELIABLE_BOUNDARY_RATIO:
        return True
    return boundary_ratio < rival.user.overall_boundary_ratio() - tuning.CLEARLY_BETTER


def _acquire_among_the_cancelled(smoothers: list[Smoother], templates: list[Template]) -> None:
    """A user whom the array alone cannot separate may come out once the others are cancelled."""
    for user in sorted((smoother.user for smoother in smoothers), key=User.overall_boundary_ratio):
        others = [each.user for each in smoothers if not each.fault and each.user is not user]
        if others and smoothers[user.index].fault:
            again = _best_attempt(user.anew(), templates[user.index], tuning.CARRIER_RANGE, others)
            if _is_better(again, smoothers[user.index]):
                smoothers[user.index] = again
            smoothers[user.index].user.demodulate(user.whole)
