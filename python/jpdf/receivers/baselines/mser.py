# SPDX-License-Identifier: GPL-3.0-or-later
"""The minimum-SER rivals of the paper, and what they share with it."""

from abc import abstractmethod

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import baselines, mser_jpdf
from ..streaming.algorithm import Layout
from .classic import check_matrix_fits
from .single_user import SingleUser

KERNEL_WIDTH = 1.06  # rho, in standard deviations of the noise
MAX_RANK = 256
# The rivals' best step falls with the symbols' energy. The paper's steps for them lose lock on QAM.
STEP_TIMES_ENERGY = 0.015


class MinimumSer(SingleUser):
    """Descends the paper's kernel estimate of the SER.

    The default steps suit the paper's scale: a channel of unit energy, and points 2 apart. Given
    neither a step nor a signature, the filter is brought to that scale.
    """

    follows_signature = True

    def __init__(
        self,
        layout: Layout,
        step: float | None,
        signature: ArrayLike | None,
        noise_power: float | None,
        oracle: ArrayLike | None = None,
    ) -> None:
        super().__init__(layout, signature, noise_power, oracle)
        points = layout.constellation.points
        self.is_qam = mser_jpdf.ErrorKernel(points, 1).is_qam
        is_bpsk = layout.constellation.is_real and len(points) == 2
        if not self.is_qam and not (is_bpsk and abs(points.sum()) < 1e-4 * abs(points[0])):
            raise ValueError(
                "constellation must be BPSK on the real axis, or square QAM such as qpsk or 16qam, "
                "for the jpdf-paper and mser algorithms"
            )
        self.needs_estimates = signature is None or noise_power is None
        self.normalises = signature is None and step is None
        self.step = positive_or("step", step, self.default_step())

    def default_step(self) -> float:
        shape = self.layout.constellation
        return STEP_TIMES_ENERGY * (shape.spacing / 2) ** 2 / shape.energy

    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        assert noise_power is not None
        return self.filter_on(mser_jpdf.ErrorKernel(self.points, KERNEL_WIDTH * noise_power**0.5))

    @abstractmethod
    def filter_on(self, kernel: mser_jpdf.ErrorKernel) -> mser_jpdf.Filter: ...

    def length(self, name: str, value: int | None, default: int) -> int:
        """A short filter's length. A default shrinks to fit a small array."""
        most = min(self.layout.size, MAX_RANK)
        return min(default, most) if value is None else checks.whole(name, value, 1, most)

    def rank(self, value: int | None) -> int:
        return self.length("rank", value, 12 if self.is_qam else 10)


def positive_or(name: str, value: float | None, default: float) -> float:
    return default if value is None else checks.positive(name, value)


class Mser(MinimumSer):
    """Full rank, from the matched filter."""

    def __init__(
        self,
        layout: Layout,
        *,
        step: float | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, step, signature, noise_power)

    def filter_on(self, kernel: mser_jpdf.ErrorKernel) -> mser_jpdf.Filter:
        return baselines.mser(self.layout.size, kernel, self.step)


class MserJio(MinimumSer):
    """Adapts a whole projection, and a short filter behind it."""

    def __init__(
        self,
        layout: Layout,
        *,
        rank: int | None = None,
        step: float | None = None,
        projection_step: float | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, step, signature, noise_power)
        self._rank = self.rank(rank)
        self._projection_step = positive_or("projection_step", projection_step, self.step)

    def filter_on(self, kernel: mser_jpdf.ErrorKernel) -> mser_jpdf.Filter:
        return baselines.jio(self.layout.size, kernel, self._rank, self.step, self._projection_step)


class MserMswf(MinimumSer):
    """A short filter on the Krylov basis of the covariance and the signature."""

    basis = baselines.Basis.krylov

    def __init__(
        self,
        layout: Layout,
        *,
        rank: int | None = None,
        step: float | None = None,
        memory: float = 1000,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, step, signature, noise_power)
        check_matrix_fits(layout)
        self._rank = self.rank(rank)
        self._memory = checks.real("memory", memory, 8, 1e12)

    def filter_on(self, kernel: mser_jpdf.ErrorKernel) -> mser_jpdf.Filter:
        size = self.layout.size
        return baselines.subspace(size, kernel, self._rank, self.step, self.basis, self._memory)


class MserEig(MserMswf):
    """A short filter on the covariance's leading eigenvectors."""

    basis = baselines.Basis.eigenvectors

    def rank(self, value: int | None) -> int:
        # It must hold every user's paths: the paper's six users fill 30 dimensions.
        return self.length("rank", value, 32)
