# SPDX-License-Identifier: GPL-3.0-or-later
"""Pulse shapes, and tables of them for the kernel. Times are in symbols."""

import math
from functools import lru_cache

import numpy as np

NO_PULSE = np.empty((0, 1), np.float32)
_PHASES = 128  # table rows per input; the kernel draws straight lines between them


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """Of unit energy. Written with sincs, so no point is singular."""
    edges = (
        np.cos(np.pi * (times + quarter)) * np.sinc(rolloff * times + quarter)
        for quarter in (0.25, -0.25)
    )
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * sum(edges)


def raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """A root-raised-cosine pulse after its matched filter."""
    taper = np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5)
    return np.sinc(times) * taper * np.pi / 4


@lru_cache(maxsize=16)
def symbol_pulse(sps: int, rolloff: float) -> np.ndarray:
    """The table that turns symbols into `sps` samples each, keeping their energy."""
    times = _table_times(reach=4 * math.ceil(min(0.7 / rolloff, 8)) + 4)
    if sps == 1:
        return raised_cosine(times, rolloff).astype(np.float32)
    return (root_raised_cosine(times, rolloff) / math.sqrt(sps)).astype(np.float32)


@lru_cache(maxsize=1)
def interpolating_pulse() -> np.ndarray:
    """The table that delays samples, which may fill 80% of their band."""
    reach = 12
    times = _table_times(reach)
    kaiser = np.i0(7 * np.sqrt(1 - (times / reach) ** 2)) / np.i0(7)
    return (np.sinc(times) * kaiser).astype(np.float32)


def _table_times(reach: int) -> np.ndarray:
    return np.linspace(0, 1, _PHASES + 1)[:, None] + np.arange(reach - 1, -reach - 1, -1)
