# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the carrier's frequency without decisions, by the M-th power method.

If a constellation looks the same after a rotation by 1/M of a cycle, then multiplying each output's
angle by M removes the modulation, and leaves a spectral line at M times the carrier's frequency:

    z[n] = |y[n]|^2 exp(j M arg y[n])
"""

import numpy as np
from scipy import fft


class BlindSpectrum:
    """The zero-padded spectrum of z, for an equalizer's `outputs` and M = `symmetry`."""

    def __init__(self, outputs: np.ndarray, symmetry: int) -> None:
        powers = outputs.real**2 + outputs.imag**2 + np.float32(1e-30)
        unmodulated = powers * (outputs / np.sqrt(powers)) ** symmetry
        self._spectrum = fft.fft(unmodulated, fft.next_fast_len(8 * len(outputs)))
        self._mean_power = float(powers @ powers) + 1e-30  # by Parseval's theorem
        self._bins_per_cycle = symmetry * len(self._spectrum)

    def line_near(self, frequency: float, max_distance: float) -> tuple[float, float]:
        """The strongest line's power, over the spectrum's mean, and the carrier that it implies.

        Frequencies are the carrier's own, in cycles per symbol.
        """
        first, last = (
            round((frequency + side * max_distance) * self._bins_per_cycle) for side in (-1, 1)
        )
        magnitudes = abs(self._spectrum.take(np.arange(first, last + 1), mode="wrap"))
        best = int(magnitudes.argmax())
        return magnitudes.item(best) ** 2 / self._mean_power, (first + best) / self._bins_per_cycle
