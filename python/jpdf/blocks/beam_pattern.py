# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that shows where an array listens."""

import numpy as np

from .. import checks
from .base import Block
from .tags import Tag

ANGLES = np.linspace(-90, 90, 256)  # degrees from broadside; buffers like a power of two
FLOOR_DB = -80.0


class beam_pattern(Block):
    """Turns each vector of one user's weights, from a `receiver`, into a line array's gain.

    The output is in dB below the peak, at 256 angles from -90 to 90 degrees. It is the gain
    for a white signal, so it sums the power over the `taps` of each antenna. The antennas must be
    in a line, `spacing` wavelengths apart, with equal gains and phases.
    """

    def __init__(self, antennas: int, taps: int = 3, *, spacing: float = 0.5) -> None:
        antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._shape = (antennas, checks.whole("taps", taps, 1, 4096 // antennas))
        sines = checks.positive("spacing", spacing) * np.sin(np.radians(ANGLES))
        self._arrivals = np.exp(2j * np.pi * np.outer(sines, np.arange(antennas)))
        super().__init__(
            "jpdf.beam_pattern",
            [np.dtype((np.complex64, (antennas * self._shape[1],)))],
            [np.dtype((np.float32, ANGLES.shape))],
        )

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        weights = np.nan_to_num(inputs[0]).reshape(-1, *self._shape)
        powers = (abs(self._arrivals @ weights) ** 2).sum(axis=-1)
        peaks = np.maximum(powers.max(axis=-1, keepdims=True), np.finfo(float).tiny)
        return [10 * np.log10(np.maximum(powers / peaks, 10 ** (FLOOR_DB / 10)))]
