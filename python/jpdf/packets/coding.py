# SPDX-License-Identifier: GPL-3.0-or-later
"""From bytes to coded bits and back: a convolutional code, an interleaver and a scrambler.

The code is that of GNU Radio's CC Encoder, whose decoder cannot be called outside a flowgraph.
"""

import hashlib
import math
from functools import lru_cache

import numpy as np

from ..bindings.coding import viterbi

POLYNOMIALS = (109, 79)  # the lowest bit takes the newest input
TAIL = 6  # zeros that return the encoder to its first state


def coded_length(size: int) -> int:
    """Bits for `size` bytes."""
    return len(POLYNOMIALS) * (8 * size + TAIL)


def encode(data: bytes, length: int, key: bytes) -> np.ndarray:
    """`length` bits, scrambled by `key`. The code word repeats until they are filled."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    coded = np.zeros((len(POLYNOMIALS), len(bits) + TAIL), np.uint8)
    for parities, polynomial in zip(coded, POLYNOMIALS, strict=True):
        for delay in range(TAIL + 1):
            parities[delay : delay + len(bits)] ^= bits * (polynomial >> delay & 1)
    return np.resize(coded.T.ravel()[_order(coded.size)], length) ^ _scrambling(length, key)


def decode(ratios: np.ndarray, size: int, key: bytes) -> bytes:
    """The likeliest `size` bytes, from log(P(1) / P(0)) of each bit that `encode` gave."""
    count = coded_length(size)
    plain = np.where(_scrambling(len(ratios), key), -ratios, ratios)
    coded = np.empty(count, np.float32)
    coded[_order(count)] = np.pad(plain, (0, -len(plain) % count)).reshape(-1, count).sum(axis=0)
    return np.packbits(viterbi(coded.reshape(-1, 2))[:-TAIL]).tobytes()


@lru_cache(maxsize=16)
def _order(count: int) -> np.ndarray:
    """Steps of about the golden section spread any run of bad symbols evenly over the code word."""
    stride = count * 382 // 1000
    while math.gcd(stride, count) > 1:
        stride += 1
    return np.arange(count, dtype=np.int64) * stride % count


def _scrambling(length: int, key: bytes) -> np.ndarray:
    stream = hashlib.shake_128(key).digest(-(-length // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=length)
