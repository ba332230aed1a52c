# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that turns a receiver's weights into the beam pattern of a line array."""

import numpy as np

from .. import checks
from .base import Block
from .tags import Tag

# Degrees from broadside. Their number is a power of two, which suits GNU Radio's buffers.
ANGLES = np.linspace(-90, 90, 256)
FLOOR_DB = -80.0  # the lowest gain that is output, so that a null has a finite logarithm


class beam_pattern(Block):
    """Computes a uniform line array's gain against angle, from one user's weights.

    The input is the `weights` output of a `receiver`. Each output vector has the gain in dB
    relative to the peak, at 256 angles from -90 to 90 degrees. It is the gain for a white signal,
    so the power is summed over the taps. The antennas must have equal gains and phases.

    Args:
        antennas: the number of antennas, from 1 to 256.
        taps: weights per antenna (default 3). This is the receiver's `window`, or `2 * (window +
            2)` if its `sps` is above 1.
        spacing: the distance between neighbouring antennas, in wavelengths (default 0.5).
    """

    def __init__(self, antennas: int, taps: int = 3, *, spacing: float = 0.5) -> None:
        antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._shape = (antennas, checks.whole("taps", taps, 1, 4096 // antennas))
        sines = checks.positive("spacing", spacing) * np.sin(np.radians(ANGLES))
        self._steering_vectors = np.exp(2j * np.pi * np.outer(sines, np.arange(antennas)))
        super().__init__(
            "jpdf.beam_pattern",
            [np.dtype((np.complex64, (antennas * self._shape[1],)))],
            [np.dtype((np.float32, ANGLES.shape))],
        )

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        weights = np.nan_to_num(inputs[0]).reshape(-1, *self._shape)
        # gain(angle) = sum over taps of |sum over antennas n of w[n, tap] a[n]|^2,
        # where the steering vector is a[n] = exp(2j pi spacing n sin(angle)).
        powers = (abs(self._steering_vectors @ weights) ** 2).sum(axis=-1)
        peaks = np.maximum(powers.max(axis=-1, keepdims=True), np.finfo(float).tiny)
        return [10 * np.log10(np.maximum(powers / peaks, 10 ** (FLOOR_DB / 10)))]
