# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates against one parameter: what results hold, and what plots show."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Curve:
    """One algorithm's results. Each array has an entry for each value of the parameter."""

    algorithm: str
    oracle: bool
    known_channel: bool
    ser: np.ndarray
    low: np.ndarray  # the 95% confidence interval; with no errors, `high` is the bound
    high: np.ndarray
    errors: np.ndarray
    symbols: np.ndarray
    trials: np.ndarray

    def text(self, index: int) -> str:
        if not self.errors[index]:
            return f"< {self.high[index]:.1e}"
        low = f"{self.low[index]:.1e}" if self.low[index] > 1e-15 else "0"
        return f"{self.ser[index]:.1e} ({low} to {self.high[index]:.1e})"


@dataclass(frozen=True)
class Curves:
    settings: Mapping[str, Any]
    curves: Mapping[str, Curve]  # by label

    @property
    def parameter(self) -> str:
        return next(iter(self.settings["vary"]))

    @property
    def values(self) -> list[Any]:
        return list(self.settings["vary"][self.parameter])
