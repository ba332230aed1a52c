# SPDX-License-Identifier: GPL-3.0-or-later
"""The soft demapper: from soft symbols to the log-likelihood ratio (LLR) of each bit.

The LLRs themselves are computed in lib/coding/soft_bits.cc. This module scales the symbols, screens
out those that carry no information, and estimates the noise power.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings.coding import demap
from .constellation import Constellation

# The noise power is estimated from at most this many symbols, which give it to about 0.1 dB.
_MAX_ESTIMATION_SYMBOLS = 4096
# Relative to the constellation's energy. It keeps the likelihoods finite for noiseless symbols.
_MIN_NOISE_POWER = 1e-9
# Relative to the constellation's RMS amplitude. A larger symbol is a fault, not noise.
_MAX_AMPLITUDE = 1e6
# The EM estimate rises to its limit. EM stops when it grows by less than this factor (0.02 dB).
_EM_CONVERGED_RATIO = 1.005
_MAX_EM_ITERATIONS = 50


class Demapper:
    """Computes LLRs, and estimates the noise power, for one constellation.

    It scales everything to unit energy internally, so the constellation may have any scale.

    Args:
        constellation: As `constellation_points` takes it, with a power of two of points.

    Attributes:
        bits: The number of bits per symbol.
    """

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
        """Returns log(P(1) / P(0)) for each bit, shaped (n, bits).

        Args:
            symbols: Soft symbols, shaped (n,).
            noise_power: The power of the complex noise, on the symbols' scale.
        """
        scaled, is_valid = self._scaled(symbols)
        noise = min(
            max(noise_power / self._constellation.energy, _MIN_NOISE_POWER), _MAX_AMPLITUDE**2
        )
        ratios, _ = demap(scaled, self._points, noise)
        ratios[~is_valid] = 0
        return ratios

    def noise_power(self, symbols: np.ndarray) -> float:
        """Returns the maximum-likelihood noise power, found by expectation-maximisation (EM).

        Each iteration sets noise = mean(E[|y - c|^2]), where the expectation is over the point c
        that was sent, given the symbol y and the previous estimate. The first iteration gives the
        distance to the nearest point. That alone would be too small whenever there are decision
        errors, which is just when the LLRs matter.

        Args:
            symbols: Soft symbols, shaped (n,). If none is valid, the result is the
                constellation's energy.
        """
        picked = symbols[:: -(-len(symbols) // _MAX_ESTIMATION_SYMBOLS) or 1]
        scaled, is_valid = self._scaled(picked)
        if not is_valid.any():
            return self._constellation.energy
        scaled = scaled[is_valid]
        # A real constellation sees only the real part, which is half of the complex noise power.
        effective_count = len(scaled) * (0.5 if self._constellation.is_real else 1.0)
        noise = _MIN_NOISE_POWER
        for _ in range(_MAX_EM_ITERATIONS):
            _, error = demap(scaled, self._points, noise)
            last, noise = noise, max(error / effective_count, _MIN_NOISE_POWER)
            if noise < _EM_CONVERGED_RATIO * last:
                break
        return noise * self._constellation.energy

    def _scaled(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the symbols at unit energy, and a mask of those that carry information.

        NaN and huge values carry none. Nor do the zeros that an idle receiver outputs, unless zero
        is a point of the constellation.
        """
        with np.errstate(all="ignore"):
            scaled = symbols * self._scale
            is_valid = (abs(scaled) < _MAX_AMPLITUDE) & ((symbols != 0) | self._has_zero)
        scaled[~is_valid] = 0
        if self._constellation.is_real:
            scaled.imag = 0
        return scaled, is_valid


def soft_bits(
    symbols: ArrayLike, constellation: object, noise_power: float | None = None
) -> np.ndarray:
    """Computes the log-likelihood ratio (LLR) of each bit of each soft symbol.

    A point's bits are those of its index in the constellation, most significant bit first.

    Args:
        symbols: Soft symbols on the constellation's scale, shaped (n,) or (users, n).
        constellation: A name ("bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"), an array of
            2 to 256 points, or a GNU Radio constellation object. The number of points must be a
            power of two.
        noise_power: The power of the complex noise on the symbols, on a linear scale. The default,
            None, estimates it from the symbols, separately for each user.

    Returns:
        log(P(1) / P(0)) as float32, shaped (n * bits,) or (users, n * bits). The magnitudes
        saturate near 60. NaN symbols, and the zeros that an idle receiver outputs, give 0.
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
