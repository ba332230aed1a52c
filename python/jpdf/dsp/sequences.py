# SPDX-License-Identifier: GPL-3.0-or-later
"""Training sequences that a transmitter and a receiver can each make for themselves."""

import hashlib
import re

import numpy as np
from numpy.typing import ArrayLike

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


def symbols_from_bits(bits: str | bytes | ArrayLike, constellation: object = "qpsk") -> np.ndarray:
    """The points that a sync word's bits index, the most significant bit first.

    `bits` is hex as in "0x1ACFFC1D", binary as in "0b1011" or "1011", bytes, or zeros and ones.
    """
    points, stream = constellation_points(constellation), bits_of(bits)
    width = len(points).bit_length() - 1
    if len(points) != 1 << width:
        raise ValueError(
            f"bits need a constellation of a power of two of points, not {len(points)}"
        )
    if len(stream) % width:
        raise ValueError(
            f"{len(stream)} bits do not fill symbols of {width} bits each: check the constellation"
        )
    return points[stream.reshape(-1, width) @ (1 << np.arange(width))[::-1]]


def bits_of(bits: str | bytes | ArrayLike) -> np.ndarray:
    """As zeros and ones. Leading zeros count."""
    if isinstance(bits, str):
        return _written_bits(bits)
    if isinstance(bits, bytes | bytearray):
        return np.unpackbits(np.frombuffer(bits, np.uint8))
    array = np.asarray(bits)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ValueError(
            'bits must be a string such as "0x1ACFFC1D", bytes, or a list of zeros and ones'
        )
    return array.astype(np.uint8)


def _written_bits(text: str) -> np.ndarray:
    words = re.findall(r"[^\s,;:_]+", text.lower())
    # Hex without 0x may start with 0b too, as in 0b 77.
    is_binary = all(re.fullmatch("(0b)?[01]+", word) for word in words)
    digits = [word.removeprefix("0b" if is_binary else "0x") for word in words]
    if not is_binary and re.match("0b[01]{3}", words[0]):
        raise ValueError(f"{text[:40]!r} starts as binary, but has digits other than 0 and 1")
    if wrong := [
        word for word, d in zip(words, digits, strict=True) if not re.fullmatch("[0-9a-f]+", d)
    ]:
        raise ValueError(f"{wrong[0][:40]!r} is neither hex nor binary")
    if not digits:
        raise ValueError("there are no bits in the text")
    if (
        not is_binary
        and all(word.startswith("0x") for word in words)
        and max(map(len, digits)) == 2
    ):
        digits = [byte.zfill(2) for byte in digits]  # a list of bytes, as in 0x1A, 0x5
    values = np.array([int(digit, 16) for digit in "".join(digits)], np.uint8)
    return values if is_binary else np.unpackbits(values[:, None], axis=1)[:, 4:].ravel()
