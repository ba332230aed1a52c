# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Detector asks of an algorithm."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...dsp.constellation import Constellation
from ..results import Status
from .schedule import Span


@dataclass(frozen=True)
class Layout:
    """The problem as an algorithm sees it: one row of samples a symbol.

    With several samples a symbol, each of them counts as an antenna.
    """

    antennas: int
    window: int
    delay: int
    users: int
    constellation: Constellation
    phases: int = 1  # samples a symbol: a row holds every antenna at one, then at the next

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.antennas * self.window


class Algorithm(ABC):
    """Turns windows of samples into symbols, the same however the stream is split.

    A subclass is built as `Subclass(layout, **options)`. Its keyword-only parameters are the
    options that users may give it.
    """

    delays_decisions: ClassVar[bool] = True  # the default delay is window - 1; otherwise 0
    # Symbols by which the window moves towards the echoes, at several samples a symbol.
    window_shift: ClassVar[float] = 0
    uses_oracle: bool = False

    @abstractmethod
    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        """Fill `symbols` and `indices`, each (users, span.length) with contiguous rows.

        `rows` is contiguous complex64, (span.length + window - 1, antennas), and may hold NaN.
        Symbol i's window is `rows[i : i + window]`, oldest first. Idle spans are not passed.
        """

    @abstractmethod
    def statuses(self) -> list[Status]:
        """One per user. The Detector fills in the state."""

    @abstractmethod
    def weights(self) -> np.ndarray:
        """(users, window, antennas), oldest row first: a symbol is `sum(weights * window)`."""

    def heard_weights(self) -> np.ndarray | None:
        """Those of the first user who is heard, if any is."""
        heard = [status.sinr_db > Status.sinr_db for status in self.statuses()]
        return self.weights()[heard.index(True)] if any(heard) else None
