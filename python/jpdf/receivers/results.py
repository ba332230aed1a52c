# SPDX-License-Identifier: GPL-3.0-or-later
"""What every receiver returns: the detected symbols, and a status for each user."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np


class State(IntEnum):
    """What the receiver does with a symbol. The first three match GNU Radio's equalizers."""

    IDLE = 0  # not receiving; the output is zero
    TRAINING = 1  # adapting on a known symbol
    TRACKING = 2  # adapting on its own decision
    HOLDING = 3  # filtering without adapting


@dataclass(frozen=True)
class Status:
    """How one user's reception is going.

    Args:
        state: What the receiver did with the last symbol. Default IDLE.
        locked: Whether the symbols can be trusted to be this user's. Default False.
        sinr_db: The SINR at the output in dB, estimated against the decisions. The default, -30,
            is also the floor.
        carrier_offset: The carrier frequency offset, in cycles per symbol. Default 0.
        choices: What the algorithm chose from the data, by name. Default empty.
        clock_offset_ppm: How much faster the sender's symbol clock runs than `sps` says, in parts
            per million. The default, 0, stays where the receiver has followed no offset.
    """

    state: State = State.IDLE
    locked: bool = False
    sinr_db: float = -30.0
    carrier_offset: float = 0.0
    choices: Mapping[str, float] = field(default_factory=dict)
    clock_offset_ppm: float = 0.0


@dataclass(frozen=True)
class Detection:
    """Detected symbols. With several users, `symbols` and `indices` gain a leading user axis.

    Args:
        symbols: The soft symbols, shaped ([users,] n): unbiased, on the constellation's scale.
        indices: The decisions in the same shape, as indices into the constellation's points.
        states: The `State` of each symbol, shaped (n,).
        statuses: One `Status` per user, after the last symbol.
        oracle: Whether the true symbols were used, which no radio could do. Default False.
    """

    symbols: np.ndarray
    indices: np.ndarray
    states: np.ndarray
    statuses: tuple[Status, ...]
    oracle: bool = False

    @property
    def status(self) -> Status:
        """The first user's status."""
        return self.statuses[0]
