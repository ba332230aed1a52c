"""The default algorithm: a regularised least-squares fit of the training."""

import numpy as np

from ...results import Status
from ...schedule import Span
from ..base import Algorithm, Layout


class Jpdf(Algorithm):
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._weights = np.zeros((layout.users, layout.size), complex)
        self._training: list[tuple[np.ndarray, np.ndarray]] = []

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        windows = np.hstack([rows[p : p + span.length] for p in range(self._layout.window)])
        windows = np.nan_to_num(windows, posinf=0, neginf=0).astype(complex)
        if span.starts_training:
            self._training = []
        if span.known is not None:
            self._training.append((windows, np.nan_to_num(span.known.T)))
        elif self._training:
            seen, sent = (np.vstack(parts) for parts in zip(*self._training, strict=True))
            gram = seen.conj().T @ seen
            gram += (0.1 * np.trace(gram) / len(gram) + 1e-30) * np.eye(len(gram))
            weights = np.linalg.solve(gram, seen.conj().T @ sent)
            gain = (sent.conj() * (seen @ weights)).sum(0) / (abs(sent) ** 2).sum(0)
            self._weights, self._training = (weights / (gain + 1e-30)).T, []
        symbols[:] = self._weights @ windows.T
        indices[:] = self._layout.constellation.nearest(symbols)

    def statuses(self) -> list[Status]:
        return [Status()] * self._layout.users

    def weights(self) -> np.ndarray:
        return self._weights.reshape(-1, self._layout.window, self._layout.antennas)
