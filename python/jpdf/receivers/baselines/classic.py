# SPDX-License-Identifier: GPL-3.0-or-later
"""The baselines that do not minimise the SER: the matched filter, LMS, NLMS and RLS.

In the equations, r is the window of samples, h is the user's signature, w is the filter, and b is
the known symbol or the decision. The arithmetic is in lib/baselines/classic_filters.cc.
"""

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import baselines, mser_jpdf
from ..streaming.algorithm import Layout
from .single_user import SingleUserAlgorithm

# The most weights for an algorithm whose memory, and work per symbol, grow with their square.
MAX_MATRIX_WEIGHTS = 1024


def check_matrix_fits(layout: Layout) -> None:
    """Raises ValueError if the filter is too long for an algorithm that keeps a square matrix."""
    if layout.size > MAX_MATRIX_WEIGHTS:
        raise ValueError(
            f"this algorithm keeps a square matrix, so antennas x window x sps must be at most "
            f"{MAX_MATRIX_WEIGHTS}, not {layout.size}"
        )


class Matched(SingleUserAlgorithm):
    """The matched filter, y = h^H r / |h|^2. It does nothing against interference.

    Args:
        layout: the sizes of the problem, and the constellation.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only, and turns the carrier loop off. Default: estimated from the
            training, and then tracked.
        noise_power: accepted as by the other algorithms, and not used. Default: None.
    """

    tracks_signature = True

    def __init__(
        self,
        layout: Layout,
        *,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, signature, noise_power)

    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        return baselines.matched(self.layout.size, self.side_information.has_signature)


class Lms(SingleUserAlgorithm):
    """Least mean squares: w += step conj(b - w^H r) r.

    Args:
        layout: the sizes of the problem, and the constellation.
        step: the step size, in the inverse of the samples' units squared. Default: `RELATIVE_STEP`
            over the running mean of |r|^2, which suits any level.
        signature: the initial weights, ([symbols,] antennas, window), newest sample first. It is
            for one user only, and turns the carrier loop off. Default: the weights start at zero.
        noise_power: accepted as by the other algorithms, and not used. Default: None.
    """

    RELATIVE_STEP = 0.3  # the step size times the mean of |r|^2; as NLMS's default step

    def __init__(
        self,
        layout: Layout,
        *,
        step: float | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, signature, noise_power)
        self._step = None if step is None else checks.positive("step", step)

    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        if self._step is None:
            divisor = baselines.Normalisation.mean_energy
            return baselines.lms(self.layout.size, self.RELATIVE_STEP, divisor)
        return baselines.lms(self.layout.size, self._step, baselines.Normalisation.none)


class Nlms(SingleUserAlgorithm):
    """Normalised least mean squares: w += step conj(b - w^H r) r / |r|^2.

    Args:
        layout: the sizes of the problem, and the constellation.
        step: the step size, without unit, above 0 and at most 2. Default: 0.3.
        signature: the initial weights, ([symbols,] antennas, window), newest sample first. It is
            for one user only, and turns the carrier loop off. Default: the weights start at zero.
        noise_power: accepted as by the other algorithms, and not used. Default: None.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        step: float = 0.3,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, signature, noise_power)
        self._step = checks.real("step", checks.positive("step", step), 0, 2)

    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        return baselines.lms(self.layout.size, self._step, baselines.Normalisation.each_window)


class Rls(SingleUserAlgorithm):
    """Recursive least squares, with the forgetting factor 1 - 1 / `memory`.

    Args:
        layout: the sizes of the problem, and the constellation.
        memory: the time constant of the forgetting, in symbols, at least 8. Default: 8 symbols per
            weight, and at least 200.
        loading: the initial diagonal of the covariance, as a multiple of the mean power of the
            first window's samples. Default: an eighth of the number of weights.
        signature: the initial weights, ([symbols,] antennas, window), newest sample first. It is
            for one user only, and turns the carrier loop off. Default: the weights start at zero.
        noise_power: accepted as by the other algorithms, and not used. Default: None.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        memory: float | None = None,
        loading: float | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, signature, noise_power)
        check_matrix_fits(layout)
        memory = max(8 * layout.size, 200) if memory is None else memory
        self._memory = checks.real("memory", memory, 8, 1e12)
        loading = layout.size / 8 if loading is None else loading
        self._loading = checks.real("loading", loading, 1e-6, 1e6)

    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        return baselines.rls(self.layout.size, self._memory, self._loading)
