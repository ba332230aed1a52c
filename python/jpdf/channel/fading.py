# SPDX-License-Identifier: GPL-3.0-or-later
"""Clarke's model: each link is a sum of rays, each with its own phase and Doppler shift."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..bindings.channel import Taps, fading_taps
from .arguments import numbers

RAYS = 32
MAX_LINKS = 2**17


@dataclass(frozen=True)
class LineArray:
    """Equally spaced antennas. Angles are in degrees from broadside."""

    angles: np.ndarray  # (users, paths or 1, 1)
    spread: float
    spacing: float  # in wavelengths

    def phases(self, deviations: np.ndarray, antennas: int) -> np.ndarray:
        """In turns along the last axis, for rays so many standard deviations off their angle."""
        sines = np.sin(np.radians(self.angles + self.spread * deviations))
        return (self.spacing * sines * np.arange(antennas) % 1).astype(np.float32)


def arrival_angles(angles: object, users: int, paths: int, rng: np.random.Generator) -> np.ndarray:
    """`angles` as `LineArray` takes them."""
    if isinstance(angles, str):
        checks.one_of("angles, if not numbers,", angles, ["random"])
        angles = rng.uniform(-60, 60, users)
    given = np.atleast_1d(numbers("angles", angles, -180, 180))
    if given.shape not in ((users,), (users, paths)):
        raise ValueError(
            f"angles must hold one number per user ({users},), or per user and path "
            f"{users, paths}, not be shaped {given.shape}"
        )
    return given.reshape(users, -1, 1)


def clarke_taps(
    gains: np.ndarray, k_factor: float, array: LineArray | None, rng: np.random.Generator
) -> Taps:
    """Links with the mean amplitudes and the added phases of `gains`: (users, paths, antennas)."""
    checks.whole("the number of links (users x antennas x paths)", gains.size, 1, MAX_LINKS)
    users, paths, antennas = gains.shape
    # Users come first in the draw, so adding one leaves the others' links as they were.
    draws = rng.random((users, 3, RAYS + 1, paths, 1 if array else antennas), np.float32)
    phases, jitters, directions = np.moveaxis(draws, 0, 2)

    # The last ray is the line of sight. It is part of the first path, and has one shift per user.
    amplitudes = np.zeros((RAYS + 1, 1, paths, 1), np.float32)
    amplitudes[:RAYS] = RAYS**-0.5
    amplitudes[RAYS, :, 0] = k_factor**0.5
    amplitudes[:, :, 0] /= (1 + k_factor) ** 0.5
    bearings = _spread_evenly(jitters)
    bearings[RAYS] = directions[RAYS, :, :1, :1]

    phases = phases + (np.angle(gains) / (2 * np.pi)).astype(np.float32)
    if array:
        phases += array.phases(_deviations(directions), antennas)
    rays = (amplitudes * abs(gains).astype(np.float32), phases, np.cos(np.pi * bearings))
    used = RAYS + (k_factor > 0)
    return fading_taps(
        *(np.broadcast_to(part, phases.shape)[:used].reshape(used, -1) for part in rays)
    )


def _spread_evenly(jitters: np.ndarray) -> np.ndarray:
    """Bearings from the direction of travel, in half turns.

    Even spacing gives each single link the J0 autocorrelation. A random shift per link makes it
    exact on average, and a little jitter per ray keeps any two links from sharing their shifts.
    """
    places = np.arange(RAYS + 1, dtype=np.float32).reshape(-1, 1, 1, 1)
    return (places + jitters[RAYS] + (jitters - 0.5) / 4) / RAYS


def _deviations(uniform: np.ndarray) -> np.ndarray:
    """Laplacian, of unit variance: one ray from each quantile, in random order."""
    quantiles = (uniform[:RAYS].argsort(axis=0) + uniform[:RAYS] * RAYS % 1) / RAYS
    centred = np.clip(2 * quantiles - 1, -0.9999, 0.9999)
    scattered = -np.sign(centred) * np.log1p(-abs(centred)) / np.sqrt(2)
    return np.concatenate([scattered, np.zeros_like(scattered[:1])])
