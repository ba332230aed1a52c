# SPDX-License-Identifier: GPL-3.0-or-later
"""One step of the self-tuning receiver, `algorithm="mser-jpdf"`, for a group of n symbols.

    outputs      y = sum over the branches of w^T R p       `outputs`
    error signal e, from the SER cost of y                  `ser_cost`, `error_signal`
    gradient     the sum over the group of e conj(R)        `negative_gradient`
    direction    the loaded inverse covariance times that   `preconditioned_direction`
    update       each branch takes its own part             `step_branches`

`step` chains them. It differs from arXiv:1510.07735 in these ways. The branches are summed, and
share one decimator. The cost counts the boundaries on every side of a point. One preconditioned
gradient serves a whole group and both kinds of filter. The short filters step before the
prefilters, not after them, and the filters are kept orthonormal.

As in the C++ code, the filters are not conjugated: w and p here are the paper's conj(w) and
conj(p). R is the paper's T R, the (D, I) samples that a branch reads.

lib/mser_jpdf/tracking_jpdf.cc takes the same step. It also clips impulses, holds the gain at 1,
follows the weights' drift, and tunes the step size and the kernel width. Those are not here.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

# Two points share a boundary if their squared distance is within this multiple of the nearest
# neighbour's. A square grid's diagonal neighbours, at 2, are left out.
NEIGHBOUR_DISTANCE_RATIO = 1.7


class Boundaries(NamedTuple):
    """The decision boundaries of n symbols. Column k is the boundary to point k, if there is one.

    Attributes:
        normals: (n, points) complex unit normals, pointing towards the symbol. 0 marks no boundary.
        distances: (n, points) the distance from the symbol to the boundary.
        targets: (n,) the symbols.
    """

    normals: np.ndarray
    distances: np.ndarray
    targets: np.ndarray

    @property
    def exists(self) -> np.ndarray:
        """(n, points): True where there is a boundary."""
        return self.normals != 0


def decision_boundaries(points: np.ndarray, sent: np.ndarray) -> Boundaries:
    """The lines halfway between each symbol and its nearest neighbours, for any constellation.

    Args:
        points: (points,) the constellation, at any scale.
        sent: (n,) each symbol's index in `points`: the known symbol, or else the decision.
    """
    offsets = points[sent, None] - points
    spacings = np.where(offsets == 0, np.inf, abs(offsets))
    is_neighbour = spacings**2 <= NEIGHBOUR_DISTANCE_RATIO * spacings.min(1, keepdims=True) ** 2
    return Boundaries(is_neighbour * offsets / spacings, abs(offsets) / 2, points[sent])


def margins(y: np.ndarray, boundaries: Boundaries) -> np.ndarray:
    """(n, points): each output's distance from each boundary, negative on the wrong side.

    Args:
        y: (n,) the outputs, on the constellation's scale.
        boundaries: those of the n symbols.
    """
    errors = (y - boundaries.targets)[:, None]
    return boundaries.distances + (boundaries.normals.conj() * errors).real


def ser_cost(y: np.ndarray, boundaries: Boundaries, rho: float) -> float:
    """A union bound on the group's symbol errors: the sum over the boundaries of Q(margin / rho).

    For BPSK this is (25), summed over the group. For QAM it takes the place of (43) and (46).

    Args:
        y: (n,) the outputs, on the constellation's scale.
        boundaries: those of the n symbols.
        rho: the kernel's width, on the same scale.
    """
    return float(np.sum(boundaries.exists * ndtr(-margins(y, boundaries) / rho)))


def kernel_weights(y: np.ndarray, boundaries: Boundaries, rho: float) -> np.ndarray:
    """(n, points): exp(-margin^2 / (2 rho^2)), which is (23) scaled to be 1 on a boundary.

    The arguments are `ser_cost`'s.
    """
    return boundaries.exists * np.exp(-(margins(y, boundaries) ** 2) / (2 * rho**2))


def error_signal(
    y: np.ndarray,
    boundaries: Boundaries,
    rho: float,
    mean_weight: float = 0.0,
    slope: float | None = None,
) -> np.ndarray:
    """(n,): e, the sum over the boundaries of normal (kernel weight - mean_weight) / slope.

    Each boundary pushes the output inward, and more so the nearer it is. e takes the place of LMS's
    error. With the defaults it is exactly the negative gradient of `ser_cost`, -d/dRe(y) - j
    d/dIm(y). The C++ code passes running means for the last two arguments.

    Args:
        y: (n,) the outputs, on the constellation's scale.
        boundaries: those of the n symbols.
        rho: the kernel's width, on the same scale.
        mean_weight: the mean kernel weight, from 0 to 1. Without it, a point on the constellation's
            edge is pushed outward at every symbol, which only raises the gain. Default: 0.
        slope: how fast the summed weights fall per unit of margin. Dividing by it gives e the size
            of LMS's error at any SNR. Default: sqrt(2 pi) rho, the kernel's own normalisation.
    """
    pushes = boundaries.normals * (kernel_weights(y, boundaries, rho) - mean_weight)
    return pushes.sum(1) / (np.sqrt(2 * np.pi) * rho if slope is None else slope)


def arrange(windows: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(n, D, I): R for each window. Row d holds the samples under the prefilter at output d.

    Args:
        windows: (n, samples) the flattened windows.
        positions: (D, I) each entry's index in a window, or -1 for a zero beyond the window's end.
    """
    return np.where(positions < 0, 0, windows[:, positions])


def coefficients(w: np.ndarray, p: np.ndarray) -> np.ndarray:
    """(D, I): the sum over the branches of w p^T. Its rank is at most B.

    Args:
        w: (B, D) the short filters.
        p: (B, I) the prefilters.
    """
    return w.T @ p


def outputs(R: np.ndarray, w: np.ndarray, p: np.ndarray) -> np.ndarray:
    """(n,): y, which is (12) summed over the branches.

    Args:
        R: (n, D, I) the arranged windows.
        w: (B, D) the short filters.
        p: (B, I) the prefilters.
    """
    return np.einsum("bd,ndi,bi->n", w, R, p)


def negative_gradient(R: np.ndarray, e: np.ndarray) -> np.ndarray:
    """(D, I): the sum over the group of e conj(R). Coefficients that move along it lower the cost.

    Args:
        R: (n, D, I) the arranged windows.
        e: (n,) the error signal.
    """
    return np.einsum("n,ndi->di", e, R.conj())


def gram_matrix(R: np.ndarray) -> np.ndarray:
    """(D I, D I): G, the sum of conj(R) R^T over the (n, D, I) windows `R`, each one flattened."""
    flat = R.reshape(len(R), -1)
    return flat.conj().T @ flat


def preconditioned_direction(
    gradient: np.ndarray, gram: np.ndarray, loading: float | np.ndarray
) -> np.ndarray:
    """(D, I): the LMS-Newton direction, which converges at one rate whatever the interferers.

    It is the gradient times the Hermitian part of inverse(G + j loading). That turns an eigenvalue
    g of G into g / (g^2 + loading^2): about 1 / g above the loading, and near 0 far below it, in
    the directions that hold only noise.

    Args:
        gradient: (D, I) from `negative_gradient`.
        gram: (D I, D I) from `gram_matrix`, over earlier windows.
        loading: the diagonal loading in the units of `gram`: one number, or (D I,) one per tap.
    """
    inverse = np.linalg.inv(gram + 1j * loading * np.eye(len(gram)))
    hermitian_part = (inverse + inverse.conj().T) / 2
    return (hermitian_part @ gradient.ravel()).reshape(gradient.shape)


def orthonormalise(filters: np.ndarray, partners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt on one kind of filter. The other kind changes so that the sum stays the same.

    Args:
        filters: (B, taps) the prefilters, or the short filters. B is at most `taps`.
        partners: (B, other taps) the branches' other filters.

    Returns:
        The new filters and partners.
    """
    orthonormal, triangle = np.linalg.qr(filters.T)
    # QR leaves each filter's phase free. Gram-Schmidt's has a positive diagonal.
    phases = np.exp(1j * np.angle(triangle.diagonal()))[:, None]
    return phases * orthonormal.T, phases.conj() * (triangle @ partners)


def step_branches(
    w: np.ndarray, p: np.ndarray, change: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(30) and then (31): each filter takes its own part of a change of the coefficients.

    One kind of filter is orthonormal while the other kind steps. So the branches' steps do not
    overlap, and a weak branch learns as fast as a strong one. With B = min(D, I), the coefficients
    change by exactly `change`.

    Args:
        w: (B, D) the short filters.
        p: (B, I) the prefilters, which must be orthonormal.
        change: (D, I) the wanted change of the coefficients.

    Returns:
        The new w and p. p is orthonormal again.
    """
    w_step = p.conj() @ change.T  # (30)
    unused = change - coefficients(w_step, p)
    w, p = orthonormalise(w + w_step, p)
    p_step = w.conj() @ unused  # (31)
    p, w = orthonormalise(p + p_step, w)
    return w, p


def step(
    R: np.ndarray,
    boundaries: Boundaries,
    w: np.ndarray,
    p: np.ndarray,
    gram: np.ndarray,
    loading: float | np.ndarray,
    rho: float,
    step_size: float,
) -> tuple[np.ndarray, np.ndarray]:
    """One step down `ser_cost`. Returns the new w and p.

    Args:
        R: (n, D, I) the group's arranged windows.
        boundaries: those of the group's symbols.
        w: (B, D) the short filters.
        p: (B, I) the orthonormal prefilters.
        gram: (D I, D I) as for `preconditioned_direction`.
        loading: as for `preconditioned_direction`.
        rho: the kernel's width, on the constellation's scale.
        step_size: the factor on the direction.
    """
    e = error_signal(outputs(R, w, p), boundaries, rho)
    direction = preconditioned_direction(negative_gradient(R, e), gram, loading)
    return step_branches(w, p, step_size * direction)
