# SPDX-License-Identifier: GPL-3.0-or-later
"""The interface between the Detector and an algorithm: the extension point for new ones."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...dsp.constellation import Constellation
from ..results import Status
from .schedule import Span


@dataclass(frozen=True)
class Layout:
    """The problem as an algorithm sees it: one row of samples per symbol.

    An oversampled stream is first resampled to two samples per symbol, and each of the two then
    counts as an antenna of its own.

    Args:
        antennas: The samples in one row: the real antennas times `phases`.
        window: The rows from which one symbol is estimated.
        delay: The symbols between a symbol's first path and the newest row of its window.
        users: How many users are to be detected.
        constellation: The users' constellation. It has `points`, and `nearest(symbols)`, which
            gives indices into the points.
        phases: The samples per symbol, 1 (the default) or 2. A row holds every antenna at the
            first sampling instant, and then every antenna at the second.
    """

    antennas: int
    window: int
    delay: int
    users: int
    constellation: Constellation
    phases: int = 1

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.antennas * self.window


class Algorithm(ABC):
    """Turns windows of samples into symbols. The result must not depend on how they are chunked.

    The Detector builds a subclass as `Subclass(layout, **options)`, with a `Layout`. The subclass's
    keyword-only parameters are the options that `detect` and `Detector` accept for it. Make it
    available by name with `register_algorithm`.

    Attributes:
        delays_decisions: If True, the default `delay` is `window - 1`. Otherwise it is 0.
        window_shift: With several samples per symbol, the window is taken this many symbols later,
            towards the echoes. Default 0.
        uses_oracle: Whether the algorithm uses the true symbols. It becomes `Detection.oracle`.
    """

    delays_decisions: ClassVar[bool] = True
    window_shift: ClassVar[float] = 0
    uses_oracle: bool = False

    @classmethod
    def form_for(cls, options: Mapping[str, Any]) -> type["Algorithm"]:
        """The class to build. It is this one, unless the algorithm has several forms.

        Args:
            options: The algorithm's own options, as the caller gave them.
        """
        return cls

    @abstractmethod
    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        """Detect the symbols of one span, and adapt as its state says.

        Idle spans are not passed, so `span.first` may jump from one call to the next.

        Args:
            rows: Contiguous complex64 samples, shaped (span.length + window - 1, antennas). They
                may hold NaN. Symbol i's window is `rows[i : i + window]`, oldest row first.
            span: Where these symbols lie in the stream, and which of them are known.
            symbols: To be filled with the soft symbols: complex64, shaped (users, span.length).
            indices: To be filled with the decisions, as indices into the constellation's points:
                int32, in the same shape. Each user's part of both arrays is contiguous.
        """

    @abstractmethod
    def statuses(self) -> list[Status]:
        """One `Status` per user. The Detector fills in the state."""

    @abstractmethod
    def weights(self) -> np.ndarray:
        """(users, window, antennas), oldest row first: a symbol is `sum(weights * window)`."""

    def timing_weights(self) -> np.ndarray | None:
        """The weights of the first user who is being received, or None if nobody is.

        With several samples per symbol, the symbol clock is recovered from how they drift.
        """
        received = [status.sinr_db > Status.sinr_db for status in self.statuses()]
        return self.weights()[received.index(True)] if any(received) else None
