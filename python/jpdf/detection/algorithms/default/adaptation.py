"""Does what the `Ladder` says is due: a fit for each user, or a new preconditioner."""

from ....bindings import tracking
from ....bindings.fitting import Covariance
from ..base import Layout
from .branches import Shapes, find_beams
from .fit import Filter, Windows
from .history import History
from .ladder import Ladder, Rung
from .settings import Settings
from .user import User

REACH = 3  # memories: older windows are dropped whenever there are twice as many
MOST_ROUNDS = 3  # of one refit, while the memory falls


class Adaptation:
    def __init__(
        self,
        tracker: tracking.Tracker,
        history: History,
        layout: Layout,
        shapes: Shapes,
        settings: Settings,
    ) -> None:
        self.ladder = Ladder(layout.size, settings.memory, not (shapes.is_forced or settings.step))
        self._tracker, self._history, self._window = tracker, history, layout.window
        self._forms_beams = shapes.forms_beams
        self._last: Windows | None = None
        self._is_whole = True  # they are all that their covariance holds
        self._end = 0  # the position that the last windows reach

    def forget(self) -> None:
        """The history has changed, so the covariance must start anew."""
        self._last = None

    def take_up(self, now: int, fitted: dict[User, Filter]) -> None:
        """Go on from fits that have just been loaded."""
        ladder, filters = self.ladder, fitted.values()
        for user in fitted:
            user.set_alarm()
        ladder.after_fit(
            now,
            min(found.windows.covariance.length for found in filters),
            min(found.memory for found in filters),
            min(user.loop.memory for user in fitted),
            max(user.spread for user in fitted),
            any(found.kernel_width for found in filters),
            all(user.is_clean for user in fitted),
        )
        if ladder.rung != Rung.LEAST_SQUARES:
            self._set_steps(dict.fromkeys(fitted, ladder.memory))
            return
        for user, found in fitted.items():
            count = found.windows.covariance.count
            memory = min(ladder.memory, count + min((ladder.due - now) / 2, count))
            user.set_steps(ladder, found.windows, memory)

    def advance(self, now: int, users: list[User]) -> None:
        ladder, history = self.ladder, self._history
        if ladder.rung != Rung.GRADIENT and not history.start < history.end == now:
            ladder.restart(now)  # after a pause there are no rows to go by
            return
        if ladder.rung != Rung.LEAST_SQUARES:
            tuned = {user: user.loop.memory for user in users}
            ladder.after_steps(
                now,
                min(tuned.values()),
                max(user.spread for user in users),
                any(user.is_alarmed for user in users),
            )
            if ladder.due > now:
                for user in users:
                    if user.is_alarmed:  # it has rung, and a fit is on its way
                        user.set_alarm()
                self._set_steps(tuned)
                return
        self._refit(now, users)

    def _refit(self, now: int, users: list[User]) -> None:
        self._tracker.start_group()
        for _ in range(MOST_ROUNDS):
            windows = self._windows(self._forms_beams and self.ladder.suits_beams)
            fitted = {user: found for user in users if (found := user.refit(windows))}
            if not fitted:
                self.ladder.postpone(now)
                return
            self.take_up(now, fitted)
            if self.ladder.memory > windows.covariance.count / 4:  # or it reached too far back
                return

    def _set_steps(self, memories: dict[User, float]) -> None:
        is_preconditioned = self.ladder.rung == Rung.PRECONDITIONED
        windows = self._windows(False, only_new=True) if is_preconditioned else None
        for user, memory in memories.items():
            user.set_steps(self.ladder, windows, memory)

    def _windows(self, forms_beams: bool, only_new: bool = False) -> Windows:
        """The history at the ladder's memory. Without beams, only the new rows cost anything.

        A fit needs every window that the covariance holds. A preconditioner needs none of them.
        """
        history, window, last = self._history, self._window, self._last
        memory, end, fresh = self.ladder.memory, history.end, history.end - self._end
        length = fresh if only_new or not last else last.covariance.length + fresh
        if (
            last
            and not (forms_beams or last.prefilters)
            and 0 < length <= min(len(history), 2 * REACH * memory)
            and memory > last.covariance.count / 2
            and (only_new or self._is_whole)
        ):
            rows = history.rows(end - length)
            covariance = Covariance(rows, window, None, memory, None, last.covariance, fresh)
            self._last, self._is_whole = (
                Windows(rows, window, None, memory, None, covariance),
                not only_new,
            )
        else:
            rows = history.rows(int(max(history.start, end - REACH * memory)))
            beams = find_beams(rows, window) if forms_beams else None
            self._last, self._is_whole = Windows.of(rows, window, None, memory, beams), True
        self._end = end
        return self._last
