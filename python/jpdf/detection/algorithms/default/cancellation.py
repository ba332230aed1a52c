"""A second filter for each user, which also sees the symbols that the first ones have decided.

    symbol = derotation * (weights . window + feedback . echoes)

The echoes are the first filters' soft decisions, with their carriers put back: every user's for
the symbols before, and the other users' for this one. Least squares learns to subtract them, and
so spends the antennas on what is left.
"""

from dataclasses import dataclass

import numpy as np

from ....bindings import tracking
from ..base import Layout
from .history import History
from .refit import Outcome
from .ridge import Regression, Targets
from .rows import Rows, gram_of

LEAST_GAIN = 0.03  # of the first filter's error
ROWS_PER_WEIGHT = 1.5  # before a first attempt


@dataclass(frozen=True)
class _Second:
    weights: np.ndarray  # for the window, then the echoes; at unit gain
    loading: float
    error: float  # mean squared


class Canceller:
    def __init__(self, layout: Layout, tracker: tracking.Tracker) -> None:
        self._layout, self._alphabet = layout, tracker.alphabet
        self._lags = max(layout.window, 3)
        self._first_errors: dict[int, float] = {}
        self._seconds: dict[int, _Second] = {}

    @property
    def errors(self) -> dict[int, float]:
        """Of the users whom cancellation helps."""
        return {user: second.error for user, second in self._seconds.items()}

    def forget(self) -> None:
        self._seconds = {}

    def improve(self, history: History, symbols: np.ndarray, indices: np.ndarray) -> None:
        """Replace the outputs for the history's newest rows."""
        if not self._seconds:
            return
        count, shape = symbols.shape[1], self._layout.constellation
        recent = np.s_[:, -count - self._lags + 1 :]
        echoes = self._echoes(history.symbols[recent], history.derotations[recent])[-count:]
        windows = np.hstack([history.windows[-count:], echoes])
        for user, second in self._seconds.items():
            # Unlike BLAS, einsum rounds each row the same however many there are.
            outputs = np.einsum("ij,j->i", windows, second.weights)
            outputs = np.einsum("i,i->i", outputs, history.derotations[user, -count:])
            is_sane = abs(outputs) < 16 * np.sqrt(shape.energy)
            np.copyto(symbols[user], outputs.real if shape.is_real else outputs, where=is_sane)
            indices[user] = shape.nearest(symbols[user])

    def refit(self, history: History, rows: Rows, firsts: dict[int, Outcome]) -> None:
        olds, self._seconds = self._seconds, {}
        size = self._layout.size + self._lags * len(firsts)
        if not firsts or rows.count < ROWS_PER_WEIGHT * size:
            return
        self._first_errors = {user: first.error for user, first in firsts.items()}
        symbols = history.symbols.copy()
        for user, first in firsts.items():
            symbols[user] = first.symbols
        echoes = self._echoes(symbols, history.derotations)
        # Single precision needs the echoes at the samples' level.
        level = float(np.sqrt(rows.penalty.mean() / self._layout.constellation.energy))
        windows = np.hstack([rows.windows, level * echoes])
        scales = np.repeat(np.array([1, level], np.float32), [self._layout.size, echoes.shape[1]])
        gram = gram_of(windows, rows.shares)
        penalty = np.append(rows.penalty, np.full(echoes.shape[1], rows.penalty.mean()))
        for user, first in firsts.items():
            own = self._layout.size + user
            others = np.delete(np.arange(len(scales)), own)
            visible = Rows(
                np.delete(windows, own, axis=1),
                rows.shares,
                gram[np.ix_(others, others)],
                penalty[others],
            )
            old = olds.get(user)
            guess = first.symbols
            if old:
                guess = windows @ (old.weights / scales) * history.derotations[user]
            second = self._fit(history, user, visible, guess, old or first)
            if second and second.error < (1 - LEAST_GAIN) * first.error:
                weights = np.insert(second.weights, own, 0) * scales
                self._seconds[user] = _Second(weights, second.loading, second.error)

    def _fit(
        self, history: History, user: int, rows: Rows, guess: np.ndarray, old: _Second | Outcome
    ) -> _Second | None:
        derotations = history.derotations[user]
        sent, variances = self._alphabet.beliefs(guess, history.known[user], old.error, old.error)
        targets = Targets(sent * derotations.conj(), rows.mean(variances))
        loading = old.loading if isinstance(old, _Second) else 0.01 * rows.count
        fit = Regression(rows, targets).best_fit(loading)
        if not (fit.gain and np.isfinite(fit.weights).all()):
            return None
        misses = fit.held_out * derotations / fit.gain - sent
        error = rows.mean(self._layout.constellation.squared(misses)) + targets.doubt
        return _Second(fit.weights / fit.gain, fit.solver.loading, max(error, 1e-9))

    def _echoes(self, symbols: np.ndarray, derotations: np.ndarray) -> np.ndarray:
        """(rows, lags x users), the present symbols first. A user who is not heard has none."""
        count = symbols.shape[1]
        echoes = np.zeros((count + self._lags, self._lags, len(symbols)), np.complex64)
        unknown = np.full(count, np.nan, np.complex64)
        for user, error in self._first_errors.items():
            sent = self._alphabet.beliefs(symbols[user], unknown, error, error)[0]
            turned = np.einsum("i,i->i", sent, derotations[user].conj())
            for lag in range(self._lags):
                echoes[lag : lag + count, lag, user] = turned
        return echoes[:count].reshape(count, -1)
