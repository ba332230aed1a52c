# SPDX-License-Identifier: GPL-3.0-or-later
"""From soft symbols to log-likelihood ratios."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings.coding import weigh
from .constellation import Constellation

_MOST_ESTIMATED = 4096  # symbols, which give the noise power to about 0.1 dB
_LEAST_NOISE = 1e-9  # of the constellation's energy
_FURTHEST = 1e6  # times the constellation's size: a symbol beyond is a fault, not noise


class Demapper:
    """Works at unit energy, so that the constellation may have any scale."""

    def __init__(self, constellation: object) -> None:
        self._constellation = Constellation(constellation)
        size = len(self._constellation.points)
        self.bits = size.bit_length() - 1
        if size != 1 << self.bits:
            raise ValueError(f"constellation must have a power of two of points, not {size}")
        self._scale = np.float32(self._constellation.energy**-0.5)
        self._points = self._constellation.points * self._scale
        self._has_zero = not self._points.all()

    def ratios(self, symbols: np.ndarray, noise_power: float) -> np.ndarray:
        """(n, bits) for (n,) symbols."""
        scaled, is_valid = self._scaled(symbols)
        noise = min(max(noise_power / self._constellation.energy, _LEAST_NOISE), _FURTHEST**2)
        ratios, _ = weigh(scaled, self._points, noise)
        ratios[~is_valid] = 0
        return ratios

    def noise_power(self, symbols: np.ndarray) -> float:
        """The most likely one, by expectation-maximisation.

        The distance to the nearest point is only the start: it is too small wherever there are
        errors, which is where the ratios matter.
        """
        picked = symbols[:: -(-len(symbols) // _MOST_ESTIMATED) or 1]
        scaled, is_valid = self._scaled(picked)
        if not is_valid.any():
            return self._constellation.energy
        scaled = scaled[is_valid]
        # A real constellation sees half of the noise.
        share = len(scaled) * (0.5 if self._constellation.is_real else 1.0)
        noise = _LEAST_NOISE
        for _ in range(50):
            _, error = weigh(scaled, self._points, noise)
            last, noise = noise, max(error / share, _LEAST_NOISE)
            if noise < 1.005 * last:
                break
        return noise * self._constellation.energy

    def _scaled(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The symbols at unit energy, and which of them say anything: an idle receiver's do not."""
        with np.errstate(all="ignore"):
            scaled = symbols * self._scale
            is_valid = (abs(scaled) < _FURTHEST) & ((symbols != 0) | self._has_zero)
        scaled[~is_valid] = 0
        if self._constellation.is_real:
            scaled.imag = 0
        return scaled, is_valid


def soft_bits(
    symbols: ArrayLike, constellation: object, noise_power: float | None = None
) -> np.ndarray:
    """log(P(1) / P(0)) for each bit of each symbol's index, the most significant bit first.

    Symbols shaped ([users,] n) give ([users,] n * bits) floats, which level off near 60. Zeros,
    as an idle receiver gives, and NaN give 0. `noise_power` is that of complex noise on the
    symbols; if it is not given, it is estimated for each user.
    """
    demapper = Demapper(constellation)
    given = None if noise_power is None else checks.positive("noise_power", noise_power)
    array = checks.complex_array("symbols", symbols)
    if array.ndim not in (1, 2):
        raise ValueError(f"symbols must be shaped (n,) or (users, n), not {array.shape}")
    rows = [
        demapper.ratios(row, given or demapper.noise_power(row)) for row in np.atleast_2d(array)
    ]
    return np.array(rows, np.float32).reshape(*array.shape[:-1], array.shape[-1] * demapper.bits)
