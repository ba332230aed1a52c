# SPDX-License-Identifier: GPL-3.0-or-later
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

from ...bindings import least_squares
from ...bindings.least_squares import CAPACITY, Covariance, Signal
from ...dsp import blas
from ..results import State, Status
from ..streaming.algorithm import Layout
from ..streaming.schedule import Span
from .acquisition import WIDEST, TrainingSegment, acquire
from .adaptation import Adaptation
from .branches import Shapes, find_beams
from .reacquisition import Loss, Reacquirer
from .settings import Settings
from .user import Stage, User

FEWEST_TO_REFUTE = 16  # known symbols that fit nothing, before they are taken for a false tag


class Receiver:
    """Everything happens at stream positions that the samples decide, never at a chunk's edge."""

    def __init__(self, layout: Layout, shapes: Shapes, settings: Settings) -> None:
        blas.find_libraries()  # slow, so not while samples wait
        self._layout, self._shapes = layout, shapes
        alphabet = layout.constellation.alphabet
        self._tracker = least_squares.Tracker(
            layout.antennas, layout.window, layout.users, alphabet
        )
        self.history = self._tracker.history
        self._adaptation = Adaptation(self._tracker, layout, shapes, settings)
        self._ladder = self._adaptation.ladder
        self.users = [User(k, self._tracker, layout, shapes, settings) for k in range(layout.users)]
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
        arrays, done = (rows, span.known, symbols, indices, derotations), 0
        while done < span.length:
            known = None if span.known is None else span.known[:, done:]
            while not (count := self._wait(known, span.length - done)):
                self._intervene(known)
            if (keeps := self._needs_rows()) and self.history.end != self._now:
                self._forget_before(self._now)
            count = self._tracker.run(*arrays, done, count, self._adapts, keeps)
            self._now += count
            for user in self.users:
                if user.segment and known is not None:
                    user.segment.seen += int(np.count_nonzero(abs(known[user.index, :count]) > 0))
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
        stop = min(now + most, self._ladder.due) if self._adapts else now + most
        for user in self.users:
            if known is not None and not user.segment and not user.lock.trusted:
                user.segment = self._new_segment(user)
            if user.segment:
                ahead = None if known is None else known[user.index]
                stop = min(stop, now + user.segment.wait(ahead, min(most, user.segment.end - now)))
            if user.loss and self._adapts:
                stop = min(stop, user.loss.first if user.loss.first > now else user.loss.due)
        return max(int(stop) - now, 0)

    def _needs_rows(self) -> bool:
        return (self._adapts and self._ladder.due < math.inf) or any(
            user.segment or (self._adapts and user.loss and self._now >= user.loss.first)
            for user in self.users
        )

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
        now, trained = self._now, []
        lengths: dict[User, int] = {}  # of the history that each new filter goes by
        shared: dict[bytes, Covariance] = {}
        for user in self.users:
            ahead = None if known is None else known[user.index]
            is_training = ahead is not None and not np.isnan(ahead[0])
            if user.segment and (length := self._check_training(user, ahead, is_training, shared)):
                trained.append(user)
                lengths[user] = length
            elif user.loss and (length := self._reacquire(user, user.loss, is_training)):
                lengths[user] = length
        if lengths:
            self._forget_before(now - max(lengths.values()), lengths)
            self._ladder.restart(now)
        if trained:
            self._is_stale, self.trained_at = False, now
            self._adaptation.take_up(now, trained)
            if self._adapts and self._ladder.memory < now - self.history.start:
                self._ladder.due = now  # the channel has moved on since the training began
        elif self._adapts and now >= self._ladder.due:
            if tracked := [user for user in self.users if user.stage == Stage.TRACKING]:
                self._adaptation.advance(now, tracked)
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
        now, prior = self._now, user.incumbent()
        return TrainingSegment(now, now + CAPACITY // 2, prior, frequencies, self._frequency, usual)

    def _check_training(
        self,
        user: User,
        ahead: np.ndarray | None,
        is_training: bool,
        shared: dict[bytes, Covariance],
    ) -> int:
        """Keep the filter if the known symbols bear it out, and otherwise fit a new one to them.

        Returns the number of symbols on which it was fitted, or 0.
        """
        segment, length = user.segment, 0
        if not segment or (self._now < segment.end and segment.wait(ahead, 1)):
            return 0
        if self._now >= segment.end:
            user.segment = None
        if segment.seen == segment.checked and segment.seen < segment.needed:
            return 0
        is_settled = user.agrees(segment)
        segment.mark_checked(self._now, not is_training)
        known = self.history.outputs(user.index, segment.start)[1]
        used = ~np.isnan(known)
        symbols = np.where(used, known, 0)
        if (self._is_stale or not self._adapts or not is_settled) and np.count_nonzero(symbols):
            used = used[used.argmax() :]
            first = self._now - len(used)
            if (key := used.tobytes()) not in shared:  # users who train together share it
                shared[key] = self._covariance(first, used, not shared)
            acquired = acquire(
                self.history.rows(first), shared[key], symbols[-len(used) :], segment
            )
            if (not user.was_proven or acquired.is_likely) and user.adopt(acquired, segment.prior):
                length = len(acquired.symbols)
                user.stage, user.loss, is_settled = Stage.TRACKING, None, acquired.is_proven
                user.was_proven |= is_settled
                segment.usual_error = user.lock.error if is_settled else 0.0
            elif segment.usual_error and segment.seen >= FEWEST_TO_REFUTE:
                user.loop.confirm()
                is_settled = True
        if is_settled and not is_training:
            user.segment = None
        return length

    def _reacquire(self, user: User, loss: Loss, is_training: bool) -> int:
        """The number of symbols on which a new filter was found, or 0."""
        if not (self._adapts and self._now >= loss.due):
            return 0
        history, old, first = self.history, user.incumbent(), max(loss.first, self.history.start)
        loss.postpone(self._now)
        # A training will find the user at less cost. After a pause there are no rows to go by.
        if is_training or old is None or not first < history.end == self._now:
            return 0
        covariance, turns = (
            self._covariance(first, None, True),
            history.outputs(user.index, first)[2],
        )
        reacquirer = Reacquirer(history.rows(first), covariance, turns, old, self._layout)
        with blas.one_thread(), np.errstate(all="ignore"):
            found = reacquirer.attempt(user.signature if loss.signal == Signal.NOISY else None)
        if not found:
            return 0
        user.resume(found)
        user.set_alarm()
        user.set_steps(self._ladder, None, CAPACITY)  # until the next fit, which comes soon
        user.stage, user.loss = Stage.TRACKING, None
        return len(turns)

    def _covariance(self, first: int, used: np.ndarray | None, may_recentre: bool) -> Covariance:
        """Of the latest windows, for a fit that starts anew."""
        self._tracker.start_group()
        if may_recentre and self._tracker.recentre(first):
            self._adaptation.forget()
        rows, window = self.history.rows(first), self._layout.window
        beams = find_beams(rows, window) if self._shapes.forms_beams else None
        return Covariance(rows, window, used, math.inf, beams)

    def _forget_before(self, first: int, renewed: Collection[User] = ()) -> None:
        """From here on, the other users' weights stand for the rows that are dropped."""
        for user in self.users:
            if first > self.history.start and user not in renewed:
                user.prior = user.incumbent()
        self.history.forget_before(first)
        self._adaptation.forget()
