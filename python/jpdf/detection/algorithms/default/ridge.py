"""Regularised least squares, with the loading chosen by cross-validation.

    minimise  sum(shares * |targets - windows @ w|^2) + loading * sum(penalty * |w - a * prior|^2)

The factor `a` is free, so a stale prior costs nothing and a good one is kept.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

LOADING_STEP = math.sqrt(10)
LEAST_LOADING = 1e-5  # for each row: single precision can resolve no less
MOST_LOADING = 1e3  # for each row
PROBES = 16


def gram_of(windows: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The lower triangle of `windows^H diag(shares) windows`."""
    scaled = (windows.view(np.float32) * np.sqrt(shares)[:, None]).view(np.complex64)
    return blas.cherk(1.0, scaled.T, lower=1).conj()


def powers_of(windows: np.ndarray) -> np.ndarray:
    parts = windows.view(np.float32)
    return np.einsum("ij,ij->i", parts, parts)


def impulse_shares(powers: np.ndarray) -> np.ndarray:
    """1 for most rows. An impulse counts as no more than a few of them."""
    heard = powers[powers > 0]
    if not len(heard):
        return np.ones(len(powers), np.float32)
    rank = 3 * (len(heard) - 1) // 4
    most = 8 * np.partition(heard, rank)[rank]
    return most / np.maximum(powers, most)


@dataclass(frozen=True)
class Targets:
    """What the filter should have put out."""

    values: np.ndarray
    doubt: float = 0.0  # their variances, summed with the shares; 0 if all are known
    prior: np.ndarray | None = None  # weights that were learnt without these rows


@dataclass(frozen=True)
class Fit:
    weights: np.ndarray
    outputs: np.ndarray
    held_out: np.ndarray  # what each output would be had its row been left out
    gain: float  # of the held-out outputs
    error: float  # their mean squared error at unit gain, over the targets' power
    solver: "Solver"


class Solver:
    """The Cholesky factor for one loading, which all users share."""

    def __init__(self, rows: "Rows", loading: float) -> None:
        self.loading = loading
        self.diagonal = np.float32(loading) * rows.penalty
        while True:
            matrix = rows.gram.copy(order="F")
            matrix.ravel(order="F")[:: len(matrix) + 1] += self.diagonal
            self._factor, failed = lapack.cpotrf(matrix, lower=1, overwrite_a=1, clean=0)
            if not failed:
                break
            if not np.isfinite(self.diagonal).all():
                raise np.linalg.LinAlgError("no loading makes the samples' Gram matrix positive")
            self.diagonal = self.diagonal * 10
        # A few rows stand for all: leverage = share * novelty / (1 + share * novelty).
        probes = slice(None, None, -max(min(len(rows.shares), int(rows.count)) // PROBES, 1))
        windows, shares = rows.windows[probes][:PROBES], rows.shares[probes][:PROBES]
        seen = shares * powers_of(np.ascontiguousarray(self.whiten(windows.conj())))
        self.novelty = float(seen.sum() / max(shares @ (1 - seen), 1e-4 * shares.sum()))
        self.inflation = 1 + np.float32(self.novelty) * rows.shares  # of a residual, if held out

    def solve(self, cross: np.ndarray) -> np.ndarray:
        return lapack.cpotrs(self._factor, cross, lower=1)[0]

    def whiten(self, crosses: np.ndarray) -> np.ndarray:
        """Each row times the inverse factor, so that its energy is `cross^H solve(cross)`."""
        return blas.ctrsm(1.0, self._factor, crosses.T, lower=1).T

    def colour(self, white: np.ndarray) -> np.ndarray:
        """The adjoint of `whiten`, for one vector: together they make `solve`."""
        return blas.ctrsv(self._factor, white, lower=1, trans=2)


class Rows:
    """Windows of samples, and the share that each has in the cost.

    A loading counts in rows: each weight's penalty is about the power of its input in one row.
    """

    def __init__(
        self,
        windows: np.ndarray,
        shares: np.ndarray | None = None,
        gram: np.ndarray | None = None,
        penalty: np.ndarray | None = None,
    ) -> None:
        self.windows = windows
        self.shares = impulse_shares(powers_of(windows)) if shares is None else shares
        self.gram = gram_of(windows, self.shares) if gram is None else gram
        self.count = float(self.shares.sum())
        self.penalty = self._even_powers() if penalty is None else penalty
        self._solvers: dict[float, Solver] = {}

    def solver(self, loading: float) -> Solver:
        loading = float(f"{max(loading, LEAST_LOADING * self.count):.3g}")
        if loading not in self._solvers:
            self._solvers[loading] = Solver(self, loading)
        return self._solvers[loading]

    def correlate(self, values: np.ndarray) -> np.ndarray:
        """`windows^H (shares * values)`"""
        return ((self.shares * values).conj() @ self.windows).conj()

    def _even_powers(self) -> np.ndarray:
        """Small differences between antennas are fading, and large ones the front end's gain."""
        powers = self.gram.diagonal().real / np.float32(self.count)
        typical = max(np.sort(powers)[len(powers) // 2], 1e-3 * powers.mean(), 1e-30)
        return np.maximum(np.minimum(2 * powers, np.maximum(powers / 2, typical)), 1e-3 * typical)


class Regression:
    """One user's targets on shared rows. `spent` counts parameters already fitted to them."""

    def __init__(self, rows: Rows, targets: Targets, spent: float = 0.0) -> None:
        self.rows, self.targets = rows, targets
        self._weighted = rows.shares * targets.values
        self._cross = (self._weighted.conj() @ rows.windows).conj()
        self.energy = float(np.vdot(self._weighted, targets.values).real) + targets.doubt
        if targets.prior is not None:
            self._prior_cross = blas.chemv(1.0, rows.gram, targets.prior, lower=1)
            spent += 1
        self._optimism = np.maximum(1 - spent / rows.count * rows.shares, 0.05) if spent else None

    def fit(self, loading: float) -> Fit:
        solver = self.rows.solver(loading)
        weights = solver.solve(self._cross)
        if self.targets.prior is not None:
            # The part of the prior that these rows do not already decide.
            kept = solver.solve(solver.diagonal * self.targets.prior)
            scale = float(np.vdot(kept, self._prior_cross).real)
            if scale > 1e-9 * self.energy:
                weights += complex(np.vdot(kept, self._cross)) / scale * kept
        return self.judge(weights, self.rows.windows @ weights, solver)

    def judge(self, weights: np.ndarray, outputs: np.ndarray, solver: Solver) -> Fit:
        inflation = (
            solver.inflation if self._optimism is None else solver.inflation / self._optimism
        )
        held_out = self.targets.values - (self.targets.values - outputs) * inflation
        gain = self.gain_of(held_out)
        if not gain:
            return Fit(weights, outputs, held_out, 0.0, math.inf, solver)
        misses = held_out - gain * self.targets.values
        missed = float(np.vdot(misses, self.rows.shares * misses).real) / gain**2
        return Fit(
            weights, outputs, held_out, gain, (missed + self.targets.doubt) / self.energy, solver
        )

    def gain_of(self, outputs: np.ndarray) -> float:
        """Zero if they show no sign of the targets."""
        gain = float(np.vdot(self._weighted, outputs).real) / max(self.energy, 1e-30)
        return gain if 1e-6 < gain < 1e6 else 0.0

    def best_fit(self, loading: float) -> Fit:
        """Climbs from `loading` to the one whose held-out outputs are best."""
        least, most = LEAST_LOADING * self.rows.count, MOST_LOADING * self.rows.count
        best = self.fit(loading)
        for step in (1 / LOADING_STEP, LOADING_STEP):
            start = best
            while best.solver.loading > 1.01 * least if step < 1 else best.solver.loading < most:
                fit = self.fit(nearest_loading(best.solver.loading * step))
                if not fit.error < 0.998 * best.error and (fit.gain or best.gain or step > 1):
                    break
                best = fit
            if best is not start and best.gain:
                break
        return best if best.gain else self.fit(loading)


def nearest_loading(loading: float) -> float:
    """Loadings are kept to a grid, so that users can share solvers."""
    return LOADING_STEP ** round(math.log(loading, LOADING_STEP))
