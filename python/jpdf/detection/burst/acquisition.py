"""A user's carrier offset, paths and first filter, from the known symbols alone."""

from collections.abc import Sequence

import numpy as np

from ...bindings import core, sync
from ..paths import find_paths
from ..template import MAX_ECHO, Template, peak
from . import tuning
from .blind import BlindSpectrum
from .fit import Filter, shape_for
from .segment import MARGIN
from .user import User

_FIRST_LAGS = np.arange(3)
_ALL_LAGS = np.arange(-MAX_ECHO, MAX_ECHO + 1)


def likeliest_offset(user: User, template: Template, reach: float) -> float:
    """`reach` is how far the carrier may be from where the front end put it, in cycles a symbol."""
    offset = _best_offset(user, template, _FIRST_LAGS, 0, reach) if reach else 0.0
    return _among_aliases(user, template, offset) if template.aliases else offset


def finer_offset(user: User, template: Template, offset: float) -> float:
    """With a filter at every path. A dense constellation needs that precision."""
    lags = np.unique([lag + step for lag, _ in user.paths for step in (-1, 0, 1)])
    return _best_offset(user, template, lags, offset, 0.1 / template.span)


def offset_at_any_lag(user: User, template: Template, reach: float) -> float:
    """For a channel whose strong paths come late."""
    segment, offsets = user.segment, template.offsets_within(reach)
    taps = segment.beam_taps(_ALL_LAGS)[: segment.branches * len(_ALL_LAGS)]
    sums = sync.correlate_at_offsets(
        segment.streams, taps, template.lead, template.symbols, offsets
    )
    powers = (abs(sums) ** 2).reshape(segment.branches, len(_ALL_LAGS), -1).sum(axis=0)
    return peak(powers.max(axis=0), offsets)[1]


def _among_aliases(user: User, template: Template, offset: float) -> float:
    """A chirp hardly tells its aliases apart, but the filter of any shows the payload's carrier."""
    start = template.lead + template.span
    stop = min(start + tuning.BLIND_LENGTH, user.segment.length)
    if stop - start < tuning.MISFIT_WINDOW or user.modulation.symmetry == 1:
        return offset
    first_filter(user, template, offset, tuning.STEADY, ()).apply(
        slice(start, stop), were_fitted=False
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
    user: User, template: Template, lags: np.ndarray, centre: float, reach: float
) -> float:
    """The one at which least squares best explains the turned template."""
    taps, offsets = user.segment.beam_taps(lags), centre + template.offsets_within(reach)
    loading = tuning.SEARCH_LOADING * len(taps)
    _, shares = sync.template_fits(
        user.segment.streams, taps, template.lead, template.symbols, offsets, [len(taps)], loading
    )
    return peak(shares[0], offsets)[1]


def first_filter(
    user: User, template: Template, offset: float, pace: tuning.Pace, cancelled: Sequence[User]
) -> Filter:
    segment = user.segment
    paths = find_paths(segment.beams, MARGIN + template.lead, template.symbols, offset)
    user.paths = paths or [(0, 1.0), (1, 1.0)]
    part = slice(template.lead, template.lead + template.span)
    user.remodulated[part], user.phases[part] = template.symbols, 0
    if offset:
        user.phases[part] = offset * np.arange(template.span)
        user.remodulated[part] *= np.exp(2j * np.pi * user.phases[part])
    shape = shape_for(user, template.count / pace.rows_a_weight, cancelled)
    gram = core.gram(segment.streams, shape.taps, template.rows(template.lead))
    return Filter(user, shape, gram, template.count, 0, user.modulation.working_noise)
