# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates against one parameter: the data that results hold, and that plots show."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Curve:
    """One algorithm's results. Each array has one entry per value of the varied parameter.

    Attributes:
        algorithm: the algorithm's name.
        oracle: whether it chose its branch by the true symbols.
        known_channel: whether it was given the true channel.
        ser: the estimated symbol error rate.
        low: the lower end of the 95% confidence interval.
        high: its upper end. At a point with no errors, this is an upper bound on the SER.
        errors: the symbol errors that were counted.
        symbols: the symbols that were counted.
        trials: the trials that were counted.
    """

    algorithm: str
    oracle: bool
    known_channel: bool
    ser: np.ndarray
    low: np.ndarray
    high: np.ndarray
    errors: np.ndarray
    symbols: np.ndarray
    trials: np.ndarray

    def text(self, index: int) -> str:
        """Point number `index` as text: the SER with its interval, or else the upper bound."""
        if not self.errors[index]:
            return f"< {self.high[index]:.1e}"
        low = f"{self.low[index]:.1e}" if self.low[index] > 1e-15 else "0"
        return f"{self.ser[index]:.1e} ({low} to {self.high[index]:.1e})"


@dataclass(frozen=True)
class Curves:
    """The curves of one sweep, with the settings that produced them."""

    settings: Mapping[str, Any]
    curves: Mapping[str, Curve]  # by label

    @property
    def parameter(self) -> str:
        """The name of the parameter that was varied."""
        return next(iter(self.settings["vary"]))

    @property
    def values(self) -> list[Any]:
        """The values that the parameter took, in the order of each curve's arrays."""
        return list(self.settings["vary"][self.parameter])
