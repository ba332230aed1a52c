"""A stretch of a burst, as the streams that its filters read."""

import numpy as np

from ..beams import count_above_noise, noise_levels, principal_beams, spatial_covariance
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
        window: np.ndarray | None,
    ) -> None:
        """`antennas` is (phases, antennas, symbols and margins), as the front end gives it."""
        self.phases, _, rows = antennas.shape
        self.length = rows - 2 * MARGIN
        self.window = window  # the filters' lags, if they are not left to the paths
        weights, shares = _beams(antennas[0], branches)
        room = tuning.MOST_WEIGHTS // (self.phases * (4 if window is None else len(window)))
        weights, shares = weights[:room], shares[:room]
        self.signal_shares = np.concatenate([shares / (self.phases * shares.sum())] * self.phases)
        self.branches = len(weights)
        self.beam_streams = self.phases * self.branches
        # Decisions are read up to two margins out, so a stream of zeros lies on each side of them.
        self.streams = np.zeros((self.beam_streams + 3 + users, rows), np.complex64)
        beams = self.streams[: self.beam_streams].reshape(self.phases, self.branches, rows)
        np.matmul(weights, antennas, out=beams)
        self.streams[self.beam_streams] = _tone(-mixed_by, rows)
        self._beam_starts = np.arange(0, self.beam_streams * rows, rows)[:, None] + MARGIN
        self.dc_tap = self.beam_streams * rows + MARGIN

    @property
    def beams(self) -> np.ndarray:
        return self.streams[: self.beam_streams]

    def beam_taps(self, lags: np.ndarray) -> np.ndarray:
        return (self._beam_starts + lags).ravel()

    def decision_tap(self, user: int) -> int:
        return self.dc_tap + (2 + user) * self.streams.shape[1]

    def decisions(self, user: int) -> np.ndarray:
        return self.streams[self.beam_streams + 2 + user, MARGIN:-MARGIN]


def _beams(antennas: np.ndarray, branches: int | None) -> tuple[np.ndarray, np.ndarray]:
    """(beams, antennas) weights, and the share of each beam's power that is not noise."""
    count, rows = antennas.shape
    covariance = spatial_covariance(antennas, [(MARGIN, rows - MARGIN)])
    if count <= tuning.SMALL_ARRAY:
        powers, weights = principal_beams(covariance)
        kept, noise = count, tuning.NOISE_IN_WEAKEST_BEAM * powers[-1]
    else:
        # Equal noise on all antennas, whatever their gains, is what makes its edge sharp.
        gains = 1 / np.sqrt(noise_levels(covariance) + np.float32(1e-30))
        powers, weights = principal_beams(covariance * gains * gains[:, None])
        weights *= gains
        kept, noise = count_above_noise(powers, rows - 2 * MARGIN)
        kept = min(max(kept, tuning.LEAST_BRANCHES), tuning.MOST_BRANCHES)
    kept = branches or kept
    return weights[:kept], np.maximum(1 - noise / powers[:kept], tuning.LEAST_SIGNAL_SHARE)


def _tone(frequency: float, length: int) -> np.ndarray:
    """As a product of two short ones, which needs few sines."""
    turn = 2j * np.pi * frequency
    coarse, fine = np.exp(turn * np.arange(0, length, 32)), np.exp(turn * np.arange(32))
    return (coarse[:, None] * fine).ravel()[:length]
