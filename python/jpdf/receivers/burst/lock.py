# SPDX-License-Identifier: GPL-3.0-or-later
"""The lock detector: whether a user's symbols can be trusted, and if not, why.

Outputs near the constellation's points prove nothing alone. A rotated or delayed signal is just as
near, and so is an interferer. So the known symbols must agree with the outputs too, and the
carrier's phase must be continuous after the last of them.
"""

from enum import Enum

import numpy as np

from ...sync.template import Template
from . import tuning
from .user import Quality, SegmentUser


class Fault(Enum):
    """Why a burst is not locked. The values are shown to users."""

    NOISY = "the outputs are far from the constellation's points throughout"
    LOST = "the signal was lost, or drowned, for a part of the burst"
    MISMATCH = "the known symbols do not bear the outputs out"
    JUMP = "the carrier's phase jumped, with no known symbols after it to settle which way"
    SLIP = "the symbol timing slipped, so that a symbol was skipped or repeated"


def find_fault(
    user: SegmentUser, template: Template, part: slice, quality: Quality
) -> Fault | None:
    """Judges the symbols in `part`, which includes the template. None means that they are locked.

    `quality` describes the decisions in the user's active span.
    """
    active = user.active_span
    if quality.boundary_ratio > tuning.LOCK_BOUNDARY_RATIO or (
        quality.payload_count < tuning.MIN_PAYLOAD_SYMBOLS and not user.is_active_throughout
    ):
        return Fault.NOISY
    if part.start < active.start or part.stop > active.stop or _has_outage(user, part, quality):
        return Fault.LOST

    # A radio may still be settling in the first half of the template, so that half is skipped.
    skipped = max(min(template.span // 2, template.span - 2 * tuning.KNOWN_SYMBOL_WINDOW), 0)
    checked = slice(template.lead + skipped, part.stop)
    known = user.known_errors(checked)
    known_mse = known.mean
    payload_mse = (
        quality.payload_error_sum / quality.payload_count if quality.payload_count else known_mse
    )
    if (
        quality.boundary_ratio > tuning.MIN_SIGNAL_BOUNDARY_RATIO
        and payload_mse > tuning.MAX_KNOWN_TO_PAYLOAD_MSE**2 * known_mse
    ):
        # The known symbols are clean and the payload is not, so the payload probably uses another
        # constellation.
        return Fault.NOISY
    if (
        known.count < tuning.KNOWN_SYMBOL_WINDOW
        or template.redundancy > tuning.MAX_TRAINING_REDUNDANCY
        or known.worst_window > tuning.MAX_KNOWN_WINDOW_MSE * template.energy / template.count
        or known_mse
        > tuning.MAX_KNOWN_TO_PAYLOAD_MSE * payload_mse + user.modulation.nominal_noise / 2
        or (template.aliases and _is_on_an_alias(user, template))
    ):
        return Fault.MISMATCH

    # A large phase step after the last known symbols is ambiguous: the carrier may have turned the
    # other way, onto another rotation of the constellation.
    jump = user.largest_phase_jump(slice(checked.start + known.last_window_start, part.stop))
    return Fault.JUMP if jump * user.modulation.symmetry > tuning.AMBIGUOUS_PHASE_JUMP else None


def has_sender_stopped(user: SegmentUser) -> bool:
    """Whether the outputs after the active span are weak. If the user is jammed, they are not."""
    after = user.outputs[user.active_span.stop :][: tuning.BOUNDARY_RATIO_WINDOW // 2]
    noise = float(user.errors[user.active_span].mean())
    max_silent_power = user.modulation.energy / 3 + 2 * noise
    return float(np.vdot(after, after).real) <= len(after) * max_silent_power


def _has_outage(user: SegmentUser, part: slice, quality: Quality) -> bool:
    """Whether some run of symbols within `part` looks like noise, or has lost the carrier."""
    if user.modulation.is_real and quality.peak_boundary_ratio > tuning.CLEAN_PEAK_BOUNDARY_RATIO:
        # A lost carrier rotates real symbols onto the quadrature axis, which decisions ignore.
        quadrature = user.symbols[part].imag ** 2
        sums = np.append(0, quadrature.cumsum())
        window = min(tuning.BOUNDARY_RATIO_WINDOW // 2, len(quadrature))
        worst = (sums[window:] - sums[:-window]).max() / window
        noise_allowance = 2 * quality.error_sum / len(quadrature)
        if worst > tuning.MAX_QUADRATURE_ENERGY * user.modulation.energy + noise_allowance:
            return True
    if quality.local_boundary_ratio < tuning.RELIABLE_BOUNDARY_RATIO:
        return False
    # The CUSUM test: the largest sum of log-likelihood ratios over any run of symbols.
    cumulative = user.noise_llrs(part, quality.boundary_ratio).cumsum()
    return bool((cumulative - np.minimum.accumulate(cumulative)).max() > tuning.NOISE_LLR_THRESHOLD)


def _is_on_an_alias(user: SegmentUser, template: Template) -> bool:
    """Whether a chirp training was acquired at the wrong delay and the wrong offset.

    The chirp fits there too, but the payload's carrier frequency then differs from the chirp's.
    """
    stop = template.lead + template.span
    later = min(stop + 2 * template.span, user.active_span.stop - 1)
    payload_frequency = user.mean_frequency(later, (stop + later) // 2)
    chirp_frequency = user.mean_frequency(stop - 1, template.lead)
    return (
        later > stop + tuning.BOUNDARY_RATIO_WINDOW
        and abs(payload_frequency - chirp_frequency) * template.span > tuning.DISTINCT_OFFSET_CYCLES
    )
