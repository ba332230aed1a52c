# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from numpy.typing import ArrayLike

def weigh(
    symbols: ArrayLike, points: ArrayLike, noise_power: float
) -> tuple[np.ndarray, float]: ...
def viterbi(ratios: ArrayLike) -> np.ndarray: ...
