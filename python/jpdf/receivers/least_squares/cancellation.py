# SPDX-License-Identifier: GPL-3.0-or-later
"""A second receiver for each user, which also sees the symbols that the first one has decided.

Its further antennas carry the first receiver's soft decisions, with their carriers put back: the
other users' up to this symbol, and the user's own up to the one before. It learns to subtract
them, and so spends the real antennas on what is left.
"""

from dataclasses import replace

import numpy as np

from ...bindings.least_squares import CAPACITY
from ..results import State, Status
from ..streaming.algorithm import Layout
from ..streaming.schedule import Span
from .branches import Shapes
from .receiver import Receiver
from .settings import Settings
from .user import Stage, User


class Canceller:
    def __init__(self, first: Receiver, layout: Layout, settings: Settings) -> None:
        self._first, self._settings = first, replace(settings, step=None, loading=None)
        self._alphabet = layout.constellation.alphabet
        self._layout = replace(layout, antennas=layout.antennas + layout.users, users=1, phases=1)
        self._seconds: list[Receiver] = []
        self._trained_at = first.trained_at
        self._level = 1.0  # of the samples, over the constellation's
        self._decided = np.zeros((layout.window, layout.users), np.complex64)  # the latest

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        overlap, derotations = self._layout.window - 1, np.empty_like(symbols)
        for piece in self._first.pieces(rows, span, symbols, indices, derotations):
            if self._trained_at != self._first.trained_at:
                self._retrain()
            for start in range(piece.start, piece.stop, CAPACITY):  # to stay in the cache
                stop = min(start + CAPACITY, piece.stop)
                part = np.s_[:, start:stop]
                known = None if span.known is None else span.known[part]
                self._improve(
                    rows[start : stop + overlap] - self._first.history.centre,
                    span._replace(first=span.first + start, length=stop - start, known=known),
                    derotations[part],
                    symbols[part],
                    indices[part],
                )

    def statuses(self) -> list[Status]:
        statuses = self._first.statuses()
        for user, second in zip(self._first.users, self._seconds, strict=False):
            if _helps(second, user):
                sinr_db = second.statuses()[0].sinr_db
                statuses[user.index] = replace(statuses[user.index], sinr_db=sinr_db)
        return statuses

    def _retrain(self) -> None:
        """Start the second receivers anew, on the training that the first has just fitted."""
        first, layout = self._first, self._layout
        history, self._trained_at = first.history, first.trained_at
        length = first.trained_at - history.start
        rows = history.rows(history.start)[: length + layout.window - 1]
        power = np.median(np.mean(abs(rows.astype(complex)) ** 2, axis=1))
        self._level = float(np.sqrt(power / layout.constellation.energy))
        self._decided[:] = 0
        shapes = Shapes(layout, None, None, None, is_array=False)
        self._seconds = [Receiver(layout, shapes, self._settings) for _ in first.users]
        outputs = [history.outputs(user.index, history.start)[:, :length] for user in first.users]
        symbols, known, derotations = np.stack(outputs, axis=1)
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
        """Replace the first receiver's symbols wherever a second one does better."""
        if not self._seconds:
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
        for user, second in zip(self._first.users, self._seconds, strict=True):
            k, own = user.index, inputs[:, rows.shape[1] + user.index]
            known = None if span.known is None else span.known[k : k + 1]
            offset = user.trained_frequency / (2 * np.pi)
            mine = span._replace(known=known, starts_training=False, carrier_offset=offset)
            own[:] = decided[:-1, k]
            for piece in second.pieces(inputs, mine, *found, None):
                if _helps(second, user):
                    symbols[k, piece], indices[k, piece] = found[0][0, piece], found[1][0, piece]
            own[:] = decided[1:, k]


def _helps(second: Receiver, user: User) -> bool:
    after = second.users[0]
    return after.stage == user.stage == Stage.TRACKING and after.fit_error < user.fit_error
