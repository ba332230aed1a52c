# SPDX-License-Identifier: GPL-3.0-or-later
"""The order of the work on one segment. Read this file to see the whole chain.

Each user gets one attempt, or several if the first does not lock. An attempt has four steps:

1. Acquire: estimate the carrier offset and the paths, and fit an equalizer to the known symbols.
2. Track: decide the other symbols, working outward from the known ones.
3. Refine: refit on all the decisions, and then with the intersymbol interference cancelled.
4. Judge the lock.

Then the users are cancelled from each other, and last comes the minimum-SER stage. Refinement stops
as soon as the decisions are clean.
"""

from collections.abc import Iterator, Sequence

from ...bindings.burst import track
from ...sync.template import Template
from . import tuning
from .acquisition import (
    estimate_offset,
    estimate_offset_at_any_lag,
    initial_equalizer,
    opening_of,
    refine_offset,
)
from .lock import has_sender_stopped, span_before_collapse
from .options import Options
from .refinement import Refiner
from .tuning import RefitSchedule
from .user import SegmentUser


def detect_users(
    users: list[SegmentUser], templates: list[Template], search_range: float, options: Options
) -> list[Refiner]:
    """Returns each user's result.

    The front end has removed the first user's carrier, to within `search_range` cycles per symbol.
    The other users' carriers are sought within `tuning.CARRIER_SEARCH_RANGE` of that carrier.
    """
    attempt = _best_attempt if options.refine else _quick_attempt
    results = [
        attempt(
            user, templates[user.index], tuning.CARRIER_SEARCH_RANGE if user.index else search_range
        )
        for user in users
    ]
    if not options.refine:
        return results
    if options.cancel_users and len(users) > 1:
        _retry_with_locked_users_cancelled(results, templates)
        _cancel_iteratively(results, [result.user for result in results])
        for result in results:
            result.judge_lock()
    if options.minimum_ser:
        for result in results:
            result.minimise_ser()
    return results


def _quick_attempt(user: SegmentUser, template: Template, search_range: float) -> Refiner:
    """The only attempt when `refine` is off. It refines only if the decisions are unreliable."""
    offset = estimate_offset(user, template, search_range)
    result, one_fit_sufficed = _acquire_and_track(
        user, template, offset, tuning.REFIT_ON_DEMAND, ()
    )
    if result.quality.boundary_ratio > tuning.RELIABLE_BOUNDARY_RATIO:
        result.first_pass((), may_shorten_blocks=not one_fit_sufficed)
    result.judge_lock()
    return result


def _best_attempt(
    user: SegmentUser,
    template: Template,
    search_range: float,
    cancelled: Sequence[SegmentUser] = (),
) -> Refiner:
    """Makes the usual attempt, and then others until one locks on the whole segment."""
    offset = estimate_offset(user, template, search_range)
    best = _attempt(user, template, offset, tuning.REFIT_ON_DEMAND, cancelled)
    if best.fault or not user.is_active_throughout:
        for fallback in _fallbacks(user, template, offset, search_range):
            attempt = _attempt(user.restarted(), *fallback, cancelled)
            best = attempt if _is_better(attempt, best) else best
            if not best.fault and best.user.is_active_throughout:
                break
        if _has_short_poor_tail(best):
            attempt = _attempt_on_the_whole(user.restarted(), template, offset, cancelled)
            best = attempt if not attempt.fault and attempt.is_clean else best
        # The attempts share one stream of remodulated decisions, so restore the winner's.
        best.user.demodulate(user.whole)
    return best


def _attempt(
    user: SegmentUser,
    template: Template,
    offset: float,
    schedule: RefitSchedule,
    cancelled: Sequence[SegmentUser],
) -> Refiner:
    """Acquires, tracks, refines and judges one user, at one carrier offset and refit schedule.

    The refit is skipped if the template's equalizer gave clean decisions throughout, had enough
    known symbols per weight, and does about as well on the payload as on the template.
    """
    result, one_fit_sufficed = _acquire_and_track(user, template, offset, schedule, cancelled)
    if not (
        one_fit_sufficed
        and result.is_clean
        and result.initial.leverage < tuning.MAX_LEVERAGE_WITHOUT_REFIT
        and result.is_as_good_as_on_template
    ):
        result.first_pass(cancelled, may_shorten_blocks=True)
    if not result.is_clean:
        _cancel_iteratively([result], [user, *cancelled])
    result.judge_lock()
    return result


def _acquire_and_track(
    user: SegmentUser,
    template: Template,
    offset: float,
    schedule: RefitSchedule,
    cancelled: Sequence[SegmentUser],
) -> tuple[Refiner, bool]:
    """Makes the first decisions, and says whether one fit sufficed for them.

    The flag is true if the template starts at the segment's first symbol, and tracking never had to
    refit. The template's equalizer has then made all the decisions.
    """
    initial = initial_equalizer(user, template, offset, schedule, cancelled)
    tracked = track(user, initial, template.part, schedule, cancelled)
    user.active_span = tracked.active_span
    if tracked.refits:
        user.active_span = span_before_collapse(user, template, initial)
    return Refiner(user, template, initial), not (tracked.refits or template.lead)


def _fallbacks(
    user: SegmentUser, template: Template, offset: float, search_range: float
) -> Iterator[tuple[Template, float, RefitSchedule]]:
    """Yields the (template, carrier offset, refit schedule) to try after a failure at `offset`.

    The first choice is the offset from a search over all lags, if it differs from `offset`. The
    second is the opening part of the template alone, if that part fits better than the whole. The
    last is a refined offset with frequent refits.
    """
    if search_range:
        at_any_lag = estimate_offset_at_any_lag(user, template, search_range)
        if abs(at_any_lag - offset) * template.span > tuning.DISTINCT_OFFSET_CYCLES:
            yield template, at_any_lag, tuning.REFIT_ON_DEMAND
    if opening := opening_of(user, template):
        offset_there = estimate_offset(user, opening, tuning.CARRIER_SEARCH_RANGE)
        # A fit to fewer symbols normally has a larger error. If the opening fits better, the
        # carrier's frequency probably changes during the template.
        if _fit_error(user, opening, offset_there) < _fit_error(user, template, offset):
            yield opening, offset_there, tuning.REFIT_ON_DEMAND
    yield template, refine_offset(user, template, offset), tuning.REFIT_OFTEN


def _fit_error(user: SegmentUser, template: Template, offset: float) -> float:
    """The held-out MSE of an equalizer that is fitted to the template at this carrier offset."""
    trial = user.restarted()
    initial_equalizer(trial, template, offset, tuning.REFIT_ON_DEMAND, ())
    return trial.quality(template.part).error_sum / template.span


def _has_short_poor_tail(result: Refiner) -> bool:
    """Whether cancellation made the active span clean, and a short tail of signal follows it."""
    user = result.user
    tail = user.length - user.active_span.stop
    is_short = user.active_span.start == 0 and 0 < tail <= 2 * tuning.BOUNDARY_RATIO_WINDOW
    return (
        is_short
        and result.has_cancelled
        and result.is_clean
        and not has_sender_stopped(user, result.initial)
    )


def _attempt_on_the_whole(
    user: SegmentUser, template: Template, offset: float, cancelled: Sequence[SegmentUser]
) -> Refiner:
    """Refines all the symbols, wherever tracking would have ended the active span.

    Tracking's equalizer is linear. If it must notch a tone, a run of symbols near the tone's
    frequency looks like noise until the neighbouring symbols are cancelled.
    """
    initial = initial_equalizer(user, template, offset, tuning.REFIT_ON_DEMAND, cancelled)
    track(user, initial, template.part, tuning.REFIT_ON_DEMAND, cancelled)
    result = Refiner(user, template, initial)
    result.first_pass(cancelled, may_shorten_blocks=True)
    _cancel_iteratively([result], [user, *cancelled])
    result.judge_lock()
    return result


def _is_better(attempt: Refiner, best: Refiner) -> bool:
    """Whether `attempt` is clearly less noisy, or locks reliably where `best` has a fault."""
    boundary_ratio = attempt.user.overall_boundary_ratio()
    if best.fault and not attempt.fault and boundary_ratio < tuning.RELIABLE_BOUNDARY_RATIO:
        return True
    return boundary_ratio < best.user.overall_boundary_ratio() - tuning.MIN_ATTEMPT_GAIN


def _cancel_iteratively(results: list[Refiner], cancelled: list[SegmentUser]) -> None:
    """Refits with the soft decisions of the `cancelled` users fed back, until no decision changes.

    A user whose decisions are clean gets no further pass. The others get a second pass even if the
    first changed nothing, because the second has a better prior.
    """
    for number in range(tuning.MAX_CANCELLATION_PASSES):
        results = [result for result in results if not result.is_clean]
        changes = [
            result.next_pass() if number else result.cancellation_pass(cancelled)
            for result in results
        ]
        if not any(changes) and (number or not results):
            break


def _retry_with_locked_users_cancelled(results: list[Refiner], templates: list[Template]) -> None:
    """Successive interference cancellation, from the least noisy user to the noisiest.

    A user that the array alone cannot separate may lock once the locked users are cancelled.
    """
    for user in sorted((result.user for result in results), key=SegmentUser.overall_boundary_ratio):
        locked = [other.user for other in results if not other.fault and other.user is not user]
        if locked and results[user.index].fault:
            attempt = _best_attempt(
                user.restarted(), templates[user.index], tuning.CARRIER_SEARCH_RANGE, locked
            )
            if _is_better(attempt, results[user.index]):
                results[user.index] = attempt
            results[user.index].user.demodulate(user.whole)  # restores the winner's decisions
