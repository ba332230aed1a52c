# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-delay profiles: each path's share of the power, and its delay, by name or as given."""

import numpy as np

from .. import checks
from .arguments import MAX_DECIBELS, real_array

MAX_PATHS = 64
MAX_DELAY = 4096  # symbols

# Path powers in dB, one symbol apart.
_SYMBOL_SPACED = {"paper": (0, -1, -9), "flat": (0,)}

# Delays in ns, and powers in dB: ITU-R M.1225, and 3GPP TS 36.104 annex B.
_STANDARD = {
    "pedestrian-a": ((0, 110, 190, 410), (0, -9.7, -19.2, -22.8)),
    "pedestrian-b": ((0, 200, 800, 1200, 2300, 3700), (0, -0.9, -4.9, -8, -7.8, -23.9)),
    "vehicular-a": ((0, 310, 710, 1090, 1730, 2510), (0, -1, -9, -10, -15, -20)),
    "vehicular-b": ((0, 300, 8900, 12900, 17100, 20000), (-2.5, 0, -12.8, -10, -25.2, -16)),
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
PROFILES = (*_SYMBOL_SPACED, *_STANDARD)


def path_profile(
    profile: object, delays: object, symbol_rate: float, sps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each path's share of the power, and its delay in symbols, from `Channel`'s arguments."""
    if isinstance(profile, str):
        name = checks.one_of("profile", profile.lower(), PROFILES)
        if name in _STANDARD:
            if delays is not None:
                raise ValueError(f"delays cannot be given with profile {name!r}, which has its own")
            return _standard_profile(name, symbol_rate, sps)
        profile = _SYMBOL_SPACED[name]
    decibels = real_array("profile", profile, -np.inf, MAX_DECIBELS)
    if decibels.ndim != 1 or not (decibels >= -MAX_DECIBELS).any():
        raise ValueError(f"profile must be a name or a list of path powers in dB, not {profile!r}")
    return _power_shares(decibels), path_delays(delays, len(decibels))


def path_delays(delays: object, paths: int) -> np.ndarray:
    """The checked `delays`, in symbols. If they are None, the paths are one symbol apart."""
    checks.whole("the number of paths in the profile or taps", paths, 1, MAX_PATHS)
    if delays is None:
        return np.arange(paths, dtype=float)
    given = real_array("delays", delays, 0, MAX_DELAY)
    if given.shape != (paths,):
        raise ValueError(f"delays must hold one number per path ({paths}), not {delays!r}")
    return given


def _standard_profile(name: str, symbol_rate: float, sps: int) -> tuple[np.ndarray, np.ndarray]:
    nanoseconds, decibels = np.array(_STANDARD[name])
    checks.real(f"symbol_rate for {name}", symbol_rate, 0, MAX_DELAY * 1e9 / nanoseconds[-1])
    shares, delays = _power_shares(decibels), nanoseconds * 1e-9 * symbol_rate
    if sps > 1:
        return shares, delays
    # At one sample per symbol there are no pulses, so paths that round to one delay are merged.
    whole_delays, groups = np.unique(delays.round(), return_inverse=True)
    return np.bincount(groups, shares), whole_delays


def _power_shares(decibels: np.ndarray) -> np.ndarray:
    powers = 10 ** (decibels / 10)
    return powers / powers.sum()
