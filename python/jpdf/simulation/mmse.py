# SPDX-License-Identifier: GPL-3.0-or-later
"""The yardstick: the linear MMSE filter that knows every user's channel, and the noise power."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..channel.emulator import Channel
from .link import Trial

MAX_COLUMNS = 1024
# A filter is held while the taps turn by this many cycles. At the ends of that time they are off
# by less than -35 dB, and by less than 0.5% of the noise power.
MOST_DRIFT = 0.008
MOST_DRIFT_PER_NOISE_AMPLITUDE = 0.03


def mmse_symbols(trial: Trial, window: int, delay: int) -> np.ndarray:
    """User 0's unbiased soft symbols."""
    link = trial.link
    rows = np.pad(trial.samples, ((window - 1, 0), (0, 0)))[delay:]
    windows = sliding_window_view(rows, window, 0)[: link.symbols, :, ::-1]
    loading = link.noise_power / float(np.mean(abs(trial.points) ** 2))
    turn = min(MOST_DRIFT, MOST_DRIFT_PER_NOISE_AMPLITUDE * link.noise_power**0.5)
    hold = max(int(turn / max(link.drift, turn / link.symbols)), 1)
    symbols = np.zeros(link.symbols, complex)
    for first in range(0, link.symbols, hold):
        held = windows[first : first + hold]
        matrix = channel_matrix(trial.channel, first + len(held) // 2 + delay, window, delay)
        weights = unbiased_filter(matrix, loading)
        symbols[first : first + hold] = held.reshape(len(held), -1) @ weights.conj()
    return symbols


def columns_of(channel: Channel, window: int) -> int:
    """At most how many symbols reach one window."""
    return channel.users * len(np.unique(channel.delays[:, None] + np.arange(window)))


def channel_matrix(channel: Channel, newest_row: int, window: int, delay: int) -> np.ndarray:
    """H, with a column for each symbol that reaches the window. The wanted one is first."""
    taps = channel.taps_at(np.maximum(newest_row - np.arange(window), 0))
    ages = np.arange(window)[:, None] + channel.delays.astype(int)
    column_of = {age: n for n, age in enumerate(dict.fromkeys([delay, *ages.ravel()]))}
    matrix = np.zeros((channel.antennas, window, channel.users, len(column_of)), complex)
    for (row, path), age in np.ndenumerate(ages):
        matrix[:, row, :, column_of[age]] += taps[row, :, :, path].T
    return matrix.reshape(channel.antennas * window, -1)


def unbiased_filter(matrix: np.ndarray, loading: float) -> np.ndarray:
    """w = H (H^H H + loading I)^-1 e0, over its gain. Zero if the symbol misses the window."""
    gram = matrix.conj().T @ matrix
    gram[np.diag_indices_from(gram)] += max(loading, 1e-13 * np.trace(gram).real)
    weights = matrix @ np.linalg.solve(gram, np.eye(len(gram), 1))[:, 0]
    gain = np.vdot(weights, matrix[:, 0]).real
    return weights / gain if gain > 0 else weights
