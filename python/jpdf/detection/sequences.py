"""Training sequences that a transmitter and a receiver can each make for themselves."""

import hashlib

import numpy as np

from .. import checks
from .constellation import constellation_points

MAX_LENGTH = 2**20


def training_sequence(
    length: int, constellation: object = "qpsk", *, users: int | None = None, seed: int = 0
) -> np.ndarray:
    """Pseudo-random points of the constellation, shaped (length,) or (users, length).

    The same arguments give the same symbols on every machine and in every release. A shorter
    sequence is the start of a longer one, and the first user's is the one given without `users`.
    """
    length = checks.whole("length", length, 1, MAX_LENGTH)
    seed = checks.whole("seed", seed, 0)
    count = 1 if users is None else checks.whole("users", users, 1, checks.MAX_USERS)
    points = constellation_points(constellation)
    # A hash, because NumPy's generators may change from one version to the next.
    digests = (hashlib.shake_128(b"jpdf %d %d" % (seed, user)) for user in range(count))
    words = np.array([np.frombuffer(digest.digest(2 * length), "<u2") for digest in digests])
    return points[(words[0] if users is None else words) % len(points)]
