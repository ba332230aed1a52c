# SPDX-License-Identifier: GPL-3.0-or-later
"""The carrier's frequency without decisions."""

import numpy as np
from scipy import fft


class BlindSpectrum:
    """Multiplying each output's angle by the constellation's symmetry leaves a spectral line."""

    def __init__(self, outputs: np.ndarray, symmetry: int) -> None:
        powers = outputs.real**2 + outputs.imag**2 + np.float32(1e-30)
        turned = powers * (outputs / np.sqrt(powers)) ** symmetry
        self._spectrum = fft.fft(turned, fft.next_fast_len(8 * len(outputs)))
        self._mean_power = float(powers @ powers) + 1e-30  # by Parseval's theorem
        self._bins_a_cycle = symmetry * len(self._spectrum)

    def line_near(self, frequency: float, reach: float) -> tuple[float, float]:
        """The highest peak's power over the spectrum's mean, and its frequency."""
        first, last = (round((frequency + side * reach) * self._bins_a_cycle) for side in (-1, 1))
        sizes = abs(self._spectrum.take(np.arange(first, last + 1), mode="wrap"))
        best = int(sizes.argmax())
        return sizes.item(best) ** 2 / self._mean_power, (first + best) / self._bins_a_cycle
