# SPDX-License-Identifier: GPL-3.0-or-later
"""MSER-JPDF as a radio can run it: the paper's receiver with its branches summed."""

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import mser_jpdf
from ..baselines.mser import MinimumSer, positive_or
from ..baselines.training import LEAST_NOISE
from ..streaming.algorithm import Layout
from .as_printed import PREFILTER_LENGTH, decimation_patterns

MOST_RANK = 12  # of the default: the paper's largest


class MserJpdf(MinimumSer):
    """Branches of prefilter, decimator and short filter, adapted on the SER of their sum.

    The paper shifts each branch's decimator so that there is a choice. A sum needs none, and
    without the shifts it starts nearer to the matched filter, so the default is "uniform".
    It always works on the paper's scale, so a `step` means the same at any level.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        branches: int = 4,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        prefilter_step: float | None = None,
        decimation: str = "uniform",
        decimation_seed: int = 0,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> None:
        super().__init__(layout, step, signature, noise_power)
        self.normalises = True
        patterns = decimation_patterns(
            layout.size, self.rank(rank), branches, decimation, decimation_seed
        )
        if prefilter_length is None:
            # On a large array the paper's length would leave antennas unheard.
            last = layout.size // patterns.shape[1] * (patterns.shape[1] - 1)
            prefilter_length = min(max(PREFILTER_LENGTH, layout.size - last), layout.size)
        self._design = mser_jpdf.BranchDesign(
            patterns.tolist(),
            checks.whole("prefilter_length", prefilter_length, 1, layout.size),
            self.step,
            positive_or("prefilter_step", prefilter_step, self.step),
        )

    def default_step(self) -> float:
        # Near the best of a scan by octaves, from BPSK to 64-QAM.
        return super().default_step() * (2 if self.is_qam else 1)

    def rank(self, value: int | None) -> int:
        # If the decimator's stride is whole windows, a prefilter tap meets one delay only, and a
        # few branches hold most of the signature.
        size, window = self.layout.size, self.layout.window
        aligned = [d for d in range(1, min(MOST_RANK, size) + 1) if size // d % window == 0]
        return self.length("rank", value, aligned[-1])

    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        assert noise_power is not None
        return super().make_filter(max(noise_power, LEAST_NOISE))

    def filter_on(self, kernel: mser_jpdf.ErrorKernel) -> mser_jpdf.Filter:
        return mser_jpdf.summed_jpdf(self.layout.size, kernel, self._design)
