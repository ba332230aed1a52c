# SPDX-License-Identifier: GPL-3.0-or-later
"""How well a user's outputs agree with its symbols."""

from typing import NamedTuple

import numpy as np

LOCKED_NORMALIZED_EVM = 0.75  # as in LockMonitor: a symbol error rate of 5 to 10 %
LOCKED_PILOT_ERROR = 0.7  # a constellation turned by a quarter has 2


class Agreement(NamedTuple):
    """The sums that a Demapper returns for each row. ofdm/decisions.h defines them."""

    elements: float
    error: float
    correlation: float
    energy: float
    doubt: float
    normalized_evm: float
    pilots: float
    pilot_error: float
    data: float
    data_error: float

    @classmethod
    def of(cls, rows: np.ndarray) -> "Agreement":
        return cls(*rows.sum(axis=0, dtype=float).tolist())

    @property
    def error_power(self) -> float:
        """Of the payload, or of the pilots if there is none."""
        return self.data_error / self.data if self.data else self.pilot_error / max(self.pilots, 1)

    @property
    def is_calibrated(self) -> bool:
        """Whether the outputs have unit gain, and the error power that was predicted."""
        return (
            abs(self.error - self.elements) <= 0.04 * self.elements
            and abs(self.correlation - self.energy) <= 0.005 * self.energy
        )

    @property
    def is_locked(self) -> bool:
        """Clean decisions prove nothing alone: a turned constellation is as clean."""
        return (
            self.normalized_evm < LOCKED_NORMALIZED_EVM * self.elements - self.elements**0.5
            and self.pilot_error <= LOCKED_PILOT_ERROR * self.pilots
        )

    @property
    def badness(self) -> float:
        """Ranks fits that are not locked."""
        return (self.normalized_evm + 1) / (self.elements + 1) + self.pilot_error / max(
            self.pilots, 1
        )
