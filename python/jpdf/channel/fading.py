# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the rays of Clarke's fading model. lib/channel/taps.h sums them.

A link is one path from one user to one antenna. Its tap at the time t is

    sum over rays of amplitude * exp(2 pi j (phase + doppler * cos(bearing) * t))

where a ray's bearing is its angle from the direction of travel.
"""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..bindings.channel import ChannelTaps, fading_taps
from .arguments import real_array

RAYS = 32  # scattered rays per link: enough for their sum to be nearly Gaussian
MAX_LINKS = 2**17  # bounds the memory that the rays take
MAX_RANDOM_ANGLE = 60  # degrees from broadside: `angles="random"` fills a 120-degree sector


@dataclass(frozen=True)
class UniformLinearArray:
    """Equally spaced antennas on a line, and the directions from which the paths reach them."""

    angles: np.ndarray  # (users, paths or 1, 1), in degrees from broadside
    spread: float  # the standard deviation of the rays about their path's angle, in degrees
    spacing: float  # in wavelengths

    def phases(self, deviations: np.ndarray, antennas: int) -> np.ndarray:
        """Each ray's phase at antenna n, in turns: spacing * n * sin(angle). The last axis is n.

        `deviations` says how many standard deviations each ray is from its path's angle.
        """
        sines = np.sin(np.radians(self.angles + self.spread * deviations))
        return (self.spacing * sines * np.arange(antennas) % 1).astype(np.float32)


def arrival_angles(angles: object, users: int, paths: int, rng: np.random.Generator) -> np.ndarray:
    """`Channel`'s `angles`, checked or drawn, in the shape that `UniformLinearArray` takes."""
    if isinstance(angles, str):
        checks.one_of("angles, if not numbers,", angles, ["random"])
        angles = rng.uniform(-MAX_RANDOM_ANGLE, MAX_RANDOM_ANGLE, users)
    given = np.atleast_1d(real_array("angles", angles, -180, 180))
    if given.shape not in ((users,), (users, paths)):
        raise ValueError(
            f"angles must hold one number per user ({users},), or per user and path "
            f"{users, paths}, not be shaped {given.shape}"
        )
    return given.reshape(users, -1, 1)


def clarke_taps(
    gains: np.ndarray, k_factor: float, array: UniformLinearArray | None, rng: np.random.Generator
) -> ChannelTaps:
    """Draws the fading of every link.

    Args:
        gains: (users, paths, antennas): each link's RMS amplitude, and a phase to add to it.
        k_factor: the first path's line-of-sight power over its scattered power.
        array: the antennas' geometry, or None for links that fade independently.
        rng: the source of the rays' phases and directions.
    """
    checks.whole("the number of links (users x antennas x paths)", gains.size, 1, MAX_LINKS)
    users, paths, antennas = gains.shape
    # Users are the first axis of the draw, so adding one leaves the others' links as they were. On
    # a linear array, all antennas see the same rays.
    draws = rng.random((users, 3, RAYS + 1, paths, 1 if array else antennas), np.float32)
    phases, jitters, directions = np.moveaxis(draws, 0, 2)

    # The last ray is the line of sight. It is in the first path, with one Doppler shift per user.
    amplitudes = np.zeros((RAYS + 1, 1, paths, 1), np.float32)
    amplitudes[:RAYS] = RAYS**-0.5
    amplitudes[RAYS, :, 0] = k_factor**0.5
    amplitudes[:, :, 0] /= (1 + k_factor) ** 0.5
    bearings = _ray_bearings(jitters)
    bearings[RAYS] = directions[RAYS, :, :1, :1]

    phases = phases + (np.angle(gains) / (2 * np.pi)).astype(np.float32)
    if array:
        phases += array.phases(_angle_deviations(directions), antennas)
    rays = (amplitudes * abs(gains).astype(np.float32), phases, np.cos(np.pi * bearings))
    ray_count = RAYS + (k_factor > 0)
    return fading_taps(
        *(np.broadcast_to(part, phases.shape)[:ray_count].reshape(ray_count, -1) for part in rays)
    )


def _ray_bearings(jitters: np.ndarray) -> np.ndarray:
    """Each ray's angle from the direction of travel, in half turns, from uniform draws.

    Even spacing gives every single link the J0 autocorrelation. A random shift per link makes that
    exact on average. A little jitter per ray keeps two links from having the same Doppler shifts.
    """
    ray_numbers = np.arange(RAYS + 1, dtype=np.float32).reshape(-1, 1, 1, 1)
    return (ray_numbers + jitters[RAYS] + (jitters - 0.5) / 4) / RAYS


def _angle_deviations(uniform: np.ndarray) -> np.ndarray:
    """Laplacian deviations of unit variance: one ray from each quantile, in random order.

    The last ray is the line of sight, whose deviation is zero.
    """
    quantiles = (uniform[:RAYS].argsort(axis=0) + uniform[:RAYS] * RAYS % 1) / RAYS
    centred = np.clip(2 * quantiles - 1, -0.9999, 0.9999)
    scattered = -np.sign(centred) * np.log1p(-abs(centred)) / np.sqrt(2)
    return np.concatenate([scattered, np.zeros_like(scattered[:1])])
