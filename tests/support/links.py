# SPDX-License-Identifier: GPL-3.0-or-later
"""A small static uplink, made without the emulator."""

import numpy as np
from gnuradio import jpdf


def symbols(rng, shape, constellation="qpsk"):
    return rng.choice(jpdf.constellation_points(constellation), shape)


def receive(rng, sent, antennas=4, noise=0.02):
    """(n, antennas) samples for ([users,] n) symbols, through two paths."""
    sent = np.atleast_2d(sent).T
    first, second = rng.normal(size=(2, sent.shape[1], antennas, 2)) @ [1, 1j]
    samples = sent @ first
    samples[1:] += 0.3 * sent[:-1] @ second
    samples += noise * (rng.normal(size=(*samples.shape, 2)) @ [1, 1j])
    return samples.astype(np.complex64)


def errors(found, sent, constellation="qpsk"):
    points = jpdf.constellation_points(constellation)
    decided = points[abs(found[..., None] - points).argmin(axis=-1)]
    return np.count_nonzero(abs(decided - sent) > 1e-3)
