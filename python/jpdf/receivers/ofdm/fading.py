# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates how each user's channel changes from block to block within a segment.

Each block gives a noisy estimate of its deviation from the segment's mean channel. A Wiener filter
smooths these estimates over time. Its Doppler frequency is the candidate that best predicts each
block from the other blocks, and a Doppler of zero means that the channel is static.
"""

from dataclasses import dataclass

import numpy as np

from ...bindings.ofdm import ChannelEstimator, SpatialWhitener
from .covariance import ResidualSums

# The candidate Doppler frequencies, in cycles per segment.
DOPPLER_CANDIDATES = np.array([0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6, 1.2, 2.4])
# A user is tested for fading only if its deviations have this multiple of the energy that noise
# alone would give, plus three standard deviations.
MIN_DEVIATION_TO_NOISE = 1.3
# The factor on a fading model's prediction error, so that a near tie goes to the static channel.
FADING_PENALTY = 1.1


@dataclass(frozen=True)
class Fading:
    """Each user's deviations from its mean channel. They are zero for a static user."""

    deviations: np.ndarray  # (blocks, users, antennas, columns)
    time_leverage: np.ndarray  # (blocks, users): the weight of a block's data in its own channel
    dopplers: np.ndarray  # (users,), in cycles per row


def fit_fading(
    estimator: ChannelEstimator,
    channel: np.ndarray,
    last: Fading | None,
    sums: ResidualSums,
    whitener: SpatialWhitener,
    edges: list[int],
    doppler: float | None,
) -> Fading | None:
    """Returns the users' fading, or None if every channel is static.

    Args:
        estimator: The estimator that has just fitted `channel`.
        channel: The segment's mean channel, (1, users, antennas, columns).
        last: The fading with which `sums` were accumulated, if any.
        sums: The residual's sums in each block.
        whitener: The whitener of that fit.
        edges: The first row of each block, and then the number of rows.
        doppler: The Doppler frequency in cycles per row, or None to choose it for each user.
    """
    blocks, users, antennas, _ = sums.gradient.shape
    if blocks < 3 or doppler == 0:
        return None
    deviations, symbol_energies, normalized_energies = estimator.block_deviations(
        last.deviations if last else None, sums, whitener
    )
    fading = None
    for user, energy in enumerate(normalized_energies):
        parameters = antennas * max(estimator.parameters(user), 0.5)
        threshold = MIN_DEVIATION_TO_NOISE + 3 / (parameters * blocks) ** 0.5
        if doppler is None and energy / parameters < threshold:
            continue
        # All of these are whitened, and the powers are per parameter of the channel.
        estimates = deviations[:, user].reshape(blocks, -1)
        gram = (estimates @ estimates.conj().T).real / parameters
        noise_powers = estimator.noise / symbol_energies[:, user]
        mean_power = np.linalg.norm(whitener.whiten(channel[:, user])) ** 2 / parameters
        channel_power = mean_power + gram.diagonal().mean()

        dopplers = DOPPLER_CANDIDATES / edges[-1] if doppler is None else np.array([doppler])
        best, weights = _best_time_smoother(gram, noise_powers, channel_power, edges, dopplers)
        if not dopplers[best]:
            continue
        fading = fading or Fading(
            np.zeros_like(sums.gradient), np.zeros((blocks, users), np.float32), np.zeros(users)
        )
        smoothed = (weights.astype(np.float32) @ estimates).reshape(blocks, antennas, -1)
        fading.deviations[:, user] = whitener.colour(smoothed)
        fading.time_leverage[:, user] = weights.diagonal()
        fading.dopplers[user] = dopplers[best]
    return fading


def _best_time_smoother(
    gram: np.ndarray,
    noise_powers: np.ndarray,
    channel_power: float,
    edges: list[int],
    dopplers: np.ndarray,
) -> tuple[int, np.ndarray]:
    """Returns the index of the best Doppler, and its Wiener filter, (blocks, blocks).

    The blocks' estimates d have the covariance C = channel_power correlation + N, where N is the
    diagonal matrix of `noise_powers`. The Wiener filter is I - N C^-1. The error in predicting
    block b from the others is (C^-1 d)[b] / C^-1[b, b], whose energy follows from `gram` = d d^H.
    """
    times = (np.array(edges[1:]) + edges[:-1]) / 2
    noise_powers = noise_powers + 1e-7 * channel_power
    # A Gaussian autocorrelation with the curvature of Jakes's J0(2 pi doppler lag). The added
    # constant allows for the mean that was subtracted from the estimates.
    correlations = 1 + np.exp(-((np.pi * dopplers[:, None, None] * (times[:, None] - times)) ** 2))
    inverses = np.linalg.inv(channel_power * correlations + np.diag(noise_powers))
    error_filters = inverses / np.einsum("dbb->db", inverses)[..., None]
    errors = ((error_filters @ gram) * error_filters).sum(axis=-1) @ (1 / noise_powers)
    best = int(np.argmin(errors * np.where(dopplers > 0, FADING_PENALTY, 1)))
    return best, np.eye(len(times)) - noise_powers[:, None] * inverses[best]
