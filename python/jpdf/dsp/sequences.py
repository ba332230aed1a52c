# SPDX-License-Identifier: GPL-3.0-or-later
"""Training sequences and sync words, which a transmitter and a receiver generate independently."""

import hashlib
import re

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .constellation import constellation_points

MAX_LENGTH = 2**20  # symbols in a generated training sequence


def training_sequence(
    length: int, constellation: object = "qpsk", *, users: int | None = None, seed: int = 0
) -> np.ndarray:
    """Generates a pseudo-random sequence of constellation points.

    The same arguments give the same symbols on every machine and in every release. A shorter
    sequence is the start of a longer one.

    Args:
        length: The number of symbols per user, from 1 to 2**20.
        constellation: A name ("bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"), an array of
            2 to 256 points, or a GNU Radio constellation object. The default is "qpsk".
        users: The number of users, each of which gets a different sequence. The default, None,
            gives only the first user's sequence, without an axis for the users.
        seed: A non-negative integer that selects the set of sequences. The default is 0.

    Returns:
        The symbols as complex64, shaped (length,), or (users, length) if `users` is given.
    """
    length = checks.whole("length", length, 1, MAX_LENGTH)
    seed = checks.whole("seed", seed, 0)
    count = 1 if users is None else checks.whole("users", users, 1, checks.MAX_USERS)
    points = constellation_points(constellation)
    # The symbols come from a hash, because NumPy's generators may change between versions.
    digests = (hashlib.shake_128(b"jpdf %d %d" % (seed, user)) for user in range(count))
    words = np.array([np.frombuffer(digest.digest(2 * length), "<u2") for digest in digests])
    return points[(words[0] if users is None else words) % len(points)]


def symbols_from_bits(bits: str | bytes | ArrayLike, constellation: object = "qpsk") -> np.ndarray:
    """Maps the bits of a sync word to constellation points.

    Each symbol's bits are the index of its point, most significant bit first.

    Args:
        bits: Hexadecimal text such as "0x1ACFFC1D", binary text such as "0b1011" or "1011", bytes,
            or a sequence of zeros and ones. The bits must fill a whole number of symbols.
        constellation: A name ("bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"), an array of
            2 to 256 points, or a GNU Radio constellation object. The number of points must be a
            power of two. The default is "qpsk".

    Returns:
        The symbols as complex64, shaped (symbols,).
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
    """Returns a sync word as an array of zeros and ones. Leading zeros are kept.

    Args:
        bits: In any of the forms that `symbols_from_bits` takes.
    """
    if isinstance(bits, str):
        return _parse_bits(bits)
    if isinstance(bits, bytes | bytearray):
        return np.unpackbits(np.frombuffer(bits, np.uint8))
    array = np.asarray(bits)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ValueError(
            'bits must be a string such as "0x1ACFFC1D", bytes, or a list of zeros and ones'
        )
    return array.astype(np.uint8)


def _parse_bits(text: str) -> np.ndarray:
    """Parses binary or hexadecimal text. Spaces and any of , ; : _ may separate the digits."""
    words = re.findall(r"[^\s,;:_]+", text.lower())
    # A leading 0b does not prove that the text is binary: "0b 77" is two bytes of hexadecimal.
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
