"""Runs the tracking loops, and stops them whenever a least-squares fit is due."""

import numpy as np

from ....bindings import tracking
from ... import blas
from ...results import State, Status
from ...schedule import Span
from ..base import Algorithm, Layout
from .branches import Shapes
from .cancellation import Canceller
from .history import History
from .memory import Memory
from .pacing import Pace
from .refit import Outcome
from .settings import Settings
from .user import Found, User

MOST_ROUNDS = 3  # of one refit, while the memory falls


class Jpdf(Algorithm):
    """Everything happens at stream positions that the samples decide, never at a chunk's edge."""

    def __init__(
        self,
        layout: Layout,
        *,
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        loading: float | None = None,
        memory: float | None = None,
        minimum_ser: bool = True,
        cancel_users: bool = False,
    ) -> None:
        settings = Settings.checked(step, loading, memory, minimum_ser, cancel_users)
        shapes = Shapes(layout, branches, rank, prefilter_length)
        points = layout.constellation.points
        blas.find_libraries()  # slow, so not while samples wait
        self._layout = layout
        self._tracker = tracking.Tracker(layout.antennas, layout.window, layout.users, points)
        self._users = [
            User(k, self._tracker, layout, shapes, settings) for k in range(layout.users)
        ]
        self._history = History(layout)
        self._memory = Memory(layout.size, self._history.capacity, settings.memory)
        self._canceller = Canceller(layout, self._tracker) if settings.cancel_users else None
        self._now = self._prepared_at = 0
        self._adapts = True
        self._is_stale = True  # symbols have gone by unseen since the last fit

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self._begin(span)
        done = 0
        while done < span.length:
            known = None if span.known is None else span.known[:, done:]
            while not (count := self._wait(known, span.length - done)):
                with blas.one_thread(), np.errstate(all="ignore"):
                    self._intervene(known)
            part = slice(done, done + count)
            done += self._track(
                rows[done : part.stop + self._layout.window - 1],
                None if known is None else known[:, :count],
                symbols[:, part],
                indices[:, part],
            )

    def statuses(self) -> list[Status]:
        memory = min(self._memory.length, self._history.capacity)
        errors = self._canceller.errors if self._canceller else {}
        return [user.status(memory, errors.get(user.index)) for user in self._users]

    def weights(self) -> np.ndarray:
        turned = [u.loop.weights() * np.exp(-1j * u.loop.carrier.phase) for u in self._users]
        return np.reshape(turned, (-1, self._layout.window, self._layout.antennas))

    def _begin(self, span: Span) -> None:
        self._adapts = span.state != State.HOLDING
        gap, self._now = span.first - self._now, span.first
        if gap or span.starts_training:
            self._tracker.start_group(gap)
            self._is_stale |= gap > 0
            for user in self._users:
                user.lesson = None
                if span.starts_training:
                    user.open_lesson(self._now, self._now + self._history.capacity // 2)
                    if user.lesson and span.carrier_offset:
                        user.lesson.frequency = 2 * np.pi * span.carrier_offset

    def _wait(self, known: np.ndarray | None, most: int) -> int:
        """How many symbols the loops can run alone."""
        now = self._now
        stops: list[float] = [now + most]
        for user in self._users:
            if known is not None and not user.lesson and not user.monitor.trusted:
                user.open_lesson(now, now + self._history.capacity // 2)
            if user.lesson:
                ahead = None if known is None else known[user.index]
                stops.append(now + user.lesson.wait(ahead, min(most, user.lesson.end - now)))
            if self._adapts:
                stops.append(user.next_stop(now))
        return max(int(min(stops)) - now, 0)

    def _track(
        self, rows: np.ndarray, known: np.ndarray | None, symbols: np.ndarray, indices: np.ndarray
    ) -> int:
        now = self._now
        if any(u.lesson or (self._adapts and u.needs_rows(now)) for u in self._users):
            count = self._track_and_record(rows, known, symbols, indices)
        else:
            count = self._tracker.run(rows, known, self._adapts, symbols, indices, None)
        self._now += count
        if self._tracker.wants_attention:
            self._notice()
        return count

    def _track_and_record(
        self, rows: np.ndarray, known: np.ndarray | None, symbols: np.ndarray, indices: np.ndarray
    ) -> int:
        overlap, history = self._layout.window - 1, self._history
        if history.end != self._now:
            self._restart_history(self._now, {})
        part = np.s_[:, : min(symbols.shape[1], history.make_room())]
        derotations = np.empty_like(symbols[part])
        count = self._tracker.run(
            rows[: derotations.shape[1] + overlap],
            None if known is None else known[part],
            self._adapts,
            symbols[part],
            indices[part],
            derotations,
        )
        part = np.s_[:, :count]
        known = None if known is None else known[part]
        for user in self._users:
            if user.lesson and known is not None:
                user.lesson.count(known[user.index])
        history.append(rows[: count + overlap], symbols[part], known, derotations[part])
        if self._canceller:
            self._canceller.improve(history, symbols[part], indices[part])
        return count

    def _notice(self) -> None:
        changed = [user.notice(self._now) for user in self._users]
        if self._canceller and any(user.trouble for user in self._users):
            self._canceller.forget()
        if any(changed) and not any(user.lesson for user in self._users):
            self._restart_history(self._now, {})

    def _intervene(self, known: np.ndarray | None) -> None:
        """Do all that is due now."""
        now, found = self._now, {}
        for user in self._users:
            ahead = None if known is None else known[user.index]
            is_training = ahead is not None and not np.isnan(ahead[0])
            if new := self._study(user, ahead, is_training) or self._rescue(user, is_training):
                found[user] = new
                user.pacing.wake(now, at_once=True)
        if found:
            self._is_stale = False
            if any(new.loading for new in found.values()):
                self._memory.reset()
            self._restart_history(min(new.first for new in found.values()), found)
        due = [user for user in self._users if self._adapts and now >= user.pacing.due]
        for user in due:
            if user.pacing.pace == Pace.RESTING:
                user.pacing.probe(now)
        due = [user for user in due if now >= user.pacing.due]
        if found or due:
            self._refit([u for u in self._users if u in due or u.is_refitting], found)

    def _study(self, user: User, ahead: np.ndarray | None, is_training: bool) -> Found | None:
        lesson, found = user.lesson, None
        if not lesson or (self._now < lesson.end and lesson.wait(ahead, 1)):
            return None
        if lesson.seen > lesson.studied or lesson.seen >= lesson.needed:
            self._prepare(lesson.start)
            found = user.study(self._history, not is_training, self._is_stale or not self._adapts)
        if self._now >= lesson.end:
            user.lesson = None
        return found

    def _rescue(self, user: User, is_training: bool) -> Found | None:
        if not (user.trouble and self._adapts and self._now >= user.trouble.due):
            return None
        # A training will find the user at less cost. After a pause there are no rows to go by.
        if is_training or self._history.end != self._now:
            user.trouble.postpone()
            return None
        self._prepare(user.trouble.records_from)
        return user.rescue(self._history)

    def _prepare(self, first: int) -> None:
        """Before the first look at some rows, which may load a new filter."""
        if self._prepared_at != self._now:
            self._prepared_at = self._now
            self._tracker.start_group()
            if self._history.recentre(first):
                self._tracker.set_centre(self._history.centre)

    def _restart_history(self, first: int, found: dict[User, Found]) -> None:
        is_shorter = first > self._history.start
        self._history.forget_before(first)
        if self._canceller:
            self._canceller.forget()
        for user in self._users:
            if user in found:
                user.refitter.restart(found[user].prior, found[user].loading)
            elif is_shorter:
                user.refitter.restart(user.incumbent())

    def _refit(self, users: list[User], found: dict[User, Found]) -> None:
        history, now = self._history, self._now
        heard = [user for user in users if user.is_tracking and not user.monitor.contradicted]
        outcomes: dict[User, Outcome] = {}
        if heard and history.end == now and len(history):
            self._tracker.start_group()
            for _ in range(MOST_ROUNDS):
                rows = history.rows(self._memory.length)
                outcomes = {u: o for u in heard if (o := u.refitter.refit(history, rows))}
                if not self._memory.follow([o.memory for o in outcomes.values()], len(history)):
                    break
            if self._canceller:
                self._canceller.refit(history, rows, {u.index: o for u, o in outcomes.items()})
        for user in users:
            outcome = outcomes.get(user)
            if outcome and user in found:
                user.trust(outcome.symbols[history.known[user.index] != 0], outcome.error)
            if user in heard:
                user.refitted(now, len(history), self._memory.length, outcome)
            else:
                user.pacing.rest(now, on_trial=False)
