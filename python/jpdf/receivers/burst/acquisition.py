# SPDX-License-Identifier: GPL-3.0-or-later
"""Acquisition: a user's carrier offset, paths and first equalizer, from the known symbols.

Offsets are in cycles per symbol, relative to the frequency by which the front end mixed down.
`search_range` is how far on each side of that frequency the carrier may lie.
"""

from collections.abc import Sequence

import numpy as np

from ...bindings import burst
from ...sync.paths import path_thresholds
from ...sync.template import MAX_ECHO, Template
from . import tuning
from .blind import BlindSpectrum
from .user import SegmentUser

_FIRST_LAGS = range(3)  # where most channels have their power
_ALL_LAGS = range(-MAX_ECHO, MAX_ECHO + 1)
# Known symbols over which a carrier that sweeps by 1e-4 cycles per symbol squared bends by only 7
# degrees.
_OPENING_LENGTH = 48


def estimate_offset(user: SegmentUser, template: Template, search_range: float) -> float:
    """The carrier offset, on the assumption that a strong path arrives in the first symbols."""
    offset = _best_offset(user, template, _FIRST_LAGS, 0, search_range) if search_range else 0.0
    return _resolve_aliases(user, template, offset) if template.aliases else offset


def refine_offset(user: SegmentUser, template: Template, offset: float) -> float:
    """A more precise offset, from a filter with taps at every path, for dense constellations."""
    lags = sorted({lag + step for lag, _ in user.paths for step in (-1, 0, 1)})
    return _best_offset(user, template, lags, offset, 0.1 / template.span)


def estimate_offset_at_any_lag(user: SegmentUser, template: Template, search_range: float) -> float:
    """The carrier offset at the strongest lag, for a channel whose strong paths arrive late."""
    offsets = template.offsets_within(search_range)
    sums = user.segment.correlate(_ALL_LAGS, template.lead, template.symbols, offsets)
    best_lag = int((abs(sums[0]) ** 2).sum(axis=0).max(axis=1).argmax())
    return _best_offset(user, template, [_ALL_LAGS[best_lag]], 0, search_range)


def opening_of(user: SegmentUser, template: Template) -> Template | None:
    """A template of only the first known symbols, or None if it would be little shorter.

    Acquisition assumes one frequency over the template. Where the carrier sweeps or steps, that
    holds only for a short one, and the carrier loop must follow the other known symbols.
    """
    if template.count < 2 * _OPENING_LENGTH or template.aliases:
        return None
    stop = template.lead + np.flatnonzero(template.symbols)[_OPENING_LENGTH]
    known = user.known[:stop].copy()
    known[: template.lead] = np.nan
    opening = Template.of(known)
    return opening if opening.redundancy < 2 else None  # a narrowband opening hides the timing


def initial_equalizer(
    user: SegmentUser,
    template: Template,
    offset: float,
    schedule: tuning.RefitSchedule,
    cancelled: Sequence[SegmentUser],
) -> burst.Equalizer:
    """Finds the user's paths, fits an equalizer to the template, and demodulates the template."""
    weight_count = template.count / schedule.symbols_per_weight
    thresholds = path_thresholds(user.segment.beam_streams)
    return burst.acquire(
        user, template.symbols, template.lead, offset, weight_count, cancelled, thresholds
    )


def _resolve_aliases(user: SegmentUser, template: Template, offset: float) -> float:
    """Chooses among the offsets that a chirp training cannot tell apart.

    A delayed chirp looks like a chirp at another frequency. The equalizer for any of those aliases
    still brings out the payload, whose carrier is then estimated blindly.
    """
    start = template.lead + template.span
    stop = min(start + tuning.BLIND_LENGTH, user.length)
    if stop - start < tuning.BOUNDARY_RATIO_WINDOW or user.modulation.symmetry == 1:
        return offset
    equalizer = initial_equalizer(user, template, offset, tuning.REFIT_ON_DEMAND, ())
    equalizer.apply(user, slice(start, stop), were_fitted=False)
    spectrum = BlindSpectrum(user.outputs[start:stop], user.modulation.symmetry)
    best_power, best_offset = float(tuning.MIN_LINE_POWER), offset
    for lag, shift in [(0, 0.0), *template.aliases]:
        power, frequency = spectrum.line_near(offset + shift, 0.5 / template.span)
        # The spectrum is periodic, so two aliases can share a line. Prefer the smaller delay.
        power *= (1 - abs(lag) / template.span) ** 4
        if power > best_power:
            best_power, best_offset = power, frequency
    return best_offset


def _best_offset(
    user: SegmentUser, template: Template, lags: Sequence[int], centre: float, search_range: float
) -> float:
    """The offset at which a least-squares filter at these lags best reproduces the template."""
    offsets = centre + template.offsets_within(search_range)
    return user.segment.best_offset(
        lags, template.lead, template.symbols, offsets, tuning.CARRIER_SEARCH_LOADING
    )
