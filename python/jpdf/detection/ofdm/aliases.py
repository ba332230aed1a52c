"""Sparse or cyclically shifted pilots cannot tell a delay from its aliases."""

import numpy as np

from .smoother import Band

ALIKE = 0.7  # the correlation of two echoes' pilots, above which they are confused
EARLY = 0.35  # of the aliases' period: how far ahead of the window's start echoes are expected


def allowed_delays(band: Band, gram: np.ndarray, pull: np.ndarray, user: int) -> np.ndarray | bool:
    """Which of the band's delays to fit: one period of the aliases, the nearest to no delay.

    `gram` is (users, users, subcarriers). `pull` is the samples' correlation with this user's
    pilots, (antennas, subcarriers).
    """
    totals = np.einsum("uuc->u", gram).real + 1e-12
    overlaps = gram[user] / np.sqrt(totals * totals[user])[:, None]
    shares = abs(overlaps)
    is_dense = shares[user].min() * len(band.indices) > 0.5
    if is_dense and (shares.sum(axis=1) >= ALIKE).sum() == 1:
        return True
    size = max(band.delays, 4 << int(band.indices[-1] - band.indices[0]).bit_length())
    size = min(size, 1 << 16)
    period = _period(abs(np.fft.fft(_spread(overlaps, band, size))), user)
    if not period:
        return True
    powers = (abs(np.fft.ifft(_spread(pull, band, size))) ** 2).sum(axis=0)
    near = np.arange(period + 1) - int(EARLY * period)
    earliest = (near[powers[near].argmax()] - EARLY * period) / size
    return (np.arange(band.delays) / band.delays - earliest) % 1 < period / size


def _spread(values: np.ndarray, band: Band, size: int) -> np.ndarray:
    line = np.zeros((len(values), size), np.complex64)
    line[:, band.indices % size] = values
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
