# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's estimates in one segment, and the constellation against which they are judged.

The arrays belong to the kernel in lib/burst/user_estimates.h. Python reads them through read-only
views, and changes them only by calling the kernel's methods.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...bindings import burst
from ...dsp.constellation import Constellation, constellation_points


class Quality(NamedTuple):
    """The quality of a run of decisions. `tuning` defines the boundary ratio."""

    boundary_ratio: float  # the mean over the run, scaled so that noise gives 1
    local_boundary_ratio: float  # the highest value of its moving average, scaled likewise
    peak_boundary_ratio: float  # the highest of any one symbol, not scaled
    error_sum: float  # of the squared errors of all the symbols
    payload_error_sum: float  # of the squared errors of the payload
    variance_sum: float  # of the soft decisions' variances
    payload_count: int  # the number of symbols that are not known


class Modulation:
    """A constellation, with the levels against which the receiver judges its outputs."""

    def __init__(self, constellation: Constellation) -> None:
        self.energy, self.is_real = constellation.energy, constellation.is_real
        self.points, self.alphabet = constellation.points, constellation.alphabet
        self.symmetry = self.alphabet.symmetry  # the order of its rotational symmetry: 4 for QPSK
        self.spacing_squared = constellation.spacing**2  # between the nearest two points
        self.kernel = burst.Modulation(self.points)
        self.nominal_noise = self.kernel.nominal_noise

    @staticmethod
    def of(constellation: object) -> "Modulation":
        """Returns a shared instance, so that a constellation is analysed only once."""
        return _modulation(constellation_points(constellation).tobytes())


@lru_cache(16)
def _modulation(points: bytes) -> Modulation:
    return Modulation(Constellation(np.frombuffer(points, np.complex64)))


class SegmentUser(burst.UserEstimates):
    """The kernel's estimates for one user, and the span in which that user's signal is present.

    `training` holds the segment's first symbols, with NaN for those that are not known.
    """

    def __init__(
        self, segment: burst.Segment, index: int, training: np.ndarray, modulation: Modulation
    ) -> None:
        super().__init__(segment, index, modulation.kernel, training)
        self.segment, self.index, self.modulation = segment, index, modulation
        self.length = segment.length
        self.whole = slice(0, self.length)
        self.active_span = self.whole  # Tracking sets it. Outside it, the outputs look like noise.

    def restarted(self) -> "SegmentUser":
        """A new object for the same user, with no estimates yet.

        Both objects write their remodulated decisions to the same stream of the segment. To go back
        to the old one, demodulate it again.
        """
        return SegmentUser(self.segment, self.index, self.known, self.modulation)

    @property
    def is_active_throughout(self) -> bool:
        return self.active_span == self.whole

    def outputs_of(self, equalizer: burst.Equalizer) -> np.ndarray:
        """That equalizer's outputs over the whole segment. The user's own outputs are kept."""
        own = self.outputs.copy()
        equalizer.apply(self, self.whole, were_fitted=False)
        outputs = self.outputs.copy()
        self.set_outputs(self.whole, own)
        return outputs

    def quality(self, part: slice) -> Quality:
        return Quality._make(self.quality_fields(part))

    def boundary_ratio(self, part: slice) -> float:
        return self.quality(part).boundary_ratio

    def overall_boundary_ratio(self) -> float:
        """The mean over the segment, in which symbols outside the active span count as noise."""
        active_fraction = (self.active_span.stop - self.active_span.start) / self.length
        return 1 - active_fraction * (1 - self.boundary_ratio(self.active_span))

    def decided(self, part: slice) -> np.ndarray:
        """The known symbols, with hard decisions in place of the payload and of known zeros."""
        known = self.known[part]
        return np.where(abs(known) > 0, known, self.modulation.points[self.indices[part]])
