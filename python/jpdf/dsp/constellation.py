# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations, given by name, as points, or as GNU Radio objects."""

from functools import cache, lru_cache

import numpy as np

from .. import checks
from ..bindings.dsp import Alphabet

MAX_POINTS = 256  # a decision fits a byte
HARMLESS_MARGIN = 5.5  # standard deviations to a boundary: an SER near 1e-7
NAMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")


def constellation_points(constellation: object) -> np.ndarray:
    """The points of a constellation, in the order that decisions index them.

    A name gives unit energy and Gray mapping. An array or a GNU Radio object keeps its scale.
    """
    if isinstance(constellation, str):
        return _named(checks.one_of("constellation", constellation.lower(), NAMES)).copy()
    if hasattr(constellation, "dimensionality") and constellation.dimensionality() != 1:
        raise ValueError("constellation must have one complex number per symbol")
    given = getattr(constellation, "points", constellation)
    points = checks.complex_array("constellation", given() if callable(given) else given)
    if points.ndim != 1 or not 2 <= len(points) <= MAX_POINTS:
        raise ValueError(
            f"constellation must be a name ({', '.join(NAMES)}), a GNU Radio constellation "
            f"or a list of 2 to {MAX_POINTS} points, not an array of shape {points.shape}"
        )
    if not np.isfinite(points).all() or len(np.unique(points)) != len(points):
        raise ValueError("constellation points must be finite and all different")
    return points.copy()


class Constellation:
    """Points, and the facts about them that the algorithms use."""

    def __init__(self, constellation: object) -> None:
        self.points = constellation_points(constellation)
        exact = self.points.astype(complex)
        self.energy = float(np.mean(abs(exact) ** 2))
        gaps = abs(exact[:, None] - exact)
        self.spacing = float(gaps[gaps > 0].min())  # between the nearest two points
        self.is_real = bool(abs(exact.imag).max() < 1e-5 * self.spacing)
        self.is_centred = bool(abs(exact.mean()) < 1e-3 * self.spacing)
        self.axes = 1 if self.is_real else 2
        # A mean squared error that makes next to no wrong decisions.
        self.harmless_error = self.axes * (self.spacing / 2 / HARMLESS_MARGIN) ** 2
        self.alphabet = Alphabet(self.points)

    def nearest(self, symbols: np.ndarray) -> np.ndarray:
        """The index of the point nearest to each symbol."""
        return self.alphabet.nearest(symbols)

    def decide(self, symbols: np.ndarray) -> np.ndarray:
        return self.points[self.nearest(symbols)]

    def squared(self, errors: np.ndarray) -> np.ndarray:
        """The errors' energy, on the axes that the constellation uses."""
        return errors.real**2 if self.is_real else errors.real**2 + errors.imag**2


def shared_constellation(given: object) -> Constellation:
    """One that others may hold too: making it takes as long as detecting a short burst."""
    if isinstance(given, np.ndarray) and given.ndim == 1 and len(given) <= MAX_POINTS:
        return _from_bytes(checks.complex_array("constellation", given).tobytes())
    return _from_bytes(constellation_points(given).tobytes())


@lru_cache(16)
def _from_bytes(points: bytes) -> Constellation:
    return Constellation(np.frombuffer(points, np.complex64))


@cache
def _named(name: str) -> np.ndarray:
    if name == "bpsk":
        points = np.array([-1.0, 1.0])
    elif name == "8psk":
        points = _gray_order(np.exp(2j * np.pi * np.arange(8) / 8))
    else:
        side = 2 if name == "qpsk" else int(int(name.removesuffix("qam")) ** 0.5)
        levels = _gray_order(np.arange(1.0 - side, side, 2))
        points = (levels + 1j * levels[:, None]).ravel()
    return (points / np.sqrt(np.mean(abs(points) ** 2))).astype(np.complex64)


def _gray_order(neighbours: np.ndarray) -> np.ndarray:
    place = np.arange(len(neighbours))
    return neighbours[np.argsort(place ^ (place >> 1))]
