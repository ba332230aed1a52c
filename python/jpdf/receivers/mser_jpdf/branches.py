# SPDX-License-Identifier: GPL-3.0-or-later
"""What both forms of MSER-JPDF share: the branches' decimation patterns, and the paper's sizes."""

import numpy as np

from ... import checks

PAPER_PREFILTER_LENGTH = 12  # taps
MAX_BRANCHES = 64
DECIMATIONS = ("prestored", "uniform", "random")


def decimation_patterns(
    size: int, rank: int, branches: int | None, decimation: str, seed: int
) -> np.ndarray:
    """The outputs of the prefilter that each branch's decimator keeps, as (branches, rank).

    Args:
        size: the number of samples in a window: antennas times window.
        rank: the number of outputs that each branch keeps.
        branches: the number of patterns, or None for the paper's 4. That default is 1 for
            "uniform", and shrinks for "prestored" so that the patterns stay within the window.
        decimation: with "prestored", the paper's scheme, output d of branch l is
            floor(size / rank) * d + l. "uniform" is the same without the shift by l. "random"
            draws each branch's outputs.
        seed: the seed of the "random" patterns.
    """
    checks.one_of("decimation", decimation, DECIMATIONS)
    evenly_spaced = size // rank * np.arange(rank)
    if branches is None:
        branches = {"prestored": min(4, size - evenly_spaced[-1]), "uniform": 1, "random": 4}[
            decimation
        ]
    count = checks.whole("branches", branches, 1, MAX_BRANCHES)
    if decimation == "random":
        rng = np.random.default_rng(checks.whole("decimation_seed", seed, 0))
        return np.sort([rng.choice(size, rank, replace=False) for _ in range(count)])
    return evenly_spaced + np.arange(count)[:, None] * (decimation == "prestored")
