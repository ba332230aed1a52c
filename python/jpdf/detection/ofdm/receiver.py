"""Detects a frame: a segment of rows at a time, and each segment in several passes."""

import math

import numpy as np

from ...bindings import ofdm
from ..constellation import Constellation
from ..results import Status
from .acquisition import Acquisition, Start, prior_of
from .channel_fit import ChannelFit
from .covariance import Sums, Whitener, choose
from .fading import Fading, fit_fading
from .frame import Frame
from .options import Options
from .quality import Quality
from .user import User

LONGEST_SEGMENT = 256  # rows
SHORTEST_ADVANCE = 8  # rows
LONGEST_BLOCK = 16  # rows
FEWEST_BLOCKS = 6
MOST_PASSES = 16


class Segment:
    """Rows that are fitted together."""

    def __init__(
        self, frame: Frame, users: list[User], fit: ChannelFit, start: Start, options: Options
    ) -> None:
        self.frame, self._users, self._fit, self._options = frame, users, fit, options
        self._mean_channel = start.channel[0]
        self.channel, self.filters, self.covariance = start.channel, start.filters, start.covariance
        self.fading: Fading | None = None
        self.edges = [0, len(frame)]
        self.passes = 0
        self._hear(*prior_of(frame.known))

    def cut_where_stale(self, safe: int) -> None:
        """Drops the rows that the first filters no longer fit, if they come after row `safe`."""
        rows = len(self.frame)
        if rows < safe + 2 * SHORTEST_ADVANCE:
            return
        starts = np.arange(safe, rows - SHORTEST_ADVANCE + 1, SHORTEST_ADVANCE)
        for user in self._users:
            elements = np.add.reduceat(user.agreement.elements, starts) + 1
            misfits = np.add.reduceat(user.misfits(), starts) / elements
            limit = max(0.55, misfits[0] + 0.08) + 1.5 / np.sqrt(elements)
            is_stale = misfits > limit
            is_stale[:-1] &= is_stale[1:]
            if is_stale.any():
                rows = min(rows, int(starts[is_stale.argmax()]))
        if rows < len(self.frame):
            self.frame, self.edges = self.frame[:rows], [0, rows]
            for user in self._users:
                user.cut(rows)

    def refine(self) -> None:
        rows = len(self.frame)
        blocks = min(max(FEWEST_BLOCKS, -(-rows // LONGEST_BLOCK)), rows)
        self.edges = [rows * block // blocks for block in range(blocks + 1)]
        given = self._options.passes
        before = self._doubts()
        while self.passes < (MOST_PASSES if given is None else given):
            self._refit()
            self.passes += 1
            doubts = self._doubts()
            if (
                given is None
                and not ((doubts < 0.95 * before) & (doubts > 1e-3)).any()
                and self._is_settled
            ):
                break
            before = doubts

    def _doubts(self) -> np.ndarray:
        """About each user's share of wrong decisions."""
        return np.array(
            [
                user.agreement.doubt.sum() / (user.agreement.elements.sum() + 1) / user.spacing**2
                for user in self._users
            ]
        )

    def _refit(self) -> None:
        frame, options = self.frame, self._options
        sent = np.stack([user.sent for user in self._users])
        variance = np.stack([user.variance for user in self._users])

        def gather() -> tuple[np.ndarray, Sums]:
            channel = (
                self._mean_channel[None]
                if self.fading is None
                else self._mean_channel + self.fading.departures
            )
            return channel, Sums(
                *ofdm.gather(frame.samples, frame.weights, sent, variance, channel, self.edges)
            )

        channel, sums = gather()
        if not self.passes and self.covariance.span < len(frame.indices):
            self.covariance = choose(sums, channel, options.interference_span).covariance
        whitener = Whitener(frame.samples.shape[1], len(frame.indices), self.covariance)
        self._mean_channel = self._fit.fit(self._mean_channel, sums, whitener, is_first=False)
        was_still = self.fading is None
        self.fading = fit_fading(
            self._fit, self._mean_channel, self.fading, sums, whitener, self.edges, options.doppler
        )
        channel, sums = gather()
        self.channel = self._fit.held_out(
            channel, sums, whitener, self.fading.shares if self.fading else None
        )
        choice = choose(sums, self.channel, options.interference_span)
        size = len(frame.indices)
        self._is_settled = self.passes > 0 or (
            choice.covariance.span >= size and was_still == (self.fading is None)
        )
        self.covariance = choice.covariance
        self.filters = self.covariance.filters(self.channel, with_own=False)
        self.filters *= np.float32(1 / max(choice.excess, 1e-4))
        self._hear(*((sent, variance) if options.cancel_users else self._known_only()))

    def _known_only(self) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = prior_of(self.frame.known)
        return mean * np.stack([user._turns for user in self._users]), variance

    def _hear(self, mean: np.ndarray, variance: np.ndarray) -> None:
        frame = self.frame
        if self.edges == [0, len(frame)] and not hasattr(self, "_heard"):
            # The users' phases are not known yet, so only silence can be relied on.
            variance = variance + abs(mean) ** 2
            mean = np.zeros_like(mean)
        self._heard = True
        outputs, errors = ofdm.equalise(
            frame.samples, self.filters, self.channel, mean, variance, self.edges
        )
        precisions = frame.weights / np.maximum(errors, np.float32(1e-6))
        for user, *arrays in zip(self._users, outputs, precisions, frame.known, strict=True):
            user.hear(*arrays)


def receive(
    frame: Frame, alphabet: Constellation, options: Options
) -> tuple[np.ndarray, tuple[Status, ...]]:
    """The soft symbols at unit energy, shaped like `frame.known`, and each user's status."""
    users = [User(alphabet, known, frame.indices, options) for known in frame.known]
    qualities = [Quality() for _ in users]
    fit = ChannelFit(len(users), frame.indices, options)
    symbols = np.zeros_like(frame.known)
    pilots = ((abs(frame.known) > 0) & (frame.weights > 0)).sum(axis=-1)
    if not pilots.any():
        return symbols, (Status(),) * len(users)
    acquisition = Acquisition(frame, pilots, fit, options.interference_span)
    start = acquisition.start()
    for user, row, rate in zip(users, acquisition.starts, acquisition.rates, strict=True):
        user.begin(row, rate)
    first, done, safe, length = 0, 0, max(acquisition.starts) + 4, LONGEST_SEGMENT
    while True:
        left = len(frame) - first - safe
        rows = safe + math.ceil(left / max(math.ceil(left / length), 1))
        segment = Segment(frame[first : first + rows], users, fit, start, options)
        segment.cut_where_stale(safe)
        segment.refine()
        rows, edges = len(segment.frame), segment.edges
        is_last = first + rows == len(frame)
        kept = slice(done - first, rows if is_last else edges[-2])
        for index, (user, quality) in enumerate(zip(users, qualities, strict=True)):
            symbols[index, done : first + kept.stop] = user.symbols[kept]
            quality.add(user, segment.frame.known[index], kept)
        if is_last:
            break
        length = min(2 * rows, LONGEST_SEGMENT)
        start = Start(segment.channel[-1:], segment.filters[-1:], segment.covariance)
        overlap = max(min(edges[-3], rows - 8), 0)
        for user in users:
            user.carry(edges[-2], edges[-2] - overlap)
        first, done, safe = first + overlap, first + edges[-2], rows - overlap
    statuses = []
    for index, (user, quality) in enumerate(zip(users, qualities, strict=True)):
        choices = {
            "cancel_users": float(options.cancel_users and len(users) > 1),
            "cancel_distortion": float(user.is_distorted),
            "delay_spread": float(fit.smoothers[index].leverage.mean()),
            "interference_span": float(min(segment.covariance.span, len(frame.indices))),
            "doppler": 0.0 if segment.fading is None else float(segment.fading.dopplers[index]),
            "phase_noise": user.phase_noise**0.5,
            "passes": float(segment.passes),
        }
        statuses.append(quality.status(choices))
    return symbols, tuple(statuses)
