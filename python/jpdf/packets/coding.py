# SPDX-License-Identifier: GPL-3.0-or-later
"""From bytes to coded bits and back: a convolutional code, an interleaver and a scrambler.

The code has rate 1/2 and constraint length 7. It is that of GNU Radio's CC Encoder, whose decoder
cannot be called outside a flowgraph, so lib/coding has a Viterbi decoder of its own.
"""

import hashlib
import math
from functools import lru_cache

import numpy as np

from ..bindings.coding import viterbi

POLYNOMIALS = (109, 79)  # the generators; the lowest bit multiplies the newest input
TAIL = 6  # zeros that return the encoder to the all-zero state


def coded_length(size: int) -> int:
    """The number of bits in the code word of `size` bytes."""
    return len(POLYNOMIALS) * (8 * size + TAIL)


def encode(data: bytes, length: int, key: bytes) -> np.ndarray:
    """Encodes, interleaves and scrambles.

    Args:
        data: the bytes to send, most significant bit first.
        length: the number of bits to return. The code word repeats until it fills them.
        key: the seed of the scrambling sequence.
    """
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    coded = np.zeros((len(POLYNOMIALS), len(bits) + TAIL), np.uint8)
    # c[n] = XOR over d of g[d] b[n - d], for each generator g
    for parities, polynomial in zip(coded, POLYNOMIALS, strict=True):
        for delay in range(TAIL + 1):
            parities[delay : delay + len(bits)] ^= bits * (polynomial >> delay & 1)
    return np.resize(coded.T.ravel()[_interleaver(coded.size)], length) ^ _scrambling_bits(
        length, key
    )


def decode(ratios: np.ndarray, size: int, key: bytes) -> bytes:
    """The maximum-likelihood bytes. The ratios of a bit that was repeated are summed.

    Args:
        ratios: the log-likelihood ratio, log(P(1) / P(0)), of each bit that `encode` gave.
        size: the number of bytes that were encoded.
        key: the seed of the scrambling sequence.
    """
    count = coded_length(size)
    descrambled = np.where(_scrambling_bits(len(ratios), key), -ratios, ratios)
    coded = np.empty(count, np.float32)
    coded[_interleaver(count)] = (
        np.pad(descrambled, (0, -len(descrambled) % count)).reshape(-1, count).sum(axis=0)
    )
    return np.packbits(viterbi(coded.reshape(-1, 2))[:-TAIL]).tobytes()


@lru_cache(maxsize=16)
def _interleaver(count: int) -> np.ndarray:
    """For each of the `count` bits sent, its place in the code word.

    A stride near the golden section of the length spreads any run of bad symbols evenly over the
    code word. It must be coprime to the length, so that every place is visited.
    """
    stride = count * 382 // 1000
    while math.gcd(stride, count) > 1:
        stride += 1
    return np.arange(count, dtype=np.int64) * stride % count


def _scrambling_bits(length: int, key: bytes) -> np.ndarray:
    stream = hashlib.shake_128(key).digest(-(-length // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=length)
