"""Finds a carrier offset from known symbols, under interference and before any filter exists.

The offset is the one at which least squares explains the rotated symbols best:
the peak of the periodogram of `conj(windows) * symbols`, whitened by the samples' covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....bindings import fitting
from .rows import Rows, Solver

SHORT_BLOCK, LONG_BLOCK = 8, 16  # symbols summed before the search
LONG_FROM = 192  # symbols
WIDEST = 2 * math.pi * 0.025  # radians a symbol, either way from the expected offset
EVIDENCE = 4.5  # log likelihood ratio: three standard deviations
SMALL_OFFSET_ODDS = 0.05
UNSURE = (2 * math.pi * 1e-3) ** 2


@dataclass(frozen=True)
class Offset:
    frequency: float  # radians a symbol
    variance: float = UNSURE


def find_offset(
    rows: Rows, solver: Solver, symbols: np.ndarray, times: np.ndarray, expected: float
) -> Offset:
    """`times` counts symbols and rises. The result is `expected` unless another is far likelier."""
    if len(symbols) < 2 * SHORT_BLOCK:
        return Offset(expected)
    best, evidence = _peak(rows, solver, symbols, times, expected)
    if evidence < EVIDENCE:
        # The loop may look for an offset as far as one is still credible.
        odds = SMALL_OFFSET_ODDS * math.exp(evidence)
        return Offset(expected, best.variance * odds / (1 + odds))
    if (
        abs(best.frequency - expected) * _block(times) > 0.05
    ):  # then the blocks' sums lost something
        best, _ = _peak(rows, solver, symbols, times, best.frequency)
    return best


def _block(times: np.ndarray) -> int:
    return LONG_BLOCK if len(times) >= LONG_FROM else SHORT_BLOCK


def _peak(
    rows: Rows, solver: Solver, symbols: np.ndarray, times: np.ndarray, centre: float
) -> tuple[Offset, float]:
    turned = rows.shares * symbols * np.exp(1j * centre * times).astype(np.complex64)
    block = _block(times)
    places = (times - times[0]) // block
    blocks = np.bincount(places).nonzero()[0]  # those that hold rows
    sums = fitting.group_sums(rows.windows, turned.conj(), blocks.searchsorted(places)).conj()
    lags = (blocks[:, None] - blocks).ravel()
    length = 1 << (16 * int(blocks[-1] + 1)).bit_length()
    products, slots = (solver.half(sums) @ sums.conj().T).ravel(), lags % length
    by_lag = np.bincount(slots, products.real, length) + 1j * np.bincount(
        slots, products.imag, length
    )
    explained = length * np.fft.ifft(by_lag).real

    energy = float(rows.shares @ abs(symbols) ** 2)
    left = np.maximum(energy - explained, 1e-6 * energy)
    frequencies = 2 * np.pi * np.fft.fftfreq(length, block)
    peak = int(np.argmin(np.where(abs(frequencies) <= WIDEST, left, np.inf)))
    before, least, after = left[peak - 1], left[peak], left[(peak + 1) % length]
    bend = before - 2 * least + after
    if not bend > 0:
        return Offset(centre), 0.0
    shift = min(max((before - after) / (2 * bend), -1), 1)
    least = max(least - bend * shift**2 / 2, 1e-6 * energy)
    variance = min(frequencies[1] ** 2 * least / (bend * rows.count), UNSURE)
    offset = Offset(centre + frequencies[peak] + shift * frequencies[1], variance)
    return offset, rows.count * math.log(left[0] / least)
