# SPDX-License-Identifier: GPL-3.0-or-later
"""What is believed of one user's symbols in a segment."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...bindings import burst
from ...dsp.constellation import Constellation, constellation_points
from . import tuning

TUNING = burst.Tuning(tuning)


class Quality(NamedTuple):
    """Of a run of symbols."""

    boundary_ratio: float  # the mean
    local_boundary_ratio: float  # the highest mean over a window
    peak_boundary_ratio: float  # of one symbol, and not over that of noise
    error: float  # summed, as are the next two
    payload_error: float
    variance: float
    payload: int  # symbols that are not known


class Modulation:
    """A constellation, with the levels by which the receiver judges its outputs."""

    def __init__(self, constellation: Constellation) -> None:
        self.energy, self.is_real = constellation.energy, constellation.is_real
        self.points, self.alphabet = constellation.points, constellation.alphabet
        self.symmetry = self.alphabet.symmetry
        self.spacing_squared = constellation.spacing**2
        self.kernel = burst.Modulation(self.points, TUNING)
        self.working_noise = self.kernel.working_noise

    @staticmethod
    def of(constellation: object) -> "Modulation":
        return _modulation(constellation_points(constellation).tobytes())


@lru_cache(16)
def _modulation(points: bytes) -> Modulation:
    return Modulation(Constellation(np.frombuffer(points, np.complex64)))


class User(burst.User):
    """Each array has an entry a symbol. `training` is the first of them, and NaN is not known."""

    def __init__(
        self, segment: burst.Segment, index: int, training: np.ndarray, modulation: Modulation
    ) -> None:
        super().__init__(segment, index, modulation.kernel, training)
        self.segment, self.index, self.modulation = segment, index, modulation
        self.length = segment.length
        self.whole = self.heard = slice(0, self.length)  # outside `heard`, outputs are like noise

    def anew(self) -> "User":
        """The same user, with nothing believed yet."""
        return User(self.segment, self.index, self.known, self.modulation)

    @property
    def is_all_heard(self) -> bool:
        return self.heard == self.whole

    def overall_boundary_ratio(self) -> float:
        """In which the symbols that were not heard count as noise."""
        share = (self.heard.stop - self.heard.start) / self.length
        return 1 - share * (1 - self.boundary_ratio(self.heard))

    def quality(self, part: slice) -> Quality:
        return Quality._make(self.measure(part))

    def boundary_ratio(self, part: slice) -> float:
        return self.quality(part).boundary_ratio

    def decided(self, part: slice) -> np.ndarray:
        """The known symbols, and the nearest points for the others and where the user is silent."""
        known = self.known[part]
        return np.where(abs(known) > 0, known, self.modulation.points[self.indices[part]])
