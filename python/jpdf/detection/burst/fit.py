"""The least-squares filter, and the prior that keeps its spare weights small."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...bindings import core
from . import tuning
from .segment import Segment
from .user import User


class Shape(NamedTuple):
    """What a filter reads: each beam at some lags, the DC tone, then any decided symbols."""

    lags: list[int]
    taps: np.ndarray  # one more follows the filter's: its target, the user's own decision
    powers: np.ndarray  # that each weight is expected to have

    def learnt(self, evidence: np.ndarray, segment: Segment) -> "Shape":
        """With the powers that a fit showed, pooled as the product of a beam's and a lag's."""
        count = segment.beam_streams * len(self.lags)
        seen = evidence[:count].reshape(segment.phases, segment.branches, -1).mean(axis=0)
        by_beam, by_lag = np.maximum(seen.sum(axis=1), 0), np.maximum(seen.sum(axis=0), 0)
        powers = np.append(np.maximum(evidence, 0), np.float32(0))
        powers[:count].reshape(segment.phases, -1)[:] = np.outer(by_beam, by_lag).ravel() / (
            by_lag.sum() + 1e-30
        )
        return self._replace(powers=powers + tuning.KEPT_PRIOR * self.powers)

    def up_to(self, lag: int, segment: Segment) -> "Shape":
        """With no power at the beams' later lags."""
        powers = self.powers.copy()
        by_lag = powers[: segment.beam_streams * len(self.lags)].reshape(-1, len(self.lags))
        by_lag[:, np.array(self.lags) > lag] = 1e-12
        return self._replace(powers=powers)


def shape_for(user: User, weights: float, cancelled: Sequence[User] = ()) -> Shape:
    """A filter of about so many weights, at the lags nearest to the channel's paths."""
    segment, energy = user.segment, user.modulation.energy
    least = max(len(user.paths), 3) + segment.phases - 1
    count = min(
        max(int(weights) // segment.beam_streams, least),
        tuning.MOST_WEIGHTS // segment.beam_streams,
    )
    beams = [(tap, share * tuning.WEIGHT_ENERGY * energy) for tap, share in segment.beam_shares]
    dc, target = (segment.dc_tap, tuning.DC_POWER * energy), (segment.decision_tap(user.index), 0.0)
    reading = user.paths, tuning.LAG_PRIOR, count, segment.window, beams
    shape = Shape(*core.shape_filter(*reading, [dc, target]))
    if not cancelled:
        return shape
    decided = [
        (tap, tuning.DECISION_POWER)
        for other in cancelled
        for tap in _decided_taps(user, other, shape.lags)
    ]
    return Shape(*core.shape_filter(*reading, [dc, *decided, target]))


def _decided_taps(user: User, other: User, lags: list[int]) -> list[int]:
    """The other's symbols that reach a window at those lags, but for the one that is sought."""
    leaks = range(1 - user.segment.phases, user.segment.phases)  # of a pulse, into its neighbours
    delays = {path + leak for path, _ in other.paths for leak in leaks}
    reached = {lag - delay for lag in lags for delay in delays} - ({0} if other is user else set())
    return [user.segment.decision_tap(other.index) + lag for lag in sorted(reached)]


class Filter:
    """Fitted to the Gram matrix of `shape.taps`. `core.LeastSquares` has the equations."""

    def __init__(
        self, user: User, shape: Shape, gram: np.ndarray, rows: int, doubt: float, noise: float
    ) -> None:
        self._user, self.shape, self._statistics = user, shape, (gram, rows, doubt, noise)
        self.kernel = core.LeastSquares(
            gram, shape.powers, rows, doubt, noise, user.modulation.limits
        )

    def refitted(self, shape: Shape) -> "Filter":
        """With other powers for the same taps."""
        return Filter(self._user, shape, *self._statistics)

    def apply(self, part: slice, *, were_fitted: bool, into: np.ndarray | None = None) -> None:
        """Writes that part of the user's outputs, or of `into`."""
        outputs = self._user.outputs if into is None else into
        self.kernel.apply(
            self._user.segment.streams, self.shape.taps, part.start, were_fitted, outputs[part]
        )

    def drift(self, part: slice) -> float:
        return self.kernel.drift(
            self._user.segment.streams, self.shape.taps, part.start, part.stop, tuning.DRIFT_PARTS
        )


def fit(user: User, shape: Shape, part: slice, noise: float, doubt: float) -> Filter:
    gram = core.gram(user.segment.streams, shape.taps, [(part.start, part.stop)])
    return Filter(user, shape, gram, part.stop - part.start, doubt, noise)
