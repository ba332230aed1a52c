# SPDX-License-Identifier: GPL-3.0-or-later
"""The default algorithm. docs/algorithm.md explains it."""

import numpy as np

from ..results import Status
from ..streaming.algorithm import Algorithm, Layout
from ..streaming.schedule import Span
from .branches import Shapes
from .cancellation import Canceller
from .receiver import Receiver
from .settings import Settings


class Jpdf(Algorithm):
    window_shift = 0.25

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
        first = Receiver(layout, Shapes(layout, branches, rank, prefilter_length), settings)
        self._first = first
        self._last = Canceller(first, layout, settings) if settings.cancel_users else first

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self._last.run(rows, span, symbols, indices)

    def statuses(self) -> list[Status]:
        return self._last.statuses()

    def weights(self) -> np.ndarray:
        return self._first.weights()

    def heard_weights(self) -> np.ndarray | None:
        return next((user.loop.weights for user in self._first.users if user.is_heard), None)
