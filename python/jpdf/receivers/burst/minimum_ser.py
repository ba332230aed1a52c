# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver's last stage: from the least squared error to the least SER.

The two differ where the equalizer cannot remove an interferer, so that its errors are not Gaussian.
`receivers/minimum_ser.py` has the cost and its minimisation. This module applies them to a segment.
"""

import numpy as np

from ...bindings import dsp
from ...bindings.burst import FilterStructure
from ..minimum_ser import ROWS_PER_WEIGHT, KernelCost, Regressors, sub_gaussian_deviation
from .user import SegmentUser

# A weight is adjusted only if its prior variance is above this fraction of the largest.
_MIN_RELATIVE_PRIOR = 0.01
# The diagonal loading of the Gram matrix that preconditions the descent, per symbol.
_LOADING = 1e-3


def minimise_ser(user: SegmentUser, structure: FilterStructure, trusts_decisions: bool) -> float:
    """Replaces the user's outputs and decisions, if that lowers the estimated SER.

    Returns the width of the Gaussian kernel that was used, or zero if nothing was changed.
    """
    active, streams = user.active_span, user.segment.samples
    count = active.stop - active.start
    # Only feedforward weights move. Feedback taps read decisions, which would confirm themselves.
    taps = structure.taps[: user.segment.beam_streams * len(structure.lags)]
    priors = structure.prior_variances[: len(taps)]
    taps, sent = taps[priors > _MIN_RELATIVE_PRIOR * priors.max()], user.decided(active)
    # If many decisions are wrong, only the known symbols are counted. The payload is NaN in
    # `known`, so `known != 0` includes it and `abs(known) > 0` does not. Known zeros never count.
    known = user.known[active]
    is_counted = (known != 0) if trusts_decisions else (abs(known) > 0)
    deviation = sub_gaussian_deviation(
        (user.symbols[active] - sent)[is_counted], user.modulation.is_real
    )
    if deviation is None or np.count_nonzero(is_counted) < ROWS_PER_WEIGHT * len(taps):
        return 0.0

    gram = dsp.gram(streams, taps, [(active.start, active.stop)])
    regressors = Regressors(
        gram + _LOADING * count * np.eye(len(taps)),
        lambda weights: dsp.filter(streams, taps, weights, active.start, active.stop),
        lambda values: dsp.correlate(streams, taps, active.start, values),
        is_counted.astype(np.float32),
        count,
    )
    carrier = np.exp(2j * np.pi * user.carrier_phases[active])
    cost = KernelCost(
        user.modulation.alphabet,
        regressors,
        user.outputs[active],
        sent * regressors.sample_weights,
        carrier.conj(),
    )
    found = cost.refine(deviation)
    if not found:
        return 0.0
    user.set_outputs(active, found.symbols * carrier)
    user.demodulate(active)
    return found.kernel_width
