# SPDX-License-Identifier: GPL-3.0-or-later
"""The soft demapper and the Viterbi decoder of lib/coding."""

import numpy as np
from numpy.typing import ArrayLike

def demap(symbols: ArrayLike, points: ArrayLike, noise_power: float) -> tuple[np.ndarray, float]:
    """Returns the bits' LLRs, shaped (n, bits), and the sum of the expected squared errors.

    Args:
        symbols: Soft symbols, shaped (n,).
        points: The constellation: a power of two of points, up to 256.
        noise_power: The power of the complex noise, on the symbols' scale.
    """

def viterbi(ratios: ArrayLike) -> np.ndarray:
    """Decodes the rate-1/2 convolutional code, and returns its n input bits.

    Args:
        ratios: log(P(1) / P(0)) of the two coded bits per input bit, shaped (n, 2).
    """
