# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's carrier offset, paths and first filter, from the known symbols alone."""

from collections.abc import Sequence

from ...bindings import burst
from ...sync.paths import path_thresholds
from ...sync.template import MAX_ECHO, Template
from . import tuning
from .blind import BlindSpectrum
from .user import User

_FIRST_LAGS = range(3)
_ALL_LAGS = range(-MAX_ECHO, MAX_ECHO + 1)


def likeliest_offset(user: User, template: Template, reach: float) -> float:
    """`reach` is how far the carrier may be from where the front end put it, in cycles a symbol."""
    offset = _best_offset(user, template, _FIRST_LAGS, 0, reach) if reach else 0.0
    return _among_aliases(user, template, offset) if template.aliases else offset


def finer_offset(user: User, template: Template, offset: float) -> float:
    """With a filter at every path. A dense constellation needs that precision."""
    lags = sorted({lag + step for lag, _ in user.paths for step in (-1, 0, 1)})
    return _best_offset(user, template, lags, offset, 0.1 / template.span)


def offset_at_any_lag(user: User, template: Template, reach: float) -> float:
    """For a channel whose strong paths come late."""
    offsets = template.offsets_within(reach)
    sums = user.segment.correlate(_ALL_LAGS, template.lead, template.symbols, offsets)
    best_lag = int((abs(sums[0]) ** 2).sum(axis=0).max(axis=1).argmax())
    return _best_offset(user, template, [_ALL_LAGS[best_lag]], 0, reach)


def _among_aliases(user: User, template: Template, offset: float) -> float:
    """A chirp hardly tells its aliases apart, but the filter of any shows the payload's carrier."""
    start = template.lead + template.span
    stop = min(start + tuning.BLIND_LENGTH, user.length)
    if stop - start < tuning.BOUNDARY_RATIO_WINDOW or user.modulation.symmetry == 1:
        return offset
    first_filter(user, template, offset, tuning.STEADY, ()).apply(
        user, slice(start, stop), were_fitted=False
    )
    spectrum = BlindSpectrum(user.outputs[start:stop], user.modulation.symmetry)
    best_power, best = float(tuning.BLIND_LINE), offset
    for lag, step in [(0, 0.0), *template.aliases]:
        power, frequency = spectrum.line_near(offset + step, 0.5 / template.span)
        # The spectrum repeats, and of two aliases on one line the nearer is likelier.
        if (power := power * (1 - abs(lag) / template.span) ** 4) > best_power:
            best_power, best = power, frequency
    return best


def _best_offset(
    user: User, template: Template, lags: Sequence[int], centre: float, reach: float
) -> float:
    """The one at which least squares best explains the turned template."""
    offsets = centre + template.offsets_within(reach)
    return user.segment.best_offset(
        lags, template.lead, template.symbols, offsets, tuning.SEARCH_LOADING
    )


def first_filter(
    user: User, template: Template, offset: float, pace: tuning.Pace, cancelled: Sequence[User]
) -> burst.Filter:
    """It also decides the template's symbols."""
    weights = template.count / pace.rows_a_weight
    thresholds = path_thresholds(user.segment.beam_streams)
    return burst.acquire(
        user, template.symbols, template.lead, offset, weights, cancelled, thresholds
    )
