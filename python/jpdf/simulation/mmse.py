# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference receiver: the linear MMSE filter that knows every channel and the noise power.

A window of samples is r = H s + noise, where s holds every symbol of every user that reaches the
window, with the wanted symbol first. The estimate of that symbol is w^H r, where

    w = H (H^H H + loading I)^-1 e0,    loading = noise power / symbol energy,

and w is then scaled so that the estimate is unbiased.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..channel.emulator import Channel
from .link import Trial

MAX_COLUMNS = 1024  # the most columns of H, which bounds the time to compute one filter
# One filter is held while the taps rotate by at most this many cycles, and by at most the second
# number times the noise amplitude. At the ends of that time, the error in the taps is below -35 dB,
# and below 0.5% of the noise power.
_MAX_DRIFT_CYCLES = 0.008
_MAX_DRIFT_PER_NOISE_AMPLITUDE = 0.03


def mmse_symbols(trial: Trial, window: int, delay: int) -> np.ndarray:
    """The wanted user's unbiased soft symbols. `window` and `delay` are in symbols."""
    link = trial.link
    rows = np.pad(trial.samples, ((window - 1, 0), (0, 0)))[delay:]
    windows = sliding_window_view(rows, window, 0)[: link.symbols, :, ::-1]
    loading = link.noise_power / float(np.mean(abs(trial.points) ** 2))
    drift_cycles = min(_MAX_DRIFT_CYCLES, _MAX_DRIFT_PER_NOISE_AMPLITUDE * link.noise_power**0.5)
    hold_symbols = max(int(drift_cycles / max(link.drift, drift_cycles / link.symbols)), 1)
    symbols = np.zeros(link.symbols, complex)
    for first in range(0, link.symbols, hold_symbols):
        held = windows[first : first + hold_symbols]
        matrix = channel_matrix(trial.channel, first + len(held) // 2 + delay, window, delay)
        weights = unbiased_filter(matrix, loading)
        symbols[first : first + hold_symbols] = held.reshape(len(held), -1) @ weights.conj()
    return symbols


def columns_of(channel: Channel, window: int) -> int:
    """The most symbols, of all users, that reach one window. H has a column for each."""
    return channel.users * len(np.unique(channel.delays[:, None] + np.arange(window)))


def channel_matrix(channel: Channel, newest_row: int, window: int, delay: int) -> np.ndarray:
    """H for the window that ends at `newest_row`, shaped (antennas * window, symbols).

    The first column is that of user 0's symbol from `delay` symbols before the newest row.
    """
    taps = channel.taps_at(np.maximum(newest_row - np.arange(window), 0))
    ages = np.arange(window)[:, None] + channel.delays.astype(int)
    column_of = {age: n for n, age in enumerate(dict.fromkeys([delay, *ages.ravel()]))}
    matrix = np.zeros((channel.antennas, window, channel.users, len(column_of)), complex)
    for (row, path), age in np.ndenumerate(ages):
        matrix[:, row, :, column_of[age]] += taps[row, :, :, path].T
    return matrix.reshape(channel.antennas * window, -1)


def unbiased_filter(matrix: np.ndarray, loading: float) -> np.ndarray:
    """w = H (H^H H + loading I)^-1 e0, divided by its gain on the wanted symbol.

    It is zero if that symbol does not reach the window.
    """
    gram = matrix.conj().T @ matrix
    gram[np.diag_indices_from(gram)] += max(loading, 1e-13 * np.trace(gram).real)
    weights = matrix @ np.linalg.solve(gram, np.eye(len(gram), 1))[:, 0]
    gain = np.vdot(weights, matrix[:, 0]).real
    return weights / gain if gain > 0 else weights
