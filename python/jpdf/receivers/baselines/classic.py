# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter, and the filters that minimise the mean square error."""

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import baselines, mser_jpdf
from ..streaming.algorithm import Layout
from .single_user import SingleUser

MAX_MATRIX_WEIGHTS = 1024


def check_matrix_fits(layout: Layout) -> None:
    if layout.size > MAX_MATRIX_WEIGHTS:
        raise ValueError(
            f"this algorithm keeps a square matrix, so antennas x window x sps must be at most "
            f"{MAX_MATRIX_WEIGHTS}, not {layout.size}"
        )


class Matched(SingleUser):
    """y = h^H r / |h|^2"""

    follows_signature = True

    def __init__(
        self,
        layout: Layout,
        *,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, signature, noise_power)

    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        return baselines.matched(self.layout.size, self.given.has_signature)


class Lms(SingleUser):
    """w += step conj(b - w^H r) r, from the signature or from zero.

    Without a `step`, it is `RELATIVE_STEP` over the mean of |r|^2.
    """

    RELATIVE_STEP = 0.3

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

    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        if self._step is None:
            divisor = baselines.Normalisation.mean_energy
            return baselines.lms(self.layout.size, self.RELATIVE_STEP, divisor)
        return baselines.lms(self.layout.size, self._step, baselines.Normalisation.none)


class Nlms(SingleUser):
    """w += step conj(b - w^H r) r / |r|^2, from the signature or from zero."""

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

    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        return baselines.lms(self.layout.size, self._step, baselines.Normalisation.each_window)


class Rls(SingleUser):
    """Least squares with the forgetting factor 1 - 1 / `memory`.

    The covariance starts as `loading` times the power of the first window's samples.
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

    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        return baselines.rls(self.layout.size, self._memory, self._loading)
