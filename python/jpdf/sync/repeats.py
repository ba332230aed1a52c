# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a periodic preamble to its end, so that all of it opens only one burst.

A sender may repeat a pattern, such as the HDLC flag, for far longer than the training does. The
template then matches all along the preamble. The coarse detector proposes only a few of those
places, so the preamble is followed by testing the template at regular steps.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..dsp.buffer import SampleBuffer
from .cfar import Burst, CfarTest
from .coarse import Candidate
from .template import Template

# A match counts as a repeat if its `Burst.fit` is at least this fraction of the first match's. The
# fit is a squared correlation, so it falls to 0.75^2 = 0.56 once a quarter of the template lies on
# the payload.
_MIN_FIT_RATIO = 0.56
# Both are fractions of the template's span. `_STEP` is the distance between tests, before it is
# rounded to whole periods of the pattern. The preamble ends after `_MAX_GAP` without a match. That
# gap normally holds several tests, so that one failed test does not end the preamble.
_STEP = 0.25
_MAX_GAP = 0.75


class PreambleRepeats:
    """Tells the repeats of a preamble from new bursts. Give it the symbols in rising order.

    Args:
        template: the known symbols that are searched for. If they are not periodic, no burst is
            taken for a repeat.
        cfar: the test for that template.
    """

    def __init__(self, template: Template, cfar: CfarTest) -> None:
        self._cfar = cfar
        period = _period(template)
        self._step = period and period * max(round(_STEP * template.span / period), 1)
        self._max_gap = _MAX_GAP * template.span
        self._min_fit = 0.0
        self._next_test = self._end = -math.inf  # in symbols from the stream's first row

    def follow(self, buffer: SampleBuffer, symbol: float) -> None:
        """Follows the latest preamble up to `symbol`, in the stream that `buffer` holds."""
        while self._next_test < min(symbol, self._end):
            found = self._cfar.test(buffer, Candidate(self._next_test, math.inf, 0))
            if found and found.burst.fit >= self._min_fit:
                self._end = self._next_test + self._max_gap
            self._next_test += self._step

    def is_repeat(self, buffer: SampleBuffer, candidate: Candidate, burst: Burst) -> bool:
        """Whether `burst`, found at `candidate`, lies within the latest preamble.

        If it does not, it is a new burst, and its preamble is followed from now on.
        """
        if not self._step:
            return False
        self.follow(buffer, candidate.symbol)
        is_inside = candidate.symbol < self._end
        if not is_inside:
            self._min_fit = _MIN_FIT_RATIO * burst.fit
        if burst.fit >= self._min_fit:  # stepping on from here keeps up with the sender's clock
            self._next_test = candidate.symbol + self._step
            self._end = candidate.symbol + self._max_gap
        return is_inside


@lru_cache(32)  # templates are cached too, so repeated short searches compute this only once
def _period(template: Template) -> int:
    """The least lag at which the template repeats, up to a common phase, or 0 if it does not.

    The first and the last symbol are left out, because overlapping pulses may set them apart.
    """
    inner = template.symbols[1:-1].astype(complex)
    lags = np.arange(1, template.span // 2 + 1)
    matches = abs(fft.ifft(abs(fft.fft(inner, 2 * len(inner))) ** 2)[lags])
    # By the Cauchy-Schwarz inequality, the squared autocorrelation is at most the product of the
    # energies of the two overlapping parts. It equals that product only if one part is a multiple
    # of the other. The factor 0.998 is the tolerance of that comparison.
    powers = abs(inner) ** 2
    early, late = np.cumsum(powers)[-1 - lags], np.cumsum(powers[::-1])[-1 - lags]
    is_repeat = (early * late > 0) & (matches**2 > 0.998 * early * late)
    return int(lags[is_repeat][0]) if is_repeat.any() else 0
