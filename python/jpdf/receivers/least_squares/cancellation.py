# SPDX-License-Identifier: GPL-3.0-or-later
"""Decision-feedback interference cancellation: the optional second stage of the default receiver.

Each user gets a second receiver, with one extra input per user beside the antennas. Those inputs
carry the first stage's soft decisions, with their carriers put back: the other users' up to the
current symbol, and the user's own up to the previous one. The second receiver learns to subtract
those symbols, which frees the array's degrees of freedom for the remaining interference.
"""

from dataclasses import replace

import numpy as np

from ...bindings.least_squares import CAPACITY
from ..results import State, Status
from ..streaming.algorithm import Layout
from ..streaming.schedule import Span
from .branches import BranchStructure
from .ladder_adaptation import least_squares_receiver
from .options import EqualizerOptions
from .state_machine import StateMachine
from .tracked_user import Stage, TrackedUser


class Canceller:
    """Runs the `first` stage, and replaces its symbols wherever a second receiver does better."""

    def __init__(self, first: StateMachine, layout: Layout, options: EqualizerOptions) -> None:
        self._first, self._options = first, replace(options, step=None, loading=None)
        self._alphabet = layout.constellation.alphabet
        self._layout = replace(layout, antennas=layout.antennas + layout.users, users=1, phases=1)
        self._second_stages: list[StateMachine] = []  # one per user, from the first training on
        self._trained_at = first.trained_at
        # The samples' RMS over the constellation's RMS. It brings the decisions to the same level
        # as the antennas.
        self._level = 1.0
        # The newest decisions, which the next windows reach back to.
        self._decided = np.zeros((layout.window, layout.users), np.complex64)

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        overlap, derotations = self._layout.window - 1, np.empty_like(symbols)
        for piece in self._first.run_in_pieces(rows, span, symbols, indices, derotations):
            if self._trained_at != self._first.trained_at:
                self._retrain()
            for start in range(piece.start, piece.stop, CAPACITY):  # to stay in the cache
                stop = min(start + CAPACITY, piece.stop)
                part = np.s_[:, start:stop]
                known = None if span.known is None else span.known[part]
                self._improve(
                    rows[start : stop + overlap] - self._first.history.dc_offset,
                    span._replace(first=span.first + start, length=stop - start, known=known),
                    derotations[part],
                    symbols[part],
                    indices[part],
                )

    def statuses(self) -> list[Status]:
        statuses = self._first.statuses()
        for user, second in zip(self._first.users, self._second_stages, strict=False):
            if _is_better(second, user):
                sinr_db = second.statuses()[0].sinr_db
                statuses[user.index] = replace(statuses[user.index], sinr_db=sinr_db)
        return statuses

    def _retrain(self) -> None:
        """Start the second receivers anew, on the training that the first stage has just fitted."""
        first, layout = self._first, self._layout
        history, self._trained_at = first.history, first.trained_at
        length = first.trained_at - history.start
        rows = history.rows(history.start)[: length + layout.window - 1]
        power = np.median(np.mean(abs(rows.astype(complex)) ** 2, axis=1))
        self._level = float(np.sqrt(power / layout.constellation.energy))
        self._decided[:] = 0
        structure = BranchStructure(layout, None, None, None, is_array=False)
        self._second_stages = [
            least_squares_receiver(layout, structure, self._options) for _ in first.users
        ]
        symbols, known, derotations = (
            np.array([series(user.index, history.start)[:length] for user in first.users])
            for series in (history.estimates, history.known, history.derotations)
        )
        training = Span(history.start, length, State.HOLDING, known)
        self._improve(rows, training, derotations, symbols, np.empty(symbols.shape, np.int32))

    def _improve(
        self,
        rows: np.ndarray,
        span: Span,
        derotations: np.ndarray,
        symbols: np.ndarray,
        indices: np.ndarray,
    ) -> None:
        """Run the second receivers, and use their symbols wherever they beat the first stage."""
        if not self._second_stages:
            return
        decided = np.zeros((span.length + len(self._decided), len(symbols)), np.complex64)
        decided[: -span.length] = self._decided
        for user in self._first.users:
            if user.stage == Stage.TRACKING:
                means, _ = self._alphabet.soft_decisions(symbols[user.index], user.fit_error)
                decided[-span.length :, user.index] = (
                    self._level * means * derotations[user.index].conj()
                )
        self._decided = decided[span.length :].copy()
        inputs = np.hstack([rows, decided[1:]])
        found = np.empty((1, span.length), np.complex64), np.empty((1, span.length), np.int32)
        for user, second in zip(self._first.users, self._second_stages, strict=True):
            k, own_input = user.index, inputs[:, rows.shape[1] + user.index]
            known = None if span.known is None else span.known[k : k + 1]
            offset = user.trained_frequency / (2 * np.pi)
            user_span = span._replace(known=known, starts_training=False, carrier_offset=offset)
            own_input[:] = decided[:-1, k]  # delayed, so that a symbol never sees its own decision
            for piece in second.run_in_pieces(inputs, user_span, *found, None):
                if _is_better(second, user):
                    symbols[k, piece], indices[k, piece] = found[0][0, piece], found[1][0, piece]
            own_input[:] = decided[1:, k]


def _is_better(second: StateMachine, user: TrackedUser) -> bool:
    """Whether both stages track the user, and the second has the lower held-out error."""
    second_user = second.users[0]
    return (
        second_user.stage == user.stage == Stage.TRACKING and second_user.fit_error < user.fit_error
    )
