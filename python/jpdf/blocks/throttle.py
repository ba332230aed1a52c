# SPDX-License-Identifier: GPL-3.0-or-later
"""A throttle for every GRC 3.10: the stock one is deprecated, and its successor is too new."""

import math
import time

import numpy as np

from .. import checks
from .base import Block
from .tags import Tag

_SECONDS_PER_CALL = 0.02  # each call passes at most this much signal, so that plots move smoothly


class throttle(Block):
    """Passes complex items and their tags on, no faster on average than a given rate.

    Args:
        rate: items per second, from 1 to 1e9.
    """

    def __init__(self, rate: float) -> None:
        self._rate = checks.real("rate", rate, 1, 1e9)
        self._due_time = -math.inf  # when the items so far should have passed
        super().__init__("jpdf.throttle", [np.complex64], [np.complex64])
        self.set_max_noutput_items(math.ceil(self._rate * _SECONDS_PER_CALL))

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        now = time.monotonic()
        time.sleep(max(self._due_time - now, 0))
        self._due_time = max(self._due_time, now - _SECONDS_PER_CALL) + len(inputs[0]) / self._rate
        self.put_tags([0], tags)
        return inputs
