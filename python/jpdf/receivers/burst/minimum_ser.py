# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver's minimum-SER stage, for interferers that it cannot remove."""

import numpy as np

from ...bindings import dsp
from ...bindings.burst import Shape
from ..minimum_ser import ROWS_PER_WEIGHT, KernelCost, Regressors, flat_spread
from .user import User


def minimise_ser(user: User, shape: Shape, trusts_decisions: bool) -> float:
    """Changes the outputs if that pays. Returns the kernel's width then, and otherwise zero."""
    heard, streams = user.heard, user.segment.samples
    rows = heard.stop - heard.start
    # Only the beams' weights move: cancelled symbols are decisions, and would confirm themselves.
    taps = shape.taps[: user.segment.beam_streams * len(shape.lags)]
    is_used = shape.powers[: len(taps)] > 0.01 * shape.powers[: len(taps)].max()
    taps, sent = taps[is_used], user.decided(heard)
    # Where many decisions are wrong, only the known symbols can show which way is better.
    counted = (user.known[heard] != 0) if trusts_decisions else (abs(user.known[heard]) > 0)
    spread = flat_spread((user.symbols[heard] - sent)[counted], user.modulation.is_real)
    if spread is None or np.count_nonzero(counted) < ROWS_PER_WEIGHT * len(taps):
        return 0.0
    regressors = Regressors(
        dsp.gram(streams, taps, [(heard.start, heard.stop)]) + 1e-3 * rows * np.eye(len(taps)),
        lambda weights: dsp.filter(streams, taps, weights, heard.start, heard.stop),
        lambda values: dsp.correlate(streams, taps, heard.start, values),
        counted.astype(np.float32),
        rows,
    )
    carrier = np.exp(2j * np.pi * user.phases[heard])
    cost = KernelCost(
        user.modulation.alphabet,
        regressors,
        user.outputs[heard],
        sent * regressors.sample_weights,
        carrier.conj(),
    )
    found = cost.refine(spread)
    if not found:
        return 0.0
    user.outputs[heard] = found.symbols * carrier
    user.demodulate(heard)
    return found.kernel_width
