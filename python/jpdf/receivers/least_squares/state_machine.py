# SPDX-License-Identifier: GPL-3.0-or-later
"""The default receiver's state machine: runs the C++ loops, and stops them when something is due.

Each user goes through these stages:

    ACQUIRING --- a training fits ---> TRACKING --- the signal is lost ---> REACQUIRING
                                          ^---- it returns, or a filter is found ----'

Known symbols are checked in any stage, and a training that fits leads to TRACKING. While users are
tracked, a `WeightAdaptation` keeps their weights up to date. The Detector's schedule adds two kinds
of pause: idle symbols never arrive here, and while holding only known symbols change anything.

Everything happens at stream positions that the samples decide, never at the edge of a chunk. That
is why the output does not depend on how the stream is split.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from ...bindings.least_squares import CAPACITY, Covariance, Signal, Tracker
from ...dsp import blas
from ..results import State, Status
from ..streaming.algorithm import Layout
from ..streaming.schedule import Span
from .acquisition import MAX_OFFSET, Acquisition, TrainingSegment, acquire
from .adaptation import WeightAdaptation
from .branches import find_beams
from .reacquisition import Reacquirer, SignalLoss
from .tracked_user import Stage, TrackedUser

# Known symbols that no filter fits are taken for a false tag once there are this many. Fewer could
# fail to fit by chance.
MIN_SYMBOLS_TO_REFUTE = 16
# The next training's search starts at the tracked frequency only if that is clearly not zero. Its
# square must exceed this many times its variance, which is five standard deviations.
SIGNIFICANT_FREQUENCY = 25


class StateMachine:
    """Acquires, tracks and reacquires every user of one stream.

    Args:
        layout: The sizes of the problem, and the constellation.
        allows_beams: Whether acquisition may reduce a large array to its eigenbeams.
        make_adaptation: Builds what adapts the weights, given the tracker and the users.
    """

    def __init__(
        self,
        layout: Layout,
        allows_beams: bool,
        make_adaptation: Callable[[Tracker, Sequence[TrackedUser]], WeightAdaptation],
    ) -> None:
        blas.find_libraries()  # it is slow, so it is done before any samples wait
        self._layout, self._allows_beams = layout, allows_beams
        constellation = layout.constellation
        self._tracker = Tracker(
            layout.antennas, layout.window, layout.users, constellation.alphabet
        )
        self.history = self._tracker.history
        self.users = [TrackedUser(k, self._tracker, constellation) for k in range(layout.users)]
        self._adaptation = make_adaptation(self._tracker, self.users)
        self.trained_at = -1  # the position at which a training last gave a filter
        self._now = 0  # the position of the next symbol
        self._adapts = True  # false while holding
        self._given_frequency = 0.0  # radians per symbol, as given with the last training
        self._has_missed_symbols = True  # some have gone by unseen since the last training

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        """As `Algorithm.run`."""
        for _ in self.run_in_pieces(rows, span, symbols, indices, None):
            pass

    def run_in_pieces(
        self,
        rows: np.ndarray,
        span: Span,
        symbols: np.ndarray,
        indices: np.ndarray,
        derotations: np.ndarray | None,
    ) -> Iterator[slice]:
        """As `run`, but yields each piece of the span while `users` are as they were during it.

        `derotations`, if given, is filled with exp(-j carrier phase), in the shape of `symbols`.
        """
        self._begin(span)
        arrays, done = (rows, span.known, symbols, indices, derotations), 0
        while done < span.length:
            known = None if span.known is None else span.known[:, done:]
            while not (count := self._symbols_until_due(known, span.length - done)):
                self._do_what_is_due(known)
            if (keeps_rows := self._needs_rows()) and self.history.end != self._now:
                self._forget_before(self._now)  # the history must have no gap
            count = self._tracker.run(*arrays, done, count, self._adapts, keeps_rows)
            self._now += count
            for user in self.users:
                if user.segment and known is not None:
                    user.segment.seen += int(np.count_nonzero(abs(known[user.index, :count]) > 0))
            yield slice(done, done + count)
            done += count
            if self._tracker.wants_attention:
                for user in self.users:
                    self._follow_lock_detector(user)

    def statuses(self) -> list[Status]:
        return [user.status(self._adaptation.choices(user)) for user in self.users]

    def weights(self) -> np.ndarray:
        """As `Algorithm.weights`: the carrier's present phase is folded into them."""
        derotated = [u.loop.weights * np.exp(-1j * u.loop.carrier.phase) for u in self.users]
        return np.reshape(derotated, (-1, self._layout.window, self._layout.antennas))

    def timing_weights(self) -> np.ndarray | None:
        """As `Algorithm.timing_weights`."""
        return next((user.loop.weights for user in self.users if user.is_received), None)

    # Running the loops

    def _begin(self, span: Span) -> None:
        self._adapts = span.state != State.HOLDING
        self._given_frequency = 2 * math.pi * span.carrier_offset
        gap, self._now = span.first - self._now, span.first
        if gap or span.starts_training:
            self._tracker.start_group(gap)
            self._has_missed_symbols |= gap > 0
            for user in self.users:
                user.segment = self._new_segment(user) if span.starts_training else None

    def _symbols_until_due(self, known: np.ndarray | None, most: int) -> int:
        """How many symbols, up to `most`, the loops can run before anything is due.

        Known symbols for a user whose filter is not trusted open a segment, as a training does.
        """
        now = self._now
        stop = min(now + most, self._adaptation.due) if self._adapts else now + most
        for user in self.users:
            if known is not None and not user.segment and not user.lock.trusted:
                user.segment = self._new_segment(user)
            if segment := user.segment:
                ahead = None if known is None else known[user.index]
                wait = segment.symbols_until_check(ahead, min(most, segment.end - now))
                stop = min(stop, now + wait)
            if (loss := user.loss) and self._adapts:
                stop = min(stop, loss.rows_from if loss.rows_from > now else loss.due)
        return max(int(stop) - now, 0)

    def _needs_rows(self) -> bool:
        """Whether an update, a check or a reacquisition will read the coming rows."""
        return (self._adapts and self._adaptation.due < math.inf) or any(
            user.segment or (self._adapts and user.loss and self._now >= user.loss.rows_from)
            for user in self.users
        )

    # Transitions

    def _follow_lock_detector(self, user: TrackedUser) -> None:
        """Move between TRACKING and REACQUIRING as the signal goes and returns."""
        signal, now = user.lock.signal, self._now
        if user.stage == Stage.TRACKING and signal != Signal.PRESENT:
            user.stage, user.loss = Stage.REACQUIRING, SignalLoss(now, signal)
            if user.segment:
                user.segment.usual_error = 0.0
        elif user.loss and signal == Signal.PRESENT:
            user.stage, user.loss = Stage.TRACKING, None
            if not any(each.segment for each in self.users):
                self._forget_before(now)
            self._adaptation.restart(now)
        elif user.loss and signal != user.loss.signal and user.loss.is_old(now):
            user.loss = SignalLoss(now, signal)  # something has changed, so try again at once
        elif user.stage == Stage.TRACKING:
            self._adaptation.check(now, user)

    def _do_what_is_due(self, known: np.ndarray | None) -> None:
        """Check trainings, try to reacquire lost users, and let the adaptation update."""
        now, trained = self._now, []
        renewed: dict[TrackedUser, int] = {}  # how many windows each new filter was found on
        shared: dict[bytes, Covariance] = {}  # by the windows used: users may train together
        for user in self.users:
            ahead = None if known is None else known[user.index]
            is_training = ahead is not None and not np.isnan(ahead[0])
            if user.segment and (length := self._check_training(user, ahead, is_training, shared)):
                trained.append(user)
                renewed[user] = length
            elif user.loss and (length := self._reacquire(user, user.loss, is_training)):
                renewed[user] = length
        if renewed:
            self._forget_before(now - max(renewed.values()), renewed)
            self._adaptation.restart(now)
        if trained:
            self._has_missed_symbols, self.trained_at = False, now
            self._adaptation.begin_after_training(now, trained, self._adapts)
        elif self._adapts and now >= self._adaptation.due:
            tracked = [user for user in self.users if user.stage == Stage.TRACKING]
            self._adaptation.update(now, tracked)

    # Acquisition

    def _new_segment(self, user: TrackedUser) -> TrainingSegment:
        # A small given offset is ignored. The search covers it anyway, and a search around zero
        # can conclude that there is no offset at all.
        given = self._given_frequency if abs(self._given_frequency) > MAX_OFFSET / 2 else 0.0
        carrier, frequencies = user.loop.carrier, [given]
        # A frequency that one training found by chance must not be handed on to the next.
        is_significant = carrier.frequency**2 > SIGNIFICANT_FREQUENCY * carrier.frequency_variance
        if user.was_proven and is_significant:
            frequencies.insert(1 if given else 0, carrier.frequency)
        return TrainingSegment(
            start=self._now,
            end=self._now + CAPACITY // 2,  # a full history keeps only its newer half
            prior=user.current_weights(),
            expected_frequencies=frequencies,
            given_frequency=self._given_frequency,
            usual_error=user.lock.error if user.lock.trusted else 0.0,
        )

    def _check_training(
        self,
        user: TrackedUser,
        ahead: np.ndarray | None,
        is_training: bool,
        shared: dict[bytes, Covariance],
    ) -> int:
        """If a check is due: keep the filter if the known symbols confirm it, or else fit to them.

        `ahead` is the user's coming known symbols, and `is_training` says that the next is known.
        Returns the number of windows that a new filter was fitted to, or 0.
        """
        segment, length = user.segment, 0
        if not segment or (self._now < segment.end and segment.symbols_until_check(ahead, 1)):
            return 0
        if self._now >= segment.end:
            user.segment = None
        if segment.seen == segment.checked and segment.seen < segment.needed:
            return 0
        is_settled = user.agrees_with(segment)  # the filter is right, so the segment may be closed
        segment.mark_checked(self._now, not is_training)
        needs_fit = self._has_missed_symbols or not self._adapts or not is_settled
        needs_fit |= segment.was_fitted and not self._adaptation.makes_later_fits
        if needs_fit and (acquired := self._acquire(user, segment, shared)):
            # A user who was once proven gives up the filter only for a likely training.
            if (not user.was_proven or acquired.is_likely) and self._adopt(user, acquired, segment):
                length, is_settled = len(acquired.symbols), acquired.is_proven
            elif segment.usual_error and segment.seen >= MIN_SYMBOLS_TO_REFUTE:
                user.loop.confirm()  # the tag was false, and the filter is still right
                is_settled = True
        if is_settled and not is_training:
            user.segment = None
        return length

    def _acquire(
        self, user: TrackedUser, segment: TrainingSegment, shared: dict[bytes, Covariance]
    ) -> Acquisition | None:
        """The best fit to the segment's known symbols so far. None if they are all zero."""
        known = self.history.known(user.index, segment.start)
        used = ~np.isnan(known)
        symbols = np.where(used, known, 0)
        if not np.count_nonzero(symbols):
            return None
        used = used[used.argmax() :]  # from the first known symbol on
        first = self._now - len(used)
        if (key := used.tobytes()) not in shared:
            shared[key] = self._new_covariance(first, used, may_remove_dc=not shared)
        return acquire(self.history.rows(first), shared[key], symbols[-len(used) :], segment)

    def _adopt(self, user: TrackedUser, acquired: Acquisition, segment: TrainingSegment) -> bool:
        """Start tracking from a training. False if it shows no sign of the user."""
        user.trained_frequency = acquired.offset.frequency
        if not (fit := self._adaptation.fit_training(user, acquired, segment.prior)):
            return False
        user.start_from_training(acquired, fit)
        user.stage, user.loss, is_proven = Stage.TRACKING, None, acquired.is_proven
        user.was_proven |= is_proven
        segment.was_fitted = True
        segment.usual_error = user.lock.error if is_proven else 0.0
        return True

    def _reacquire(self, user: TrackedUser, loss: SignalLoss, is_training: bool) -> int:
        """Try to find a lost user, if that is due. Returns the windows used, or 0 on failure."""
        if not (self._adapts and self._now >= loss.due):
            return 0
        history, weights = self.history, user.current_weights()
        first = max(loss.rows_from, history.start)
        loss.postpone(self._now)
        # A training will find the user at less cost. After a pause there are no recent rows.
        if is_training or weights is None or not first < history.end == self._now:
            return 0
        covariance = self._new_covariance(first, None, may_remove_dc=True)
        derotations = history.derotations(user.index, first)
        reacquirer = Reacquirer(history.rows(first), covariance, derotations, weights, self._layout)
        with blas.one_thread(), np.errstate(all="ignore"):
            found = reacquirer.attempt(user.signature if loss.signal == Signal.NOISY else None)
        if not found:
            return 0
        user.start_from_reacquisition(found)
        self._adaptation.begin_after_reacquisition(user)
        user.stage, user.loss = Stage.TRACKING, None
        return len(derotations)

    # The history

    def _new_covariance(
        self, first: int, used: np.ndarray | None, may_remove_dc: bool
    ) -> Covariance:
        """The covariance of the windows from `first` on, with no forgetting.

        Removing a DC offset alters the rows, so it is not allowed while another covariance of
        them is in use.
        """
        self._tracker.start_group()
        if may_remove_dc and self._tracker.remove_dc_offset(first):
            self._adaptation.history_changed(())
        rows, window = self.history.rows(first), self._layout.window
        beams = find_beams(rows, window) if self._allows_beams else None
        return Covariance(rows, window, used, math.inf, beams)

    def _forget_before(self, first: int, renewed: Collection[TrackedUser] = ()) -> None:
        """Drop the history before `first`. The `renewed` users' filters owe nothing to it."""
        drops_rows = first > self.history.start
        losing_rows = [user for user in self.users if drops_rows and user not in renewed]
        self.history.forget_before(first)
        self._adaptation.history_changed(losing_rows)
