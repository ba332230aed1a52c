# SPDX-License-Identifier: GPL-3.0-or-later
"""The lock detector: whether a user's symbols can be trusted, and if not, why.

Outputs near the constellation's points prove nothing alone. A rotated or delayed signal is just as
near, and so is an interferer. So the known symbols must agree with the outputs too, and the
carrier's phase must be continuous after the last of them.
"""

from enum import Enum

import numpy as np

from ...bindings.burst import Equalizer
from ...sync.template import Template
from . import tuning
from .user import Quality, SegmentUser

# If more than this fraction of a window's decisions equal the previous decision, the window does
# not hold a random payload, and tracking may have collapsed. See `span_before_collapse`.
_COLLAPSED_REPEATS = 0.8
# The output power, in symbol energies, that DC and the like may leave after a sender has stopped.
_SILENT_POWER = 0.01
# The tests of `_has_unfollowed_bend`, as (reach, excess). A bend is a step in the carrier's
# frequency. It is measured by comparing the phase advance over the `reach` symbols before and after
# each symbol. A test fails if, at a bend, the boundary ratio averaged over `reach / 2` symbols
# exceeds the active span's mean by more than `excess`.
_BEND_TESTS = ((16, 0.45), (48, 0.35))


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
    unchecked = slice(checked.start + known.last_window_start, part.stop)
    if user.largest_phase_jump(unchecked) * user.modulation.symmetry > tuning.AMBIGUOUS_PHASE_JUMP:
        return Fault.JUMP
    return Fault.JUMP if _has_unfollowed_bend(user, unchecked, quality) else None


def has_sender_stopped(user: SegmentUser, initial: Equalizer) -> bool:
    """Whether the outputs after the active span are no stronger than noise.

    They are stronger if the user is jammed, or continues at a gain that was not followed. The last
    equalizer may have adapted to the noise and amplified it, so the outputs of the `initial`
    equalizer are measured too, and the weaker of the two counts.

    If the active span reaches the segment's end, the result says whether the sender started late.
    """
    stop = user.active_span.stop
    if stop == user.length:
        return not user.is_active_throughout  # a sender that started late
    after = slice(stop, stop + tuning.BOUNDARY_RATIO_WINDOW // 2)
    powers = abs(np.array([user.outputs[after], user.outputs_of(initial)[after]])) ** 2
    noise = float(user.errors[user.active_span].mean())
    max_silent_power = _SILENT_POWER * user.modulation.energy + 2 * noise
    # The median ignores the last symbols' echoes.
    return bool(np.median(powers, axis=1).min() <= max_silent_power)


def span_before_collapse(user: SegmentUser, template: Template, initial: Equalizer) -> slice:
    """The active span, shortened if tracking went on making decisions after the signal ended.

    When the signal vanishes, a refit can use the weight that cancels DC to output a constant
    constellation point. The decisions then repeat with little error, and further refits reinforce
    them. This is called a collapse.

    A real payload may repeat too. The `initial` equalizer, which was fitted to the template, tells
    the two apart: after a collapse, its output power is under a third of the decisions' power.
    """
    active, start, window = user.active_span, template.part.stop, tuning.BOUNDARY_RATIO_WINDOW
    stop = start + (active.stop - start) // window * window
    indices = user.indices[start:stop].reshape(-1, window)
    repeats = (indices[:, 1:] == indices[:, :-1]).mean(axis=1) > _COLLAPSED_REPEATS
    if not repeats.any():
        return active
    powers = (abs(user.outputs_of(initial)[start:stop]) ** 2).reshape(-1, window)
    decided_powers = abs(user.modulation.points[indices]) ** 2
    is_weak = powers.mean(axis=1) < decided_powers.mean(axis=1) / 3
    collapsed = np.flatnonzero(repeats & is_weak)
    if not len(collapsed):
        return active
    # The signal ended at the peak of the CUSUM of that equalizer's output power.
    cusum = np.append(0, (powers[: collapsed[0] + 1] - user.modulation.energy / 3).cumsum())
    return slice(active.start, start + int(cusum.argmax()))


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


def _has_unfollowed_bend(user: SegmentUser, part: slice, quality: Quality) -> bool:
    """Whether the decisions are unreliable just where the carrier's frequency steps.

    The carrier loop may have slipped there to another rotation of the constellation. Such a cycle
    slip leaves no jump in the estimated phase, because the phase then looks as if the same
    frequency step had come a little earlier or later.
    """
    for reach, excess in _BEND_TESTS:
        limit = quality.boundary_ratio + excess
        around = slice(max(part.start - reach, 0), part.stop)
        if quality.peak_boundary_ratio < limit or around.stop - around.start <= 2 * reach:
            continue
        phases = user.carrier_phases[around]
        bends = abs(phases[2 * reach :] - 2 * phases[reach:-reach] + phases[: -2 * reach])
        is_bent = bends * user.modulation.symmetry > tuning.AMBIGUOUS_PHASE_JUMP
        if not is_bent.any():
            continue
        local = np.convolve(user.boundary_ratios[around], np.full(reach // 2, 2 / reach), "same")
        if local[reach:-reach][is_bent].max() > limit * user.modulation.kernel.noise_boundary_ratio:
            return True
    return False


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
