# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures how well a user's outputs agree with its symbols, and decides whether it is locked."""

from typing import NamedTuple

import numpy as np

# The mean normalized EVM below which a user is locked. Noise alone gives 1. The streaming receiver
# has the same threshold, which corresponds to a symbol error rate of 5 to 10 %.
LOCKED_NORMALIZED_EVM = 0.75
# The largest mean squared error on the pilots of a locked user, at unit symbol energy. A
# constellation that is rotated by 90 degrees gives 2.
LOCKED_PILOT_ERROR = 0.7
# Calibration stops when the outputs' error power and gain are right to within these fractions.
ERROR_POWER_TOLERANCE = 0.04
GAIN_TOLERANCE = 0.005


class DecisionStatistics(NamedTuple):
    """Sums over elements, as a SoftDemapper returns them (see lib/ofdm/decisions.h).

    z is an output, p is its precision, x is the symbol sent, and E[] is the posterior mean.
    """

    elements: float  # the number of elements that were not lost
    error: float  # p E|z - x|^2, which averages 1 when p is right
    correlation: float  # p E[Re(z conj(x))]
    energy: float  # p E|x|^2
    symbol_variance: float  # the posterior variance of x
    normalized_evm: float  # the squared error, capped at the decision boundary; noise averages 1
    pilots: float  # the number of known symbols other than zero
    pilot_error: float  # their |z - x|^2, each capped at 2
    data: float  # the number of unknown symbols
    data_error: float  # their E|z - x|^2

    @classmethod
    def of(cls, rows: np.ndarray) -> "DecisionStatistics":
        """The total of an array that is shaped (rows, fields)."""
        return cls(*rows.sum(axis=0, dtype=float).tolist())

    @property
    def error_power(self) -> float:
        """The mean squared error of the payload, or of the pilots if there is no payload."""
        return self.data_error / self.data if self.data else self.pilot_error / max(self.pilots, 1)

    @property
    def is_calibrated(self) -> bool:
        """Whether the outputs have unit gain, and the error power that their precisions predict."""
        return (
            abs(self.error - self.elements) <= ERROR_POWER_TOLERANCE * self.elements
            and abs(self.correlation - self.energy) <= GAIN_TOLERANCE * self.energy
        )

    @property
    def is_locked(self) -> bool:
        """Whether the outputs lie near constellation points, and the pilots are right.

        The pilots are needed because a rotated constellation gives equally clean decisions. The
        square root is a margin against a short run of noise that looks clean by chance.
        """
        return (
            self.normalized_evm < LOCKED_NORMALIZED_EVM * self.elements - self.elements**0.5
            and self.pilot_error <= LOCKED_PILOT_ERROR * self.pilots
        )

    @property
    def ranking_cost(self) -> float:
        """The mean normalized EVM plus the pilots' mean squared error, to rank rival segments."""
        mean_evm = (self.normalized_evm + 1) / (self.elements + 1)
        return mean_evm + self.pilot_error / max(self.pilots, 1)
