# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations, given by name, as points, or as GNU Radio objects, and their geometry."""

from functools import cache, lru_cache

import numpy as np

from .. import checks
from ..bindings.dsp import Alphabet

MAX_POINTS = 256  # so that a decision's index fits in one byte
# The distance to a decision boundary, in standard deviations of the noise, for an SER near 1e-7.
NEGLIGIBLE_ERROR_MARGIN = 5.5
NAMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")
# Modulations with memory, which no set of points describes. signalling.py reduces them to BPSK.
OFFSET_NAMES = ("msk", "gmsk", "oqpsk")


def constellation_points(constellation: object) -> np.ndarray:
    """Returns the points of a constellation, in the order in which decisions index them.

    Args:
        constellation: A name ("bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"), an array of
            2 to 256 points, or a GNU Radio constellation object. A name gives unit mean energy and
            Gray mapping. An array or an object keeps its own scale and order.

    Returns:
        A new complex64 array, shaped (points,).
    """
    if isinstance(constellation, str):
        if constellation.lower() in OFFSET_NAMES:
            raise ValueError(
                f"constellation {constellation} is not a set of points: only receive_bursts and "
                f"jpdf decode --constellation take it, with the sync word as bits. "
                f"Here, give one of {', '.join(NAMES)}"
            )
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
    """A constellation's points, and the properties of them that the receivers use.

    Args:
        constellation: As `constellation_points` takes it.

    Attributes:
        points: The points, as complex64.
        energy: Their mean energy.
        spacing: The minimum distance between two points.
        is_real: Whether all the points lie on the real axis, as BPSK's do.
        is_centred: Whether the points' mean is zero.
        axes: 1 for a real constellation, and otherwise 2.
        negligible_mse: A mean squared error, on those axes, that causes almost no wrong decisions.
        alphabet: The same constellation as the C++ kernels take it.
    """

    def __init__(self, constellation: object) -> None:
        self.points = constellation_points(constellation)
        exact = self.points.astype(complex)
        self.energy = float(np.mean(abs(exact) ** 2))
        gaps = abs(exact[:, None] - exact)
        self.spacing = float(gaps[gaps > 0].min())
        self.is_real = bool(abs(exact.imag).max() < 1e-5 * self.spacing)
        self.is_centred = bool(abs(exact.mean()) < 1e-3 * self.spacing)
        self.axes = 1 if self.is_real else 2
        self.negligible_mse = self.axes * (self.spacing / 2 / NEGLIGIBLE_ERROR_MARGIN) ** 2
        self.alphabet = Alphabet(self.points)

    def nearest(self, symbols: np.ndarray) -> np.ndarray:
        """Returns the index of the point that is nearest to each symbol."""
        return self.alphabet.nearest(symbols)

    def decide(self, symbols: np.ndarray) -> np.ndarray:
        """Returns the hard decisions: the point that is nearest to each symbol."""
        return self.points[self.nearest(symbols)]

    def squared(self, errors: np.ndarray) -> np.ndarray:
        """Returns each squared error. A real constellation ignores the imaginary part."""
        return errors.real**2 if self.is_real else errors.real**2 + errors.imag**2


def shared_constellation(given: object) -> Constellation:
    """Returns a cached `Constellation`, which the caller must not modify.

    Building a `Constellation` takes as long as detecting a short burst.

    Args:
        given: A constellation, as `constellation_points` takes it.
    """
    if isinstance(given, np.ndarray) and given.ndim == 1 and len(given) <= MAX_POINTS:
        return _from_bytes(checks.complex_array("constellation", given).tobytes())
    return _from_bytes(constellation_points(given).tobytes())


@lru_cache(16)
def _from_bytes(points: bytes) -> Constellation:
    return Constellation(np.frombuffer(points, np.complex64))


@cache
def _named(name: str) -> np.ndarray:
    """Builds a named constellation. In QAM, an index's low bits select the real level."""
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
    """Reorders a sequence of adjacent points so that neighbours' indices differ in one bit."""
    place = np.arange(len(neighbours))
    return neighbours[np.argsort(place ^ (place >> 1))]
