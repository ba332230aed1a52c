"""A user's carrier offset, paths and first filter, from the known symbols alone."""

from collections.abc import Sequence

import numpy as np

from ...bindings import core, sync
from ..paths import delay_profile
from ..template import MAX_ECHO, Template, peak
from . import tuning
from .fit import Filter, shape_for
from .segment import MARGIN
from .user import User

_FIRST_LAGS = np.arange(3)
_ALL_LAGS = np.arange(-MAX_ECHO, MAX_ECHO + 1)


def acquire(user: User, template: Template, reach: float, cancelled: Sequence[User] = ()) -> Filter:
    """`reach` is how far the carrier may be from where the front end put it, in cycles a symbol."""
    offset = _best_offset(user, template, _FIRST_LAGS, 0, reach) if reach else 0.0
    return _first_filter(user, template, offset, cancelled)


def _best_offset(
    user: User, template: Template, lags: np.ndarray, centre: float, reach: float
) -> float:
    """The one at which least squares best explains the turned template."""
    streams, taps = user.segment.streams, user.segment.beam_taps(lags)
    gram = core.gram(streams, taps, template.rows(template.lead))
    factor = core.Cholesky(
        gram, np.full(len(taps), 0.02 * len(taps) + 1e-3 * template.count, np.float32)
    )
    offsets = centre + template.offsets_within(reach)
    sums = sync.correlate_at_offsets(streams, taps, template.lead, template.symbols, offsets)
    return peak((abs(factor.whiten(sums)) ** 2).sum(axis=0), offsets)[1]


def _first_filter(
    user: User, template: Template, offset: float, cancelled: Sequence[User]
) -> Filter:
    segment, first = user.segment, MARGIN + template.lead - MAX_ECHO
    around = segment.beams[:, first : first + template.span + 2 * MAX_ECHO]
    user.profile = delay_profile(around, template.symbols, offset)
    if not user.profile.any():
        user.profile[MAX_ECHO : MAX_ECHO + 2] = 1
    part = slice(template.lead, template.lead + template.span)
    user.phases[part] = offset * np.arange(template.span)
    user.remodulated[part] = (
        template.symbols * np.exp(2j * np.pi * user.phases[part]) if offset else template.symbols
    )
    shape = shape_for(user, template.count / tuning.TRAINING_ROWS_A_WEIGHT, cancelled)
    gram = core.gram(segment.streams, shape.taps, template.rows(template.lead))
    return Filter(user, shape, gram, template.count, 0, user.modulation.working_noise)
