# SPDX-License-Identifier: GPL-3.0-or-later
"""The covariance of the recent windows, kept up to date at little cost."""

from ...bindings.least_squares import Covariance, History
from .branches import find_beams

# The memories of history that a new covariance spans: older windows would weigh under 5 %. It is
# then updated recursively until it spans twice as many.
COVARIANCE_SPAN = 3


class RunningCovariance:
    """The covariance of the history, which all users share. It is updated recursively if it can."""

    def __init__(self, history: History, window: int) -> None:
        self._history, self._window = history, window
        self._last: Covariance | None = None
        self._last_suits_fits = True  # it still refers to every window that its matrix sums
        self._end = 0  # the position that its windows reach

    def forget(self) -> None:
        """The history has changed, so the next covariance must be computed in full."""
        self._last = None

    def advance(self, now: int, memory: float, uses_beams: bool, for_fit: bool) -> Covariance:
        """The covariance up to `now`. Without beams, only the new rows cost anything.

        A fit needs every window that the matrix sums. A preconditioner needs only the matrix.
        """
        history, window, last, fresh = self._history, self._window, self._last, now - self._end
        length = last.length + fresh if last and for_fit else fresh
        if (
            last
            and not (uses_beams or last.prefilters)
            and 0 < length <= min(now - history.start, 2 * COVARIANCE_SPAN * memory)
            and memory > last.count / 2
            and (self._last_suits_fits or not for_fit)
        ):
            found = Covariance(history.rows(now - length), window, None, memory, None, last, fresh)
            self._last_suits_fits = for_fit
        else:
            rows = history.rows(int(max(now - COVARIANCE_SPAN * memory, 0)))
            beams = find_beams(rows, window) if uses_beams else None
            found, self._last_suits_fits = Covariance(rows, window, None, memory, beams), True
        self._last, self._end = found, now
        return found
