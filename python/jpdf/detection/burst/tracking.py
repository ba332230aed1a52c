"""First decisions, outward from the training, with a refit wherever they become unreliable."""

from collections.abc import Sequence

import numpy as np

from ..template import Template
from . import tuning
from .fit import Filter, fit, shape_for
from .user import User


def track(user: User, template: Template, first: Filter, cancelled: Sequence[User] = ()) -> None:
    start, stop = template.lead, template.lead + template.span
    user.outputs[start:stop] = first.on_fitted(start, stop)
    user.demodulate(slice(start, stop))
    stop = _March(user, 1, start, cancelled).run(first, stop, user.segment.length)
    if start:
        start = _March(user, -1, stop, cancelled).run(first, start, 0)
    user.heard = slice(start, stop)


def follow_carrier(user: User, edge: int, end: int, frequency: float, settled: int) -> None:
    """Sets the phases from the boundary `edge` to `end`, which may lie before it."""
    way = 1 if end > edge else -1
    part = _between(edge, end)
    user.phases[part][::way] = user.modulation.demodulator.track_carrier(
        user.outputs[part][::way],
        user.known[part][::way],
        user.phases.item(edge - (way > 0)) + way * frequency,
        way * frequency,
        settled,
        tuning.LOOP_BANDWIDTHS,
    )


def _between(one: int, other: int) -> slice:
    return slice(min(one, other), max(one, other))


class _March:
    """Goes one `way` from symbols that are decided back to `origin`. Positions are boundaries."""

    def __init__(self, user: User, way: int, origin: int, cancelled: Sequence[User]) -> None:
        self._user, self._way, self._origin, self._cancelled = user, way, origin, cancelled

    def run(self, filter_: Filter, edge: int, end: int) -> int:
        """Returns how far the user was heard.

        Each step decides far ahead, and keeps the reliable part. The next fit takes in a stride
        more, which is then decided again: that is how it learns of a new interferer.
        """
        way, fitted, heard, reach = self._way, edge, edge, abs(end - edge)
        while edge != end:
            left = abs(end - edge)
            horizon = edge + way * min(reach, left)
            misfits = self._decide(filter_, edge, fitted, horizon)
            unreliable = np.flatnonzero(misfits > tuning.RELIABLE_MISFIT)
            progress = (
                int(unreliable[0]) * tuning.MISFIT_STEP if len(unreliable) else min(reach, left)
            )
            if progress == left:
                return end
            step = max(progress, abs(fitted - edge))
            if (
                misfits[: max(step - tuning.MISFIT_WINDOW, 0) // tuning.MISFIT_STEP + 1].min()
                < tuning.HEARD_MISFIT
            ):
                heard = edge + way * step
            if step == left or self._has_ended(heard, edge, end):
                break
            fitted = edge + way * min(step + tuning.STRIDE, reach, left)
            edge += way * step
            reach = 3 * max(progress, tuning.STRIDE)
            filter_ = self._refit(fitted)
        return heard if abs(end - heard) > tuning.MISFIT_WINDOW else end

    def _decide(self, filter_: Filter, edge: int, fitted: int, horizon: int) -> np.ndarray:
        user, way = self._user, self._way
        again, new = _between(edge, fitted), _between(fitted, horizon)
        user.outputs[new] = filter_.on_new(new.start, new.stop)
        if fitted != edge:
            user.outputs[again] = filter_.on_fitted(again.start, again.stop)
        settled, last = min(abs(edge - self._origin), tuning.SETTLED), edge - (way > 0)
        follow_carrier(
            user, edge, horizon, user.frequency_at(last, last - way * (settled - 1)), settled
        )
        user.demodulate(_between(edge, horizon))
        return user.local_misfits(_between(edge, horizon), way)

    def _has_ended(self, heard: int, edge: int, end: int) -> bool:
        is_long = (edge - heard) * self._way > tuning.LONGEST_LOSS
        return is_long and bool(np.isnan(self._user.known[_between(edge, end)]).all())

    def _refit(self, fitted: int) -> Filter:
        user = self._user
        weights = user.segment.beam_streams * max(np.count_nonzero(user.profile), 3)
        memory = min(
            max(tuning.MEMORY, tuning.TRAINING_ROWS_A_WEIGHT * weights), abs(fitted - self._origin)
        )
        part = _between(fitted, fitted - self._way * memory)
        user.smooth_carrier(part)
        user.demodulate(part)
        shape = shape_for(user, memory / tuning.TRAINING_ROWS_A_WEIGHT, self._cancelled)
        return fit(user, shape, part, user.modulation.working_noise)
