# SPDX-License-Identifier: GPL-3.0-or-later
"""Operations per symbol, by the paper's Tables III and IV, and the paper's PCR measure.

PCR is the ratio of a packet's success probability to the computation that the packet takes.
"""

from typing import NamedTuple

from .. import checks

ALGORITHMS = ("lms", "mser", "mser-jio", "mser-eig", "mser-mswf", "jpdf-paper", "jpdf-paper-auto")
PACKET_SYMBOLS = 20  # the default packet length for `pcr`


class Operations(NamedTuple):
    multiplications: float
    additions: float


def operations(
    algorithm: str,
    weights: int,
    *,
    qam: bool = False,
    rank: int = 10,
    prefilter_length: int = 12,
    branches: int = 4,
) -> Operations:
    """The operations per symbol as the paper counts them, which is not a count of our code.

    For "mser-eig" the paper gives only the order, which is returned. For "jpdf-paper-auto", give
    the longest lengths; the search among the lengths is not counted.

    Args:
        algorithm: one of ALGORITHMS.
        weights: the length of the full filter: antennas x window, which is the paper's LP.
        qam: True for the paper's count for QAM, and False for its count for BPSK.
        rank: the paper's D, the length of each short filter.
        prefilter_length: the paper's I.
        branches: the paper's B.
    """
    checks.one_of("algorithm", algorithm, ALGORITHMS)
    n = checks.whole("weights", weights, 1)
    d = checks.whole("rank", rank, 1)
    i = checks.whole("prefilter_length", prefilter_length, 1)
    b = checks.whole("branches", branches, 1)
    table: dict[str, tuple[float, float]] = {"lms": (2 * n + 1, 2 * n), "mser-eig": (n**3, n**3)}
    if qam:
        table["mser"] = (6 * n + 5, 5 * n)
        table["mser-jio"] = (10 * n * d + 7 * d + 4 * n + 17, 9 * n * d + 4 * n + 3)
        table["mser-mswf"] = (
            d * n**2 + 5 * n * d + 5 * d + 2 * n + 11,
            d * n**2 + 6 * n * d + n + 1,
        )
        table["jpdf-paper"] = (
            b * (i * (2 * n + 3) + 2 * d * (2 * i + 1) + 8 - i**2),
            b * (2 * i * (n + 1) + d * (4 * i - 1) + 2 * n - i**2),
        )
    else:
        table["mser"] = (3 * n + 1, 2 * n)
        table["mser-jio"] = (8 * n * d + 7 * d + 2 * n + 9, 7 * n * d + 2 * n - 1)
        table["mser-mswf"] = (d * n**2 + 4 * n * d + 5 * d + n + 7, d * n**2 + 5 * n * d - 1)
        table["jpdf-paper"] = (
            b * (i * (n + 1.5) + d * (i + 2) + 6 - i**2 / 2),
            b * (i * (n + 0.5) + d * (i + 1) - i**2 / 2),
        )
    return Operations(*table[algorithm.removesuffix("-auto")])


def pcr(ser: float, multiplications: float, packet_symbols: int = PACKET_SYMBOLS) -> float:
    """PCR = (1 - ser)^packet_symbols / (packet_symbols * multiplications per symbol)."""
    success = (1 - checks.real("ser", ser, 0, 1)) ** checks.whole(
        "packet_symbols", packet_symbols, 1
    )
    return success / (packet_symbols * checks.positive("multiplications", multiplications))
