# SPDX-License-Identifier: GPL-3.0-or-later
"""Sparse or cyclically shifted pilots cannot tell a delay from its aliases."""

import numpy as np

ALIKE = 0.7  # the correlation of two echoes' pilots, above which they are confused
EARLY = 0.35  # of the aliases' period: how far ahead of the window's start echoes are expected


def allowed_delays(
    indices: np.ndarray, delays: int, gram: np.ndarray, gradient: np.ndarray, user: int
) -> np.ndarray | None:
    """Which delays to fit: one period of the aliases, the nearest to no delay. None for all.

    `gram` is (users, users, subcarriers). `gradient` is the samples' correlation with this
    user's pilots, (antennas, subcarriers).
    """
    totals = gram.diagonal().real.sum(axis=0) + 1e-12
    overlaps = gram[user] / np.sqrt(totals * totals[user])[:, None]
    shares = abs(overlaps).tolist()
    is_dense = min(shares[user]) * len(indices) > 0.5
    if is_dense and sum(sum(each) >= ALIKE for each in shares) == 1:
        return None
    size = max(delays, 4 << int(indices[-1] - indices[0]).bit_length())
    size = min(size, 1 << 16)
    period = _period(abs(np.fft.fft(_spread(overlaps, indices, size))), user)
    if not period:
        return None
    powers = (abs(np.fft.ifft(_spread(gradient, indices, size))) ** 2).sum(axis=0)
    near = np.arange(period + 1) - int(EARLY * period)
    earliest = (near[powers[near].argmax()] - EARLY * period) / size
    return (np.arange(delays) / delays - earliest) % 1 < period / size


def _spread(values: np.ndarray, indices: np.ndarray, size: int) -> np.ndarray:
    line = np.zeros((len(values), size), np.complex64)
    line[:, indices % size] = values
    return line


def _period(likeness: np.ndarray, user: int) -> int:
    """The least shift in delay at which any user's pilots look like this one's, or 0."""
    lobe = int(np.argmax(likeness[user] < 0.5))
    either_way = np.maximum(likeness, np.roll(likeness[:, ::-1], 1, axis=1)).max(axis=0)
    beyond = either_way[lobe : len(either_way) // 2 + 1]
    if not lobe or not (beyond >= ALIKE).any():
        return 0
    first = int(np.argmax(beyond >= ALIKE))
    return lobe + first + int(np.argmax(beyond[first : first + lobe + 1]))
