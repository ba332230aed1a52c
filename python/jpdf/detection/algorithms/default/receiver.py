"""The state machine: runs the tracking loops, and stops them whenever a fit is due.

    ACQUIRING --- a training fits ---> TRACKING --- the signal is lost ---> REACQUIRING
                                          ^---- it returns, or a filter is found ----'

A training is checked in any stage, and one that fits leads to TRACKING. While users are tracked,
the `Ladder` says what is due. The Detector's schedule adds two pauses: idle symbols never arrive
here, and while holding only known symbols change anything.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ....bindings import tracking
from ....bindings.tracking import Signal
from ... import blas
from ...results import State, Status
from ...schedule import Span
from ..base import Layout
from .acquisition import WIDEST, TrainingSegment, acquire
from .adaptation import Adaptation
from .branches import Shapes, find_beams
from .fit import Filter, Windows
from .history import CAPACITY, History
from .reacquisition import Loss, Reacquirer
from .settings import Settings
from .user import Stage, User

FEWEST_TO_REFUTE = 16  # known symbols that fit nothing, before they are taken for a false tag


class Receiver:
    """Everything happens at stream positions that the samples decide, never at a chunk's edge."""

    def __init__(self, layout: Layout, shapes: Shapes, settings: Settings) -> None:
        blas.find_libraries()  # slow, so not while samples wait
        self._layout, self._shapes = layout, shapes
        points = layout.constellation.points
        self._tracker = tracking.Tracker(layout.antennas, layout.window, layout.users, points)
        self.history = History(layout)
        self._adaptation = Adaptation(self._tracker, self.history, layout, shapes, settings)
        self._ladder = self._adaptation.ladder
        self.users = [
            User(k, self._tracker, self.history, layout, shapes, settings)
            for k in range(layout.users)
        ]
        self.trained_at = -1  # where a training last gave a filter
        self._now = 0
        self._adapts = True
        self._frequency = 0.0  # radians a symbol, as given with the last training
        self._is_stale = True  # symbols have gone by unseen since the last training

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        for _ in self.pieces(rows, span, symbols, indices, None):
            pass

    def pieces(
        self,
        rows: np.ndarray,
        span: Span,
        symbols: np.ndarray,
        indices: np.ndarray,
        derotations: np.ndarray | None,
    ) -> Iterator[slice]:
        """As `run`. Yields each run of symbols as it is made, with the users as they then were."""
        self._begin(span)
        done = 0
        while done < span.length:
            known = None if span.known is None else span.known[:, done:]
            while not (count := self._wait(known, span.length - done)):
                with blas.one_thread(), np.errstate(all="ignore"):
                    self._intervene(known)
            part = np.s_[:, done : done + count]
            count = self._track(
                rows[done : done + count + self._layout.window - 1],
                None if known is None else known[:, :count],
                symbols[part],
                indices[part],
                None if derotations is None else derotations[part],
            )
            yield slice(done, done + count)
            done += count
            if self._tracker.wants_attention:
                for user in self.users:
                    self._notice(user)

    def statuses(self) -> list[Status]:
        return [user.status(self._ladder) for user in self.users]

    def weights(self) -> np.ndarray:
        turned = [u.loop.weights * np.exp(-1j * u.loop.carrier.phase) for u in self.users]
        return np.reshape(turned, (-1, self._layout.window, self._layout.antennas))

    # Running the loops

    def _begin(self, span: Span) -> None:
        self._adapts = span.state != State.HOLDING
        self._frequency = 2 * math.pi * span.carrier_offset
        gap, self._now = span.first - self._now, span.first
        if gap or span.starts_training:
            self._tracker.start_group(gap)
            self._is_stale |= gap > 0
            for user in self.users:
                user.segment = self._new_segment(user) if span.starts_training else None

    def _wait(self, known: np.ndarray | None, most: int) -> int:
        """How many symbols the loops can run alone."""
        now = self._now
        stops = [now + most, self._ladder.due if self._adapts else math.inf]
        for user in self.users:
            if known is not None and not user.segment and not user.lock.trusted:
                user.segment = self._new_segment(user)
            if user.segment:
                ahead = None if known is None else known[user.index]
                stops.append(now + user.segment.wait(ahead, min(most, user.segment.end - now)))
            if user.loss and self._adapts:
                stops.append(user.loss.first if user.loss.first > now else user.loss.due)
        if min(stops) > now and self._needs_rows():
            if self.history.end != now:
                self._forget_before(now)
            stops.append(now + self.history.make_room())
        return max(int(min(stops)) - now, 0)

    def _needs_rows(self) -> bool:
        if any(user.segment for user in self.users):
            return True
        losses = (user.loss and self._now >= user.loss.first for user in self.users)
        return self._adapts and (self._ladder.due < math.inf or any(losses))

    def _track(
        self,
        rows: np.ndarray,
        known: np.ndarray | None,
        symbols: np.ndarray,
        indices: np.ndarray,
        derotations: np.ndarray | None,
    ) -> int:
        is_kept = self._needs_rows()
        if is_kept and derotations is None:
            derotations = np.empty_like(symbols)
        count = self._tracker.run(rows, known, self._adapts, symbols, indices, derotations)
        if is_kept and derotations is not None:
            known = None if known is None else known[:, :count]
            rows = rows[: count + self._layout.window - 1]
            self.history.append(rows, symbols[:, :count], known, derotations[:, :count])
            for user in self.users:
                if user.segment and known is not None:
                    user.segment.seen += np.count_nonzero(abs(known[user.index]) > 0)
        self._now += count
        return count

    # Transitions

    def _notice(self, user: User) -> None:
        """Follow what the user's loop reports."""
        signal, now = user.lock.signal, self._now
        if user.stage == Stage.TRACKING and signal != Signal.PRESENT:
            user.stage, user.loss = Stage.REACQUIRING, Loss(now, signal)
            if user.segment:
                user.segment.usual_error = 0.0
        elif user.loss and signal == Signal.PRESENT:
            user.stage, user.loss = Stage.TRACKING, None
            if not any(each.segment for each in self.users):
                self._forget_before(now)
            self._ladder.restart(now)
        elif user.loss and signal != user.loss.signal and user.loss.is_old(now):
            user.loss = Loss(now, signal)
        elif user.stage == Stage.TRACKING and (
            user.is_alarmed or user.loop.memory < user.shortest_memory
        ):
            self._ladder.due = min(self._ladder.due, now)

    def _intervene(self, known: np.ndarray | None) -> None:
        """Do all that is due now."""
        now, trained = self._now, {}
        lengths: dict[User, int] = {}  # of the history that each new filter goes by
        shared: dict[bytes, Windows] = {}
        for user in self.users:
            ahead = None if known is None else known[user.index]
            is_training = ahead is not None and not np.isnan(ahead[0])
            if found := self._check_training(user, ahead, is_training, shared):
                trained[user], lengths[user] = found, len(found.symbols)
            elif length := self._reacquire(user, is_training):
                lengths[user] = length
        if lengths:
            self._forget_before(now - max(lengths.values()), lengths)
            self._ladder.restart(now)
        if trained:
            self._is_stale, self.trained_at = False, now
            self._adaptation.take_up(now, trained)
            if self._adapts and self._ladder.memory < len(self.history):
                self._ladder.due = now  # the channel has moved on since the training began
        elif self._adapts and now >= self._ladder.due:
            tracked = [user for user in self.users if user.stage == Stage.TRACKING]
            if believed := [user for user in tracked if not user.lock.contradicted]:
                self._adaptation.advance(now, believed)
            elif tracked:
                self._ladder.postpone(now)
            else:
                self._ladder.due = math.inf

    def _new_segment(self, user: User) -> TrainingSegment:
        # An offset within reach is better left to the training, which knows that it may be none.
        given = self._frequency if abs(self._frequency) > WIDEST / 2 else 0.0
        carrier, frequencies = user.loop.carrier, [given]
        # A frequency that one training found by chance must not be handed on to the next.
        if user.was_proven and carrier.frequency**2 > 25 * carrier.frequency_variance:
            frequencies.insert(1 if given else 0, carrier.frequency)
        usual = user.lock.error if user.lock.trusted else 0.0
        now = self._now
        return TrainingSegment(now, now + CAPACITY // 2, user.incumbent(), frequencies, usual)

    def _check_training(
        self, user: User, ahead: np.ndarray | None, is_training: bool, shared: dict[bytes, Windows]
    ) -> Filter | None:
        """Keep the filter if the known symbols bear it out, and otherwise fit a new one to them."""
        segment, found = user.segment, None
        if not segment or (self._now < segment.end and segment.wait(ahead, 1)):
            return None
        if self._now >= segment.end:
            user.segment = None
        if segment.seen == segment.checked and segment.seen < segment.needed:
            return None
        is_settled = user.agrees(segment)
        segment.mark_checked(self._now, not is_training)
        known = self.history.known[user.index, self.history.since(segment.start)]
        used = ~np.isnan(known)
        symbols = np.where(used, known, 0)
        if (self._is_stale or not self._adapts or not is_settled) and symbols.any():
            first = int(used.argmax())
            if (key := used[first:].tobytes()) not in shared:  # users who train together share it
                shared[key] = self._windows(len(used) - first, used[first:], not shared)
            acquired = acquire(shared[key], symbols[first:], segment)
            if (acquired.is_likely or not user.was_proven) and (found := user.adopt(acquired)):
                user.stage, user.loss, is_settled = Stage.TRACKING, None, acquired.is_proven
                user.was_proven |= is_settled
                segment.usual_error = user.lock.error if is_settled else 0.0
            elif segment.usual_error and segment.seen >= FEWEST_TO_REFUTE:
                user.loop.confirm()
                is_settled = True
        if is_settled and not is_training:
            user.segment = None
        return found

    def _reacquire(self, user: User, is_training: bool) -> int:
        """The number of symbols on which a new filter was found, or 0."""
        if not (user.loss and self._adapts and self._now >= user.loss.due):
            return 0
        history, loss, old = self.history, user.loss, user.incumbent()
        turns = history.derotations[user.index, history.since(loss.first)]
        loss.postpone(self._now)
        # A training will find the user at less cost. After a pause there are no rows to go by.
        if is_training or old is None or history.end != self._now or not len(turns):
            return 0
        windows, shape = self._windows(len(turns), None, True), self._layout.constellation
        reacquirer = Reacquirer(
            windows, turns, old, self._tracker.alphabet, shape, self._layout.phases
        )
        found = reacquirer.attempt(user.signature if loss.signal == Signal.NOISY else None)
        if not found:
            return 0
        user.resume(found)
        user.set_alarm()
        user.set_steps(self._ladder, None, CAPACITY)  # until the next fit, which comes soon
        user.stage, user.loss = Stage.TRACKING, None
        return len(turns)

    def _windows(self, length: int, used: np.ndarray | None, may_recentre: bool) -> Windows:
        """The latest ones, for a fit that starts anew."""
        self._tracker.start_group()
        first, window = self._now - length, self._layout.window
        if may_recentre and self.history.recentre(first):
            self._tracker.set_centre(self.history.centre)
            self._adaptation.forget()
        rows = self.history.rows(first)
        beams = find_beams(rows, window) if self._shapes.forms_beams else None
        return Windows.of(rows, window, used, prefilters=beams)

    def _forget_before(self, first: int, renewed: Collection[User] = ()) -> None:
        """From here on, the other users' weights stand for the rows that are dropped."""
        for user in self.users:
            if first > self.history.start and user not in renewed:
                user.prior = user.incumbent()
        self.history.forget_before(first)
        self._adaptation.forget()
