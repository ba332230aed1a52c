# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a channel move between blocks of rows, if that predicts the blocks better."""

from dataclasses import dataclass

import numpy as np

from ...bindings.ofdm import ChannelFit, Whitener
from .covariance import Sums

CYCLES = np.array([0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6, 1.2, 2.4])  # of Doppler, over all the rows


@dataclass(frozen=True)
class Fading:
    """Each user's departures from its mean channel."""

    departures: np.ndarray  # (blocks, users, antennas, columns)
    shares: np.ndarray  # (blocks, users): the weight of a block in its own channel
    dopplers: np.ndarray  # cycles a row


def fit_fading(
    fit: ChannelFit,
    channel: np.ndarray,
    last: Fading | None,
    sums: Sums,
    whitener: Whitener,
    edges: list[int],
    doppler: float | None,
) -> Fading | None:
    """None if no user fades. `sums` were gathered with the departures of `last`."""
    blocks, users, antennas, _ = sums.gradient.shape
    if blocks < 3 or doppler == 0:
        return None
    departures, usual, strengths = fit.departures(last.departures if last else None, sums, whitener)
    found = None
    for user, strength in enumerate(strengths):
        modes = antennas * max(fit.parameters(user), 0.5)
        if doppler is None and strength / modes < 1.3 + 3 / (modes * blocks) ** 0.5:
            continue
        smooth = departures[:, user].reshape(blocks, -1)
        gram = (smooth @ smooth.conj().T).real / modes
        noises = fit.noise / usual[:, user]
        power = (
            np.linalg.norm(whitener.whiten(channel[:, user])) ** 2 / modes + gram.diagonal().mean()
        )
        dopplers = CYCLES / edges[-1] if doppler is None else np.array([doppler])
        best, weights = _best_smoother(gram, noises, power, edges, dopplers)
        if not dopplers[best]:
            continue
        found = found or Fading(
            np.zeros_like(sums.gradient), np.zeros((blocks, users), np.float32), np.zeros(users)
        )
        moved = (weights.astype(np.float32) @ smooth).reshape(blocks, antennas, -1)
        found.departures[:, user] = whitener.colour(moved)
        found.shares[:, user], found.dopplers[user] = weights.diagonal(), dopplers[best]
    return found


def _best_smoother(
    gram: np.ndarray, noises: np.ndarray, power: float, edges: list[int], dopplers: np.ndarray
) -> tuple[int, np.ndarray]:
    """Among Wiener filters in time, the one that best predicts each block from the others."""
    times = (np.array(edges[1:]) + edges[:-1]) / 2
    noises = noises + 1e-7 * power
    # A Gaussian correlation with the curvature of Jakes's, and a constant for the mean taken out.
    correlations = 1 + np.exp(-((np.pi * dopplers[:, None, None] * (times[:, None] - times)) ** 2))
    inverses = np.linalg.inv(power * correlations + np.diag(noises))
    misses = inverses / np.einsum("dbb->db", inverses)[..., None]
    errors = ((misses @ gram) * misses).sum(axis=-1) @ (1 / noises)
    best = int(np.argmin(errors * np.where(dopplers > 0, 1.1, 1)))
    return best, np.eye(len(times)) - noises[:, None] * inverses[best]
