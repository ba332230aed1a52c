# SPDX-License-Identifier: GPL-3.0-or-later
"""The minimum-SER baselines, and the base class that they share with MSER-JPDF.

All descend the paper's kernel estimate of the symbol error rate, which lib/mser_jpdf/ser_cost.h
defines. "The paper's scale" is a signature of unit energy, and constellation points 2 apart.
"""

from abc import abstractmethod

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import baselines, mser_jpdf
from ..streaming.algorithm import Layout
from .classic import check_matrix_fits
from .single_user import SingleUserAlgorithm

# The width rho of the SER estimate's Gaussian kernel, in standard deviations of the noise. This is
# the paper's value.
KERNEL_WIDTH_PER_SIGMA = 1.06
MAX_RANK = 256  # taps of a short filter
# The default step size times the symbols' mean energy, on the paper's scale. The baselines' best
# step falls as that energy rises. With the steps that the paper gives them, they lose lock on QAM.
STEP_TIMES_ENERGY = 0.015


class MinimumSerAlgorithm(SingleUserAlgorithm):
    """An algorithm that descends the SER estimate, for BPSK or square QAM.

    The default steps suit the paper's scale. If neither a step nor a signature is given, the
    samples and the symbols are brought to that scale before the filter.

    Args:
        layout: the sizes of the problem, and the constellation.
        step: the step size, or None for `default_step()`.
        signature: as for `SideInformation`, or None to estimate it.
        noise_power: as for `SideInformation`, or None to estimate it.
        oracle: as for `SideInformation`. Default: None.
    """

    tracks_signature = True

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
        self.is_qam = mser_jpdf.SerCost(points, 1).is_qam
        is_bpsk = layout.constellation.is_real and len(points) == 2
        if not self.is_qam and not (is_bpsk and abs(points.sum()) < 1e-4 * abs(points[0])):
            raise ValueError(
                "constellation must be BPSK on the real axis, or square QAM such as qpsk or 16qam, "
                "for the jpdf-paper and mser algorithms"
            )
        self.needs_estimates = signature is None or noise_power is None
        self.uses_paper_scale = signature is None and step is None
        self.step = positive_or_default("step", step, self.default_step())

    def default_step(self) -> float:
        """The step size on the paper's scale, for a caller who gives none."""
        constellation = self.layout.constellation
        return STEP_TIMES_ENERGY * (constellation.spacing / 2) ** 2 / constellation.energy

    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        assert noise_power is not None
        return self.make_filter_with(
            mser_jpdf.SerCost(self.points, KERNEL_WIDTH_PER_SIGMA * noise_power**0.5)
        )

    @abstractmethod
    def make_filter_with(self, cost: mser_jpdf.SerCost) -> mser_jpdf.SymbolFilter:
        """A new filter that descends this cost."""

    def checked_length(self, name: str, value: int | None, default: int) -> int:
        """The option `name`, a filter's length in taps. The default shrinks to fit the array."""
        most = min(self.layout.size, MAX_RANK)
        return min(default, most) if value is None else checks.whole(name, value, 1, most)

    def choose_rank(self, value: int | None) -> int:
        """The `rank` option. The default is the paper's: 12 for QAM, and 10 for BPSK."""
        return self.checked_length("rank", value, 12 if self.is_qam else 10)


def positive_or_default(name: str, value: float | None, default: float) -> float:
    """The option `name` after a check that it is positive, or `default` if it is None."""
    return default if value is None else checks.positive(name, value)


class Mser(MinimumSerAlgorithm):
    """The full-rank minimum-SER filter, which starts as the matched filter.

    Args:
        layout: the sizes of the problem, and the constellation.
        step: the step size. Default: 0.015 over the symbols' mean energy on the paper's scale. If
            neither this nor `signature` is given, the samples are brought to the paper's scale.
            Otherwise the step must suit their level.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only, and turns the carrier loop off. Default: estimated from the
            training, and then tracked.
        noise_power: each antenna's noise power, in the samples' units squared. It sets the width of
            the SER estimate's kernel. Default: estimated from the training.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        step: float | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, step, signature, noise_power)

    def make_filter_with(self, cost: mser_jpdf.SerCost) -> mser_jpdf.SymbolFilter:
        return baselines.mser(self.layout.size, cost, self.step)


class MserJio(MinimumSerAlgorithm):
    """Joint iterative optimisation (JIO): adapts a whole projection, and a short filter after it.

    Args:
        layout: the sizes of the problem, and the constellation.
        rank: the taps of the short filter. Default: 10 for BPSK and 12 for QAM, or as many as fit.
        step: the step size. Default: 0.015 over the symbols' mean energy on the paper's scale. If
            neither this nor `signature` is given, the samples are brought to the paper's scale.
            Otherwise the step must suit their level.
        projection_step: the projection's step size. Default: `step`.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only, and turns the carrier loop off. Default: estimated from the
            training, and then tracked.
        noise_power: each antenna's noise power, in the samples' units squared. It sets the width of
            the SER estimate's kernel. Default: estimated from the training.
    """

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
        self._rank = self.choose_rank(rank)
        self._projection_step = positive_or_default("projection_step", projection_step, self.step)

    def make_filter_with(self, cost: mser_jpdf.SerCost) -> mser_jpdf.SymbolFilter:
        return baselines.jio(self.layout.size, cost, self._rank, self.step, self._projection_step)


class MserMswf(MinimumSerAlgorithm):
    """The multistage Wiener filter (MSWF) with a minimum-SER short filter.

    The short filter works on the Krylov basis h, R h, R^2 h, ... of the signature h and the
    samples' covariance R.

    Args:
        layout: the sizes of the problem, and the constellation.
        rank: the number of basis vectors. Default: 10 for BPSK and 12 for QAM, or as many as fit.
        step: the step size. Default: 0.015 over the symbols' mean energy on the paper's scale. If
            neither this nor `signature` is given, the samples are brought to the paper's scale.
            Otherwise the step must suit their level.
        memory: the time constant of the covariance, in symbols, at least 8. Default: 1000.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only, and turns the carrier loop off. Default: estimated from the
            training, and then tracked.
        noise_power: each antenna's noise power, in the samples' units squared. It sets the width of
            the SER estimate's kernel. Default: estimated from the training.
    """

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
        self._rank = self.choose_rank(rank)
        self._memory = checks.real("memory", memory, 8, 1e12)

    def make_filter_with(self, cost: mser_jpdf.SerCost) -> mser_jpdf.SymbolFilter:
        size = self.layout.size
        return baselines.subspace(size, cost, self._rank, self.step, self.basis, self._memory)


class MserEig(MserMswf):
    """A minimum-SER short filter on the leading eigenvectors of the samples' covariance.

    Args:
        layout: the sizes of the problem, and the constellation.
        rank: the number of eigenvectors. Default: 32, or as many as fit.
        step: the step size. Default: 0.015 over the symbols' mean energy on the paper's scale. If
            neither this nor `signature` is given, the samples are brought to the paper's scale.
            Otherwise the step must suit their level.
        memory: the time constant of the covariance, in symbols, at least 8. Default: 1000.
        signature: the user's true channel, ([symbols,] antennas, window), newest sample first. It
            is for one user only, and turns the carrier loop off. Default: estimated from the
            training, and then tracked.
        noise_power: each antenna's noise power, in the samples' units squared. It sets the width of
            the SER estimate's kernel. Default: estimated from the training.
    """

    basis = baselines.Basis.eigenvectors

    def choose_rank(self, value: int | None) -> int:
        # The basis must span the signals of all users, and the paper's six fill 30 dimensions.
        return self.checked_length("rank", value, 32)
