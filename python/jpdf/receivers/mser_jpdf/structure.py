# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses B, D and I for one user, from the data or as the caller gave them.

Each class here is a `BranchStructure`, so the default receiver's fitter calls its `reduce_rank` on
the training. `shape_of` then converts the fitted weights to a shape and its D by I coefficients.
The held-out error of a fit is its leave-one-out cross-validation MSE.
"""

import numpy as np

from ...bindings.least_squares import Covariance, Fit, Prefilters, Regression
from ...dsp import blas
from ..least_squares.branches import BranchStructure, significant_branches
from ..streaming.algorithm import Layout
from .shapes import BranchShape, short_filter_directions, step_directions

# A singular value below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-4
# Gauss-Newton iterations in the fit of branches whose D and I are given. Further iterations gain
# less than 0.1 dB.
FIT_ROUNDS = 3


class AutomaticStructure(BranchStructure):
    """Chooses D and I, and B unless it is given, by the held-out error on the training.

    A prefilter spans the whole array, or 4 or 8 adjacent antennas. The number of branches to try is
    the number of singular values of the full-rank fit that stand out from its noise.
    """

    reduces_beams = True

    def __init__(self, layout: Layout, branches: int | None) -> None:
        super().__init__(layout, branches, None, None)
        self.may_grow = branches is None
        self.full_shape = BranchShape.in_runs(layout.size, layout.antennas // layout.phases)

    def shape_of(
        self, weights: np.ndarray, prefilters: Prefilters | None
    ) -> tuple[BranchShape, np.ndarray]:
        """The shape for `weights` that were fitted through `prefilters`, and their coefficients."""
        shape = self.full_shape
        # Prefilters that carry a noise power are eigenbeams. Those only make the fit cheaper, so
        # the branches still get full rank.
        is_reduced = prefilters is not None and not prefilters.noise
        if prefilters and is_reduced and prefilters.length < shape.window_size:
            shape = BranchShape.in_runs(shape.window_size, prefilters.length)
        if self.is_forced:
            shape = shape.with_branches(self._given_branches or 1)
        elif is_reduced:
            # B is read from the rank of the weights, not from `prefilters`. A fit may add its
            # result to an earlier filter, and the sum can need more branches than the fit used.
            values = np.linalg.svd(shape.coefficients_of(weights), compute_uv=False)
            count = max(np.count_nonzero(values > RANK_TOLERANCE * values[0]), 1)
            shape = shape.with_branches(count) if count < shape.branches else self.full_shape
        return shape, shape.coefficients_of(weights)


class GivenStructure(BranchStructure):
    """Fits branches whose D and I are given. A B that is not given is chosen by held-out error."""

    may_grow = False
    full_shape = None  # given prefilters may overlap or leave samples out, even at full rank

    def __init__(self, layout: Layout, shape: BranchShape, branches: int | None) -> None:
        super().__init__(layout, None, None, None)
        self.is_forced = True
        self._branch_shape = shape.with_branches(branches or shape.branches)
        self._chooses_branches = branches is None
        # The shape of the last fit, and the directions that it combined. Until the first fit, the
        # single direction is a placeholder.
        self._fitted = (self._branch_shape, np.eye(1, shape.positions.size))

    def reduce_rank(
        self, full_rank: Regression, fit: Fit, frequency: float
    ) -> tuple[Regression, Fit]:
        """The best fit that the branches can make to the targets of `full_rank`."""
        shape = self._branch_shape
        coefficients = shape.coefficients_of(fit.weights)
        counts = {shape.branches}
        with blas.one_thread(), np.errstate(all="ignore"):
            if self._chooses_branches:
                energies = np.linalg.svd(coefficients, compute_uv=False) ** 2
                longer = max(coefficients.shape)
                counts.add(significant_branches(energies.tolist(), longer, fit.leverage))
            fits = [
                self._fit_branches(shape.with_branches(count), coefficients, full_rank, fit.loading)
                for count in sorted(counts)
            ]
        regression, best, self._fitted = min(fits, key=lambda each: each[1].error)
        return regression, best

    def shape_of(
        self, weights: np.ndarray, prefilters: Prefilters | None
    ) -> tuple[BranchShape, np.ndarray]:
        """The shape of the last fit, and its coefficients that come nearest to `weights`."""
        shape, directions = self._fitted
        if shape.is_too_large_to_solve:
            return shape, shape.coefficients_of(weights)
        return shape, _coefficients_along(directions, shape, weights)

    @staticmethod
    def _fit_branches(
        shape: BranchShape, coefficients: np.ndarray, full_rank: Regression, loading: float
    ) -> tuple[Regression, Fit, tuple[BranchShape, np.ndarray]]:
        """Fits the branches by least squares, starting from the (D, I) `coefficients`.

        Gauss-Newton iterations first fit the prefilters and the short filters together. A last
        regression holds the prefilters fixed, and fits the short filters alone. If the shape is too
        large to solve, the result is the best rank-B approximation of `coefficients`, and only its
        gain is fitted.

        Returns the last regression, its fit, and the shape with the directions of that regression.
        """

        def regression_along(directions: np.ndarray, fitted_parameters: int) -> Regression:
            reduced = Covariance(full_rank.covariance, Prefilters(shape.weights_of(directions)))
            return Regression.on_same_targets(reduced, full_rank, fitted_parameters)

        # With B = I, the prefilters already span every row, so only the short filters need a fit.
        needs_rounds = shape.branches < shape.prefilter_length and not shape.is_too_large_to_solve
        for _ in range(FIT_ROUNDS if needs_rounds else 0):
            directions = step_directions(coefficients, shape.branches)
            weights = regression_along(directions, 0).fit(loading).weights
            coefficients = _coefficients_along(directions, shape, weights)
        prefilters = np.linalg.svd(coefficients, full_matrices=False)[2][: shape.branches]
        if shape.is_too_large_to_solve:
            directions = (coefficients @ prefilters.conj().T @ prefilters).reshape(1, -1)
        else:
            directions = short_filter_directions(prefilters, shape.rank)
        # The prefilters came from the same training. The held-out error must allow for their
        # parameters too, or it would be too optimistic.
        fitted_earlier = max(min(shape.parameters, shape.window_size) - len(directions), 0)
        regression = regression_along(directions, fitted_earlier)
        return regression, regression.fit(loading), (shape, directions)


def _coefficients_along(
    directions: np.ndarray, shape: BranchShape, weights: np.ndarray
) -> np.ndarray:
    """The (D, I) combination of `directions` whose weights are nearest to `weights`."""
    basis = shape.weights_of(directions).T
    amounts = np.linalg.lstsq(basis, np.nan_to_num(weights), rcond=RANK_TOLERANCE)[0]
    return (amounts @ directions).reshape(shape.positions.shape).astype(np.complex64)
