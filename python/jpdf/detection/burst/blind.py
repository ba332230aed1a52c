"""The carrier's frequency without decisions."""

import numpy as np
from scipy import fft


class BlindSpectrum:
    """Multiplying each output's angle by the constellation's symmetry leaves a spectral line."""

    def __init__(self, outputs: np.ndarray, symmetry: int) -> None:
        sizes = abs(outputs) + np.float32(1e-15)
        turned = sizes**2 * (outputs / sizes) ** symmetry
        self._powers = abs(fft.fft(turned, fft.next_fast_len(8 * len(outputs)))) ** 2
        self._powers /= self._powers.mean() + 1e-30
        self._bins_a_cycle = symmetry * len(self._powers)

    def line_near(self, frequency: float, reach: float) -> tuple[float, float]:
        """The highest peak's power over the spectrum's mean, and its frequency."""
        first, last = (round((frequency + side * reach) * self._bins_a_cycle) for side in (-1, 1))
        powers = self._powers.take(np.arange(first, last + 1), mode="wrap")
        return float(powers.max()), (first + int(powers.argmax())) / self._bins_a_cycle
