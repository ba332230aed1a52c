"""The order of the work on one segment."""

from ..template import Template
from . import tuning
from .acquisition import acquire
from .options import Options
from .smoothing import Smoother
from .tracking import track
from .user import User


def detect_users(
    users: list[User], templates: list[Template], offset_reach: float, options: Options
) -> list[Smoother]:
    smoothers = []
    for user, template in zip(users, templates, strict=True):
        reach = tuning.CARRIER_RANGE if user.index else offset_reach
        smoothers.append(_first_decisions(user, template, reach, []))
    if options.cancel_users and len(users) > 1:
        # A user whom the array alone cannot separate may come out once the others are cancelled.
        for user in sorted(users, key=lambda user: user.misfit(slice(None))):
            others = [other for other in users if _is_reliable(other)]
            if others and user not in others:
                smoothers[user.index] = _first_decisions(
                    user, templates[user.index], tuning.CARRIER_RANGE, others
                )

    unsettled = [smoother for smoother in smoothers if not smoother.is_clean]
    for smoother in unsettled:
        smoother.cancel(users if options.cancel_users else [smoother.user])
    for number in range(tuning.MOST_PASSES):
        changes = [smoother.next_pass(number == 0) for smoother in unsettled]
        if number and not any(changes):
            break
        unsettled = [smoother for smoother in unsettled if not smoother.is_clean]
    for smoother in smoothers:
        smoother.extend()
    return smoothers


def _first_decisions(
    user: User, template: Template, reach: float, cancelled: list[User]
) -> Smoother:
    track(user, template, acquire(user, template, reach, cancelled), cancelled)
    smoother = Smoother(user, template, cancelled)
    smoother.first_pass()
    return smoother


def _is_reliable(user: User) -> bool:
    return user.misfit(slice(None)) < tuning.RELIABLE_MISFIT
