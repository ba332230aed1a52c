# SPDX-License-Identifier: GPL-3.0-or-later
"""A throttle that every GRC 3.10 knows: the stock one is deprecated, and its successor is new."""

import math
import time

import numpy as np

from .. import checks
from .base import Block
from .tags import Tag

_STEP = 0.02  # seconds of items at a time, so that plots move smoothly


class throttle(Block):
    """Passes complex items and their tags at `rate` a second, on average, or slower."""

    def __init__(self, rate: float) -> None:
        self._rate = checks.real("rate", rate, 1, 1e9)
        self._due = -math.inf  # when the items so far should have passed
        super().__init__("jpdf.throttle", [np.complex64], [np.complex64])
        self.set_max_noutput_items(math.ceil(self._rate * _STEP))

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        now = time.monotonic()
        time.sleep(max(self._due - now, 0))
        self._due = max(self._due, now - _STEP) + len(inputs[0]) / self._rate
        self.put_tags([0], tags)
        return inputs
