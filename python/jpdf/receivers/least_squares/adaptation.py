# SPDX-License-Identifier: GPL-3.0-or-later
"""Does what the `Ladder` says is due: a fit for each user, or a new preconditioner."""

from collections.abc import Collection

from ...bindings import least_squares
from ...bindings.least_squares import Covariance
from ..streaming.algorithm import Layout
from .branches import Shapes, find_beams
from .ladder import Ladder, Rung
from .settings import Settings
from .user import User

REACH = 3  # memories: older windows are dropped whenever there are twice as many


class Adaptation:
    def __init__(
        self, tracker: least_squares.Tracker, layout: Layout, shapes: Shapes, settings: Settings
    ) -> None:
        self.ladder = Ladder(layout.size, settings.memory, not (shapes.is_forced or settings.step))
        self._tracker, self._history, self._window = tracker, tracker.history, layout.window
        self._forms_beams = shapes.forms_beams
        self._last: Covariance | None = None
        self._is_whole = True  # its windows are all that its matrix holds
        self._end = 0  # the position that they reach

    def forget(self) -> None:
        """The history has changed, so the covariance must start anew."""
        self._last = None

    def take_up(self, now: int, users: Collection[User]) -> None:
        """Go on from fits that have just been loaded."""
        ladder = self.ladder
        rows, allowed, tuned, spread, is_kernel, margin = zip(
            *(user.summary() for user in users), strict=True
        )
        ladder.after_fit(
            now, min(rows), min(allowed), min(tuned), max(spread), any(is_kernel), min(margin)
        )
        for user in users:
            user.set_alarm()
        if ladder.rung != Rung.LEAST_SQUARES:
            self._set_steps(now, dict.fromkeys(users, ladder.memory))
            return
        for user in users:
            count = user.covariance.count
            memory = min(ladder.memory, count + min((ladder.due - now) / 2, count))
            user.set_steps(ladder, user.covariance, memory)

    def advance(self, now: int, users: list[User]) -> None:
        ladder, history = self.ladder, self._history
        if ladder.rung != Rung.GRADIENT and not history.start < history.end == now:
            ladder.restart(now)  # after a pause there are no rows to go by
            return
        if ladder.rung != Rung.LEAST_SQUARES:
            tuned = {user: user.loop.memory for user in users}
            alarmed = [user for user in users if user.is_alarmed]
            spread = max(user.spread for user in users)
            ladder.after_steps(now, min(tuned.values()), spread, bool(alarmed))
            if ladder.due > now:
                for user in alarmed:  # a fit is on its way
                    user.set_alarm()
                self._set_steps(now, tuned)
                return
        self._tracker.start_group()
        covariance = self._covariance(now, self._forms_beams and ladder.suits_beams)
        if fitted := [user for user in users if user.refit(covariance)]:
            self.take_up(now, fitted)
        else:
            ladder.postpone(now)

    def _set_steps(self, now: int, memories: dict[User, float]) -> None:
        is_preconditioned = self.ladder.rung == Rung.PRECONDITIONED
        covariance = self._covariance(now, False, only_new=True) if is_preconditioned else None
        for user, memory in memories.items():
            user.set_steps(self.ladder, covariance, memory)

    def _covariance(self, now: int, forms_beams: bool, only_new: bool = False) -> Covariance:
        """The history at the ladder's memory. Without beams, only the new rows cost anything.

        A fit needs every window that the matrix holds. A preconditioner needs none of them.
        """
        history, window, last = self._history, self._window, self._last
        memory, fresh = self.ladder.memory, now - self._end
        length = fresh if only_new or not last else last.length + fresh
        if (
            last
            and not (forms_beams or last.prefilters)
            and 0 < length <= min(now - history.start, 2 * REACH * memory)
            and memory > last.count / 2
            and (only_new or self._is_whole)
        ):
            found = Covariance(history.rows(now - length), window, None, memory, None, last, fresh)
            self._is_whole = not only_new
        else:
            rows = history.rows(int(max(now - REACH * memory, 0)))
            beams = find_beams(rows, window) if forms_beams else None
            found, self._is_whole = Covariance(rows, window, None, memory, beams), True
        self._last, self._end = found, now
        return found
