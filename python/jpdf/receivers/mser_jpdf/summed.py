# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's contender: its receiver with the branches summed, and with its start and its steps.

`algorithm="mser-jpdf"` runs this form if it is given a step size or knowledge of the channel.
This file checks the options and chooses the defaults. lib/mser_jpdf/summed_jpdf.cc has the filter.
"""

from numpy.typing import ArrayLike

from ... import checks
from ...bindings import mser_jpdf
from ..baselines.mser import MinimumSerAlgorithm, positive_or_default
from ..baselines.training import MIN_NOISE_POWER
from ..streaming.algorithm import Layout
from .branches import PAPER_PREFILTER_LENGTH, decimation_patterns

MAX_DEFAULT_RANK = 12  # taps: the largest rank in the paper


class SummedJpdf(MinimumSerAlgorithm):
    """Branches of prefilter, decimator and short filter, adapted on the SER of their sum.

    The filter always works on the paper's scale (a signature of unit energy, and points 2 apart),
    so a step size means the same at any level of the samples.

    Args:
        layout: the sizes of the problem, and the constellation.
        branches: the number of branches, B, from 1 to 64. Default: 4.
        rank: the taps of each short filter, D. Default: the largest, up to 12, that makes the
            decimator's stride a whole number of windows.
        prefilter_length: the taps of each prefilter, I. Default: 12, or more if that is needed to
            reach every antenna, and at most the number of weights.
        step: the short filters' step size. Default: 0.015 for BPSK, and for QAM 0.03 over the
            symbols' mean energy on the paper's scale.
        prefilter_step: the prefilters' step size. Default: `step`.
        decimation: "uniform", "prestored" or "random", as in `decimation_patterns`. The paper
            shifts each branch's pattern so that there is a choice between branches. A sum needs no
            choice, and starts nearer to the matched filter without the shifts. Default: "uniform".
        decimation_seed: the seed of the "random" patterns. Default: 0.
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
        self.uses_paper_scale = True
        patterns = decimation_patterns(
            layout.size, self.choose_rank(rank), branches, decimation, decimation_seed
        )
        if prefilter_length is None:
            # The prefilter must reach from the last kept sample to the end of the window. On a
            # large array, the paper's length would leave some antennas unused.
            last_kept = layout.size // patterns.shape[1] * (patterns.shape[1] - 1)
            prefilter_length = min(
                max(PAPER_PREFILTER_LENGTH, layout.size - last_kept), layout.size
            )
        self._design = mser_jpdf.BranchDesign(
            patterns.tolist(),
            checks.whole("prefilter_length", prefilter_length, 1, layout.size),
            self.step,
            positive_or_default("prefilter_step", prefilter_step, self.step),
        )

    def default_step(self) -> float:
        # Near the best of a scan in factors of two, from BPSK to 64-QAM.
        return super().default_step() * (2 if self.is_qam else 1)

    def choose_rank(self, value: int | None) -> int:
        # If the decimator's stride is a whole number of windows, each prefilter tap meets the same
        # delay on every antenna. A few branches can then represent most of the signature.
        size, window = self.layout.size, self.layout.window
        aligned = [d for d in range(1, min(MAX_DEFAULT_RANK, size) + 1) if size // d % window == 0]
        return self.checked_length("rank", value, aligned[-1])

    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        assert noise_power is not None
        # The floor on the kernel's width applies to a given noise power too.
        return super().make_filter(max(noise_power, MIN_NOISE_POWER))

    def make_filter_with(self, cost: mser_jpdf.SerCost) -> mser_jpdf.SymbolFilter:
        return mser_jpdf.summed_jpdf(self.layout.size, cost, self._design)
