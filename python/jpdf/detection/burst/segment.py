"""A stretch of a burst, as the streams that its filters read."""

import numpy as np

from ...bindings import core, sync
from ..beams import count_above_noise, noise_levels, principal_beams
from ..template import MAX_ECHO
from . import tuning

MARGIN = MAX_ECHO + tuning.FILTER_REACH  # symbols on each side that a window may reach into


class Segment:
    """Row `MARGIN + n` of each stream belongs to symbol n.

    The streams are each phase of each beam, then the tone that a DC offset has become, then each
    user's remodulated decisions. A beam and its short filter are one branch of the JPDF.
    """

    def __init__(
        self,
        antennas: np.ndarray,
        mixed_by: float,
        users: int,
        branches: int | None,
        window: list[int],
    ) -> None:
        """`antennas` is (phases, antennas, symbols and margins), as the front end gives it."""
        self.phases, _, rows = antennas.shape
        self.length = rows - 2 * MARGIN
        self.window = window  # the filters' lags, or none if they are left to the paths
        room = tuning.MOST_WEIGHTS // (self.phases * (len(window) or 4))
        weights, shares = _beams(antennas[0], branches, room)
        self.branches = len(weights)
        self.beam_streams = self.phases * self.branches
        # Decisions are read up to two margins out, so a stream of zeros lies on each side of them.
        self.streams = core.form_beams(weights, antennas, 3 + users)
        core.fill_tone(-mixed_by, self.streams[self.beam_streams])
        self.beams = self.streams[: self.beam_streams]
        self.dc_tap = self.beam_streams * rows + MARGIN
        # Each stream's tap at lag 0, and its expected share of a filter's energy.
        total = self.phases * sum(shares)
        self.beam_shares = [
            (MARGIN + stream * rows, share / total)
            for stream, share in enumerate(shares * self.phases)
        ]

    def beam_taps(self, lags: np.ndarray) -> np.ndarray:
        return (np.arange(MARGIN, self.dc_tap, self.streams.shape[1])[:, None] + lags).ravel()

    def decision_tap(self, user: int) -> int:
        return self.dc_tap + (2 + user) * self.streams.shape[1]

    def decisions(self, user: int) -> np.ndarray:
        return self.streams[self.beam_streams + 2 + user, MARGIN:-MARGIN]


def _beams(antennas: np.ndarray, branches: int | None, room: int) -> tuple[np.ndarray, list[float]]:
    """(beams, antennas) weights, and the share of each beam's power that is not noise."""
    count, rows = antennas.shape
    covariance = sync.spatial_covariance(antennas, [(MARGIN, rows - MARGIN)])
    if count <= tuning.SMALL_ARRAY:
        powers, weights = principal_beams(covariance)
        kept, noise = count, tuning.NOISE_IN_WEAKEST_BEAM * powers.item(-1)
    else:
        # Equal noise on all antennas, whatever their gains, is what makes its edge sharp.
        gains = 1 / np.sqrt(noise_levels(covariance) + np.float32(1e-30))
        powers, weights = principal_beams(covariance * gains * gains[:, None])
        weights *= gains
        kept, noise = count_above_noise(powers, rows - 2 * MARGIN)
        kept = min(max(kept, tuning.LEAST_BRANCHES), tuning.MOST_BRANCHES)
    kept = min(branches or kept, room)
    shares = [max(1 - noise / power, tuning.LEAST_SIGNAL_SHARE) for power in powers[:kept].tolist()]
    return weights[:kept], shares
