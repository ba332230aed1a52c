# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits the delays that the first channel estimate may use, where the pilots are ambiguous.

Pilots on every n-th subcarrier cannot tell a delay from one that is longer by 1/n of the FFT's
length. Likewise, if users send cyclic shifts of one sequence, one user's late path looks like
another user's early path. The remedy is to allow only one period of these aliases.
"""

import numpy as np

# Two paths are confused if the pilots that they deliver have at least this normalized correlation.
ALIAS_CORRELATION = 0.7
# The fraction of the allowed period that lies before the strongest path. The larger part lies
# after it, where most other paths arrive.
PRECURSOR_FRACTION = 0.35
# The longest FFT over delay, which bounds the time when subcarriers lie far apart.
MAX_DELAY_BINS = 1 << 16


def allowed_delays(
    indices: np.ndarray, delays: int, gram: np.ndarray, gradient: np.ndarray, user: int
) -> np.ndarray | None:
    """Returns a mask of the delay bins to fit, or None if the pilots have no aliases.

    The mask covers one period of the aliases, around the strongest path near zero delay.

    Args:
        indices: Each subcarrier's frequency index, (subcarriers,).
        delays: The number of bins in the channel estimator's power delay profile.
        gram: The correlations between the users' pilots, (users, users, subcarriers).
        gradient: The samples' correlation with this user's pilots, (antennas, subcarriers).
        user: The user's number.
    """
    pilot_energies = gram.diagonal().real.sum(axis=0) + 1e-12
    overlaps = gram[user] / np.sqrt(pilot_energies * pilot_energies[user])[:, None]
    # A shortcut: there are no aliases if this user has pilots on every subcarrier, and no other
    # user's pilots could reach the threshold at any delay.
    magnitudes = abs(overlaps).tolist()
    is_dense = min(magnitudes[user]) * len(indices) > 0.5
    if is_dense and sum(sum(each) >= ALIAS_CORRELATION for each in magnitudes) == 1:
        return None

    size = max(delays, 4 << int(indices[-1] - indices[0]).bit_length())
    size = min(size, MAX_DELAY_BINS)
    period = _alias_period(abs(np.fft.fft(_on_fft_bins(overlaps, indices, size))), user)
    if not period:
        return None
    powers = (abs(np.fft.ifft(_on_fft_bins(gradient, indices, size))) ** 2).sum(axis=0)
    near_zero = np.arange(period + 1) - int(PRECURSOR_FRACTION * period)
    strongest = near_zero[powers[near_zero].argmax()]
    earliest = (strongest - PRECURSOR_FRACTION * period) / size
    return (np.arange(delays) / delays - earliest) % 1 < period / size


def _on_fft_bins(values: np.ndarray, indices: np.ndarray, size: int) -> np.ndarray:
    """Places each subcarrier's values in its bin of an FFT, with zeros in the other bins."""
    spectra = np.zeros((len(values), size), np.complex64)
    spectra[:, indices % size] = values
    return spectra


def _alias_period(correlations: np.ndarray, user: int) -> int:
    """The least shift, in delay bins, at which any user's pilots look like this user's, or 0.

    `correlations`, (users, bins), is this user's pilots against each user's, at each shift.
    """
    main_lobe = int(np.argmax(correlations[user] < 0.5))
    either_sign = np.maximum(correlations, np.roll(correlations[:, ::-1], 1, axis=1)).max(axis=0)
    side_lobes = either_sign[main_lobe : len(either_sign) // 2 + 1]
    if not main_lobe or not (side_lobes >= ALIAS_CORRELATION).any():
        return 0
    first = int(np.argmax(side_lobes >= ALIAS_CORRELATION))
    return main_lobe + first + int(np.argmax(side_lobes[first : first + main_lobe + 1]))
