"""Runs the tracking loops, and stops them whenever a least-squares fit is due."""

import math

import numpy as np

from ....bindings import tracking
from ... import blas
from ...results import State, Status
from ...schedule import Span
from ..base import Algorithm, Layout
from .branches import Shapes
from .history import History
from .pacing import Pacing
from .refit import Outcome, Refitter
from .settings import Settings
from .user import Found, User

RESTING_ALARM = 1.25  # times the usual error
WAKING_ALARM = 2.0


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
    ) -> None:
        self._settings = Settings.checked(step, loading, memory, minimum_ser)
        self._layout = layout
        shape = layout.constellation
        self._tracker = tracking.Tracker(layout.antennas, layout.window, layout.users, shape.points)
        self._shapes = Shapes(layout, branches, rank, prefilter_length)
        self._users = [
            User(
                k,
                self._tracker,
                layout,
                Refitter(k, self._tracker, shape, self._shapes, self._settings),
            )
            for k in range(layout.users)
        ]
        self._history = History(layout)
        self._pacing = Pacing(layout.size, self._settings.memory, may_rest=True)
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
        memory = min(self._pacing.memory, self._history.capacity)
        return [user.status(memory) for user in self._users]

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

    def _wait(self, known: np.ndarray | None, most: int) -> int:
        """How many symbols the loops can run alone."""
        now = self._now
        stops: list[float] = [now + most]
        if self._adapts:
            stops += [self._pacing.due]
        for user in self._users:
            if known is not None and not user.lesson and not user.monitor.trusted:
                user.open_lesson(now, now + self._history.capacity // 2)
            if user.lesson:
                left = min(most, user.lesson.end - now)
                stops += [
                    now + user.lesson.wait(None if known is None else known[user.index], left)
                ]
            if user.trouble and self._adapts:
                stops += [t for t in (user.trouble.records_from,) if t > now] + [user.trouble.due]
        return max(int(min(stops)) - now, 0)

    def _is_recording(self) -> bool:
        now = self._now
        for user in self._users:
            if user.lesson or (self._adapts and user.trouble and now >= user.trouble.records_from):
                return True
        return self._adapts and now < self._pacing.records_until

    def _track(
        self, rows: np.ndarray, known: np.ndarray | None, symbols: np.ndarray, indices: np.ndarray
    ) -> int:
        overlap, history = self._layout.window - 1, self._history
        if self._is_recording():
            if history.end != self._now:
                self._restart_history(self._now, {})
            count = min(symbols.shape[1], history.make_room())
            if known is not None:
                known = known[:, :count]
            turns = np.empty((len(symbols), count), np.complex64)
            count = self._tracker.run(
                rows[: count + overlap],
                known,
                self._adapts,
                symbols[:, :count],
                indices[:, :count],
                turns,
            )
            if known is not None:
                known = known[:, :count]
                for user in self._users:
                    if user.lesson:
                        user.lesson.count(known[user.index])
            history.append(rows[: count + overlap], symbols[:, :count], known, turns[:, :count])
        else:
            count = self._tracker.run(rows, known, self._adapts, symbols, indices, None)
        self._now += count
        if self._tracker.wants_attention:
            self._notice()
        return count

    def _notice(self) -> None:
        for user in self._users:
            was_in_trouble = user.trouble is not None
            user.notice(self._now)
            alarmed = user.is_tracking and user.loop.alarm == math.inf and user.is_armed
            if alarmed or (was_in_trouble and not user.trouble):
                user.is_armed = False
                keeps_rows = alarmed and self._pacing.is_on_trial(self._now)
                if not keeps_rows and not any(other.lesson for other in self._users):
                    self._restart_history(self._now, {})
                self._pacing.wake(self._now, at_once=keeps_rows)

    def _intervene(self, known: np.ndarray | None) -> None:
        """Do all that is due now."""
        now, history = self._now, self._history
        found: dict[int, Found] = {}
        for user in self._users:
            lesson, ahead = user.lesson, None if known is None else known[user.index]
            if lesson and (now >= lesson.end or not lesson.wait(ahead, 1)):
                is_over = ahead is None or bool(np.isnan(ahead[0]))
                if lesson.seen > lesson.studied or lesson.seen >= lesson.needed:
                    self._prepare(lesson.start)
                    must_fit = self._is_stale or not self._adapts
                    if new := user.study(history, is_over, must_fit):
                        found[user.index] = new
                if now >= lesson.end:
                    user.lesson = None
            if user.trouble and self._adapts and now >= user.trouble.due:
                self._prepare(user.trouble.records_from)
                if new := user.rescue(history):
                    found[user.index] = new
        if found:
            self._is_stale = False
            self._restart_history(min(new.first for new in found.values()), found)
            self._pacing.wake(now, at_once=True)
            self._refit(found)
        elif self._adapts and now >= self._pacing.due:
            if self._pacing.resting:
                self._check()
            else:
                self._refit(found)

    def _prepare(self, first: int) -> None:
        """Before the first look at some rows, which may load a new filter."""
        if self._prepared_at != self._now:
            self._prepared_at = self._now
            self._tracker.start_group()
            self._recentre(first)

    def _recentre(self, first: int) -> None:
        # The mean of the samples is a DC offset only if the symbols have no mean of their own.
        known = np.nan_to_num(self._history.known[:, self._history.since(first)])
        has_mean = (abs(known.sum(1)) ** 2 > 6 * (abs(known) ** 2).sum(1)).any()
        if known.shape[1] < 32 or has_mean or not self._layout.constellation.is_centred:
            return
        if self._history.recentre(first):
            self._tracker.set_centre(self._history.centre)

    def _restart_history(self, first: int, found: dict[int, Found]) -> None:
        is_shorter = first > self._history.start
        self._history.forget_before(first)
        for user in self._users:
            if user.index in found:
                user.refitter.restart(found[user.index].prior, found[user.index].loading)
            elif is_shorter:
                user.refitter.restart(user.incumbent())

    def _refit(self, found: dict[int, Found]) -> None:
        history, now = self._history, self._now
        users = [u for u in self._users if u.is_tracking and not u.monitor.contradicted]
        outcomes: dict[User, Outcome] = {}
        if users and history.end == now and len(history):
            self._tracker.start_group()
            for _ in range(3):
                rows = history.rows(self._pacing.memory)
                outcomes = {u: o for u in users if (o := u.refitter.refit(history, rows))}
                allowed = min((outcome.memory for outcome in outcomes.values()), default=None)
                if not (allowed and self._pacing.follow(allowed, len(history), history.capacity)):
                    break
        for user, outcome in outcomes.items():
            if user.index in found:
                user.trust(outcome.symbols[-256:], outcome.error)
        is_clean = all(u.monitor.error < u.refitter.harmless_error for u in users)
        if users:
            self._pacing.refitted(now, len(history), is_clean)
        else:
            self._pacing.rest(now, on_trial=False)
        for user in users:
            if self._pacing.resting:
                user.rest(keep_branches=self._shapes.is_forced, tune_step=not self._settings.step)
            user.arm(RESTING_ALARM if self._pacing.resting else WAKING_ALARM)

    def _check(self) -> None:
        self._pacing.checked(self._now)
        for user in self._users:
            if user.is_tracking:
                user.arm(RESTING_ALARM, only_lower=True)
