# SPDX-License-Identifier: GPL-3.0-or-later
"""The path through one branch: prefilter, decimator and short filter, as explicit matrices.

    r (LP samples) -> prefilter p -> (LP samples) -> decimator T -> (D samples) -> filter w -> x

Equation numbers are those of arXiv:1510.07735. __init__.py explains the letters.
"""

import numpy as np
from numpy.typing import ArrayLike


def hermitian(matrix: np.ndarray) -> np.ndarray:
    """The conjugate transpose of `matrix`, which the paper writes with a superscript H."""
    return matrix.conj().T


def prefilter_matrix(p: np.ndarray, size: int) -> np.ndarray:
    """(9): P, the (LP, LP) convolution matrix. By (8), the prefilter's output is P^H r.

    Args:
        p: (I,) the prefilter.
        size: LP, the samples in a window.
    """
    return _delayed_columns(p, size, size)


def hankel_matrix(r: np.ndarray, prefilter_length: int) -> np.ndarray:
    """R of (10), (LP, I): row n holds r[n] to r[n + I - 1], with zeros beyond the window's end.

    Args:
        r: (LP,) the window.
        prefilter_length: I, in taps.
    """
    padded = np.concatenate([r, np.zeros(prefilter_length)])
    return padded[np.arange(len(r))[:, None] + np.arange(prefilter_length)]


def prestored_patterns(size: int, rank: int, branches: int) -> np.ndarray:
    """(17): v[l, d] = floor(LP / D) d + l, the samples that each branch keeps, as (B, D).

    Args:
        size: LP, the samples in a window.
        rank: D, the samples that one branch keeps.
        branches: B.
    """
    return size // rank * np.arange(rank) + np.arange(branches)[:, None]


def decimation_matrix(pattern: ArrayLike, size: int) -> np.ndarray:
    """(15), (16): T, (D, LP). Row d has a single 1, in column `pattern[d]` if there is one.

    Args:
        pattern: (D,) the samples to keep, counted from 0.
        size: LP, the samples in a window.
    """
    return (np.asarray(pattern)[:, None] == np.arange(size)).astype(complex)


def projection_matrix(p: np.ndarray, T: np.ndarray) -> np.ndarray:
    """S of (11), (LP, D): the prefilter and the decimator as one matrix, S = P T^H.

    Args:
        p: (I,) the prefilter.
        T: (D, LP) the decimator.
    """
    return prefilter_matrix(p, T.shape[1]) @ hermitian(T)


def short_filter_input(r: np.ndarray, p: np.ndarray, T: np.ndarray) -> np.ndarray:
    """(7), (10), (11): the (D,) samples after the decimator, T R conj(p) = T P^H r = S^H r.

    Args:
        r: (LP,) the window.
        p: (I,) the prefilter.
        T: (D, LP) the decimator.
    """
    prefiltered = hankel_matrix(r, len(p)) @ p.conj()
    return T @ prefiltered


def branch_output(r: np.ndarray, p: np.ndarray, T: np.ndarray, w: np.ndarray) -> complex:
    """(12): x = w^H T P^H r.

    Args:
        r: (LP,) the window.
        p: (I,) the prefilter.
        T: (D, LP) the decimator.
        w: (D,) the short filter.
    """
    return hermitian(w) @ short_filter_input(r, p, T)


def prefilter_input(
    r: np.ndarray, T: np.ndarray, w: np.ndarray, prefilter_length: int
) -> np.ndarray:
    """(27), (28): the (I,) values D^H r. The branch's output is also p^H times these.

    So with w fixed, the prefilter adapts like an ordinary filter on this input. Here D is not the
    rank: it is the paper's (LP, I) convolution matrix of T^H w.

    Args:
        r: (LP,) the window.
        T: (D, LP) the decimator.
        w: (D,) the short filter.
        prefilter_length: I, in taps.
    """
    D = _delayed_columns(hermitian(T) @ w, len(r), prefilter_length)
    return hermitian(D) @ r


def _delayed_columns(taps: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The Toeplitz matrix whose column k is `taps`, moved down by k rows."""
    padded = np.concatenate([taps, np.zeros(rows + columns)])
    # Above the diagonal the index is negative, and reads the zeros at the end.
    return padded[np.arange(rows)[:, None] - np.arange(columns)]
