"""Prepares samples for the search."""

import numpy as np
from scipy.linalg import blas

FILTER_REACH = 2  # symbols to each side
_LARGEST = 1e15  # whose squares still sum in single precision


def row_energies(rows: np.ndarray) -> np.ndarray:
    parts = rows.view(rows.real.dtype)
    return np.einsum("ij,ij->i", parts, parts)


def without_impulses(rows: np.ndarray) -> np.ndarray:
    """Zeroes what is not finite, and scales down the rows that tower over nearly all others."""
    with np.errstate(all="ignore"):
        energies = row_energies(rows)
        if not energies.max() < _LARGEST**2:
            rows = np.where(abs(rows) < _LARGEST, rows, np.complex64(0))
            energies = row_energies(rows)
    heard = energies[energies > 0]
    if not len(heard):
        return rows
    usual = len(heard) * 9 // 10
    limit = 10 * np.partition(heard, usual)[usual]
    if heard.max() <= limit:
        return rows
    return rows * np.sqrt(limit / np.maximum(energies, limit), dtype=np.float32)[:, None]


def matched(rows: np.ndarray, sps: int) -> np.ndarray:
    """Filters with a pulse near enough to any root raised cosine. The ends see zeros beyond."""
    if sps == 1:
        return rows
    flat = rows.view(np.float32).ravel()
    total = flat.copy()
    for lag in range(1, FILTER_REACH * sps):
        time, shift = lag / sps, 2 * lag * rows.shape[1]
        weight = np.sinc(1.1 * time) * np.cos(np.pi * time / (2 * FILTER_REACH + 1))
        total = blas.saxpy(flat, total, len(flat) - shift, weight, offx=shift)
        total = blas.saxpy(flat, total, len(flat) - shift, weight, offy=shift)
    return total.view(np.complex64).reshape(rows.shape)
