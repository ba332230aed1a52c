# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming receiver block with the MSER-JPDF algorithm, and the paper's parameters by name."""

from typing import Any

from numpy.typing import ArrayLike

from .receiver import receiver

_ALGORITHM = "mser-jpdf"


class mser_jpdf_receiver(receiver):
    """Recovers symbols from an antenna array with MSER-JPDF (Cai et al., arXiv:1510.07735).

    MSER-JPDF is minimum symbol error rate by joint preprocessing, decimation and filtering. Each of
    B branches has a prefilter of I taps, a decimator that keeps D of the prefilter's outputs, and a
    short filter of D taps. The branches are summed, and adapted for the least symbol error rate.

    This is `receiver` with `algorithm="mser-jpdf"`, and it has the same ports, tags and messages.
    By default it chooses B, D, I and its step sizes from the data. `statuses()` and the `status`
    port report B, D and I as "branches", "rank" and "prefilter_length".

    Giving either step size selects the paper's contender instead. That form tunes nothing: it
    starts from the matched filter, takes a plain gradient step on every symbol, and needs BPSK or
    square QAM. docs/mser-jpdf.md compares the two forms.

    Args:
        antennas: the number of antennas, from 1 to 256.
        constellation: a name such as "qpsk", an array of points, or a GNU Radio constellation.
        training_sequence: the known symbols, shaped ([users,] length). NaN is not known, so pilots
            can follow a preamble. With None (the default), a `training_switch` upstream gives them.
        training_start_tag: the key of the tags that start a training. If it is empty (the default),
            the training starts at the first sample.
        vector_input: if True, the antennas share one vector port. By default there is one complex
            port per antenna.
        branches: B, the number of branches, from 1 to 64. Beyond min(D, I), more add nothing.
        rank: D, the taps of each short filter, from 1 to 256 and at most the number of weights
            (`antennas * window` at one sample per symbol).
        prefilter_length: I, the taps of each prefilter, from 1 to the number of weights. If only
            one of D and I is given, the other is the least that reaches every sample of the window.
        step: mu_w, the short filters' step size, above 0. It is on the paper's scale (a signature
            of unit energy, and points 2 apart), so it does not depend on the level of the samples.
        prefilter_step: mu_p, the prefilters' step size, on the same scale. If only `step` is given,
            the prefilters use it too.
        **options: the other keyword arguments of `receiver`, such as `users`, `window`, `sps`,
            `training_period` and `diagnostics`, and the algorithm's other options:
            memory: the symbols that the self-tuning steps average over, at least 8.
            loading: their preconditioner's diagonal loading, in units of one tap's mean power.
            minimum_ser: False takes the same steps on the squared error, for comparison.
            docs/paper.md has the contender's other options.
    """

    _block_name = "jpdf.mser_jpdf_receiver"

    def __init__(
        self,
        antennas: int,
        constellation: object,
        training_sequence: ArrayLike | None = None,
        training_start_tag: str = "",
        vector_input: bool = False,
        *,
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        prefilter_step: float | None = None,
        **options: Any,
    ) -> None:
        _refuse_other_algorithm(options.pop("algorithm", _ALGORITHM))
        super().__init__(
            antennas,
            constellation,
            training_sequence,
            training_start_tag,
            vector_input,
            algorithm=_ALGORITHM,
            branches=branches,
            rank=rank,
            prefilter_length=prefilter_length,
            step=step,
            prefilter_step=prefilter_step,
            **options,
        )

    def set_algorithm(self, algorithm: str) -> None:
        """Refuses any change, so that this block's results are always MSER-JPDF's.

        Args:
            algorithm: it must be "mser-jpdf".
        """
        _refuse_other_algorithm(algorithm)


def _refuse_other_algorithm(algorithm: str) -> None:
    if algorithm != _ALGORITHM:
        raise ValueError(
            f"the algorithm of mser_jpdf_receiver is always {_ALGORITHM!r}; "
            f"use jpdf.receiver for {algorithm!r}"
        )
