"""First decisions, outward from the training, with a refit wherever they become unreliable."""

from collections.abc import Sequence

import numpy as np

from ...bindings.burst import Filter, Shape
from ..template import Template
from . import tuning
from .user import User


def track(
    user: User, template: Template, first: Filter, pace: tuning.Pace, cancelled: Sequence[User]
) -> bool:
    """Returns whether the first filter served throughout."""
    start, stop = template.lead, template.lead + template.span
    forward = _March(user, 1, start, pace, cancelled)
    stop = forward.run(first, stop, user.length)
    if start:
        start = _March(user, -1, stop, pace, cancelled).run(first, start, 0)
    user.heard = slice(start, stop)
    return not (forward.refits or template.lead)


def _between(one: int, other: int) -> slice:
    return slice(min(one, other), max(one, other))


class _March:
    """Goes one `way` from symbols that are decided back to `origin`. Positions are boundaries."""

    def __init__(
        self, user: User, way: int, origin: int, pace: tuning.Pace, cancelled: Sequence[User]
    ) -> None:
        self._user, self._way, self._origin = user, way, origin
        self._pace, self._cancelled = pace, cancelled
        self.refits = 0

    def run(self, filter_: Filter, start: int, end: int) -> int:
        """Returns how far the user was heard.

        Each step decides far ahead, and keeps the reliable part. The next fit takes in a stride
        more, which is then decided again: that is how it learns of a new interferer.
        """
        way, pace = self._way, self._pace
        edge, fitted, reach = start, start, pace.leap
        while edge != end:
            left = abs(end - edge)
            reach = min(reach, left)
            progress = filter_.decide(self._user, self._origin, edge, fitted, edge + way * reach)
            step = max(progress, abs(fitted - edge))
            fitted = edge + way * min(step + pace.stride, reach)
            edge += way * step
            if progress == left and not self.refits:
                return end
            if edge == end or self._has_ended(start, edge, end):
                break
            reach = abs(fitted - edge) + min(3 * max(progress, pace.stride), pace.leap)
            filter_ = self._refit(fitted)
            self.refits += 1
        return self._heard_until(start, edge)

    def _heard_until(self, start: int, edge: int) -> int:
        """Where the outputs turn to noise for good: the peak of a cumulative sum from the end."""
        user = self._user
        part = _between(start, edge)
        local = user.local_misfits(part) if start != edge else np.zeros(1)
        if local.max() < tuning.RELIABLE_MISFIT:
            return edge
        odds = user.odds_of_noise(part, np.sort(local).item(len(local) // 4))[
            :: -self._way
        ].cumsum()
        return (
            edge - self._way * (int(odds.argmax()) + 1) if odds.max() > tuning.LOST_ODDS else edge
        )

    def _has_ended(self, start: int, edge: int, end: int) -> bool:
        user, lost_since = self._user, edge - self._way * tuning.LONGEST_LOSS
        return (
            abs(edge - start) > tuning.LONGEST_LOSS
            and user.misfit(_between(lost_since, edge)) > (1 + tuning.LOCK_MISFIT) / 2
            and bool(np.isnan(user.known[_between(edge, end)]).all())
        )

    def _refit(self, fitted: int) -> Filter:
        user, pace = self._user, self._pace
        weights = user.segment.beam_streams * max(len(user.paths), 3)
        memory = min(
            max(pace.memory, int(pace.rows_a_weight * weights)), abs(fitted - self._origin)
        )
        part = _between(fitted, fitted - self._way * memory)
        user.smooth_carrier(part)
        user.demodulate(part)
        shape = Shape(user, memory / pace.rows_a_weight, self._cancelled)
        return Filter(user, shape, part, user.modulation.working_noise, user.quality(part).variance)
