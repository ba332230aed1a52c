"""The least-squares filter, and the prior that keeps its spare weights small."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...bindings import core
from ..template import MAX_ECHO
from . import tuning
from .segment import MARGIN, Segment
from .user import User

_LAG_PRIOR = np.array(tuning.LAG_PRIOR, np.float32)


@dataclass(frozen=True)
class Shape:
    """What a filter reads: each beam at some lags, the DC tone, then any decided symbols."""

    lags: np.ndarray
    taps: np.ndarray  # one more follows the filter's: its target, the user's own decision
    powers: np.ndarray  # that each weight is expected to have

    def learnt(self, evidence: np.ndarray, segment: Segment) -> "Shape":
        """With the powers that a fit showed, pooled as the product of a beam's and a lag's."""
        count = segment.beam_streams * len(self.lags)
        seen = evidence[:count].reshape(segment.phases, segment.branches, -1).mean(axis=0)
        by_beam, by_lag = np.maximum(seen.sum(axis=1), 0), np.maximum(seen.sum(axis=0), 0)
        powers = np.maximum(evidence, 0)
        powers[:count].reshape(segment.phases, -1)[:] = np.outer(by_beam, by_lag).ravel() / (
            by_lag.sum() + 1e-30
        )
        return replace(self, powers=powers + tuning.KEPT_PRIOR * self.powers)

    def up_to(self, lag: int, segment: Segment) -> "Shape":
        """With no power at the beams' later lags."""
        powers = self.powers.copy()
        powers[: segment.beam_streams * len(self.lags)].reshape(-1, len(self.lags))[
            :, self.lags > lag
        ] = 1e-12
        return replace(self, powers=powers)


def shape_for(user: User, weights: float, cancelled: Sequence[User] = ()) -> Shape:
    """A filter of about so many weights, at the lags nearest to where the channel has power."""
    segment, energy = user.segment, user.modulation.energy
    prior = np.convolve(np.sqrt(user.profile), _LAG_PRIOR)
    lags = segment.window
    if lags is None:
        least = max(np.count_nonzero(user.profile), 3) + segment.phases - 1
        count = min(max(int(weights) // segment.beam_streams, least), np.count_nonzero(prior))
        count = max(min(count, tuning.MOST_WEIGHTS // segment.beam_streams), 1)
        lags = np.sort((-prior).argsort(kind="stable")[:count]) - MARGIN
        by_lag = prior[lags + MARGIN]
    else:
        by_lag = prior[lags + MARGIN] + _LAG_PRIOR[0] * prior.max()
    decided = [_decided_taps(user, other, lags) for other in cancelled]
    taps = np.concatenate(
        [segment.beam_taps(lags), [segment.dc_tap], *decided, [segment.decision_tap(user.index)]]
    )
    powers = np.full(len(taps) - 1, tuning.DECISION_POWER, np.float32)
    count = segment.beam_streams * len(lags)
    powers[:count] = (
        segment.signal_shares[:, None] * (by_lag * (tuning.WEIGHT_ENERGY * energy / by_lag.sum()))
    ).ravel()
    powers[count] = tuning.DC_POWER * energy
    return Shape(lags, taps, powers)


def _decided_taps(user: User, other: User, lags: np.ndarray) -> np.ndarray:
    """The other's symbols that reach a window at those lags, but for the one that is sought."""
    segment = user.segment
    paths = np.flatnonzero(other.profile) - MAX_ECHO
    leaks = np.arange(1 - segment.phases, segment.phases)  # of a pulse, into its neighbours
    reached = np.unique(lags[:, None, None] - paths[:, None] + leaks)
    return segment.decision_tap(other.index) + (reached[reached != 0] if other is user else reached)


class Filter:
    """w = (G + noise / powers)^-1 p, scaled so that its outputs are unbiased.

    `gram` is that of `shape.taps` over the rows of `part`: G, with p in its last column.
    """

    def __init__(
        self, user: User, shape: Shape, gram: np.ndarray, rows: int, doubt: float, noise: float
    ) -> None:
        self._statistics = gram, rows, doubt, noise
        self._streams, self._taps = user.segment.streams, shape.taps
        self._loading = noise / shape.powers + np.float32(tuning.LEAST_LOADING * rows)
        self._factor = core.Cholesky(gram, self._loading)
        correlation, energy = gram[:-1, -1], gram.item(-1).real + 1e-30
        self._plain = self._factor.solve(correlation)
        explained = float(np.vdot(correlation, self._plain).real)
        # Soft decisions lack the energy of their doubt. The cap is for rows that hold no signal.
        sent = energy + min(doubt, energy * user.modulation.working_noise / user.modulation.energy)
        # The mean share of a row's target that the plain fit puts into that row's output.
        self.leverage = min(self._factor.freedom / rows, tuning.MOST_LEVERAGE * explained / energy)
        self._noise = max(sent - explained, 1e-6 * sent) / rows / (1 - min(self.leverage, 0.9))
        gain = (explained - self.leverage * energy) / sent + 1e-6
        self._weights = np.append(self._plain, np.complex64(-self.leverage)) / np.float32(gain)

    def refitted(self, user: User, shape: Shape) -> "Filter":
        """With other powers for the same taps."""
        return Filter(user, shape, *self._statistics)

    def on_fitted(self, start: int, stop: int) -> np.ndarray:
        """Without each row's own share, or wrong decisions would confirm themselves."""
        return core.filter(self._streams, self._taps, self._weights, start, stop)

    def on_new(self, start: int, stop: int) -> np.ndarray:
        weights = self._weights[:-1] * np.float32(1 - self.leverage)
        return core.filter(self._streams, self._taps[:-1], weights, start, stop)

    def evidence(self) -> np.ndarray:
        """Each weight's power without its shrinkage, less the noise in it. It can be negative."""
        variances = self._factor.inverse_diagonal()
        kept = np.maximum(1 - self._loading * variances, 1e-3)
        return (abs(self._plain) ** 2 / kept - self._noise * variances) / kept


def fit(user: User, shape: Shape, part: slice, noise: float) -> Filter:
    gram = core.gram(user.segment.streams, shape.taps, [(part.start, part.stop)])
    return Filter(
        user, shape, gram, part.stop - part.start, float(user.variances[part].sum()), noise
    )
