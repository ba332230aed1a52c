# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detector gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np


class State(IntEnum):
    """What the receiver does with a symbol. The first three are the stock equalizer's."""

    IDLE = 0
    TRAINING = 1
    TRACKING = 2  # decision-directed
    HOLDING = 3  # filtering without adapting


@dataclass(frozen=True)
class Status:
    """How one user's reception is going."""

    state: State = State.IDLE
    locked: bool = False
    sinr_db: float = -30.0  # estimated at the output; never below this floor
    carrier_offset: float = 0.0  # cycles a symbol
    choices: Mapping[str, float] = field(default_factory=dict)  # what the algorithm chose


@dataclass(frozen=True)
class Detection:
    """Detected symbols. With several users, `symbols` and `indices` gain a leading user axis."""

    symbols: np.ndarray  # soft, unbiased, on the constellation's own scale
    indices: np.ndarray  # decisions, as indices into the constellation's points
    states: np.ndarray  # the State of each symbol
    statuses: tuple[Status, ...]  # one per user, after the last symbol
    oracle: bool = False  # made with the true symbols: not what a radio could do

    @property
    def status(self) -> Status:
        """The first user's status."""
        return self.statuses[0]
