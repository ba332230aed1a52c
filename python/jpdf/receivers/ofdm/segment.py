# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows that are fitted together, in passes that each learn from the last one's decisions."""

import numpy as np

from ...bindings import ofdm
from .acquisition import Start
from .covariance import Choice, Sums, choose
from .fading import Fading, fit_fading
from .frame import Frame
from .options import Options
from .user import User

SHORTEST_ADVANCE = 8  # rows
BLOCK_ROWS = 24
FEWEST_BLOCKS, MOST_BLOCKS = 6, 12
MOST_PASSES = 16
LEAST_DOUBT = 1e-3  # decisions this good serve a fit as well as the true symbols would
STALE = 0.5  # a normalized_evm


class Segment:
    """Detects its rows when it is made. Any after the first `safe` may be left to the next."""

    def __init__(
        self, frame: Frame, users: list[User], start: Start, safe: int, options: Options
    ) -> None:
        self.frame, self.users, self._fit, self._options = frame, users, start.fit, options
        self._mean_channel = start.channel
        self._channel, self._filters = start.channel, start.filters
        self._covariance, self._size = start.covariance, len(frame.indices)
        self._fading: Fading | None = None
        self._choice: Choice | None = None
        self.edges = [0, len(frame)]  # of the blocks, each of which has its own filters
        self.passes = 0
        # The users' phases are not known yet, so only their silence can be relied on.
        is_sending = frame.is_unknown | frame.is_pilot
        self._equalise(np.zeros(is_sending.shape, np.complex64), is_sending.astype(np.float32))
        self._cut_where_stale(safe)
        self._refine(safe)

    @property
    def is_locked(self) -> bool:
        return all(user.total.is_locked for user in self.users)

    @property
    def advance(self) -> int:
        """The row at which the next segment begins. They overlap by two blocks or more."""
        return max(min(self.edges[-3], len(self.frame) - SHORTEST_ADVANCE), 0)

    def successor(self, frame: Frame, safe: int) -> "Segment":
        """The next segment, which starts from the last block's channel and takes the users over."""
        for user in self.users:
            user.carry(self.edges[-2], self.edges[-2] - self.advance)
        start = Start(self._channel[-1:], self._filters[-1:], self._covariance, self._fit, [])
        return Segment(frame, self.users, start, safe, self._options)

    def choices(self, user: int) -> dict[str, float]:
        return {
            "cancel_distortion": float(self.users[user].is_distorted),
            "interference_span": float(min(self._covariance.span, self._size)),
            "doppler": 0.0 if self._fading is None else float(self._fading.dopplers[user]),
            "phase_noise": self.users[user].phase_noise ** 0.5,
            "passes": float(self.passes),
            "channel_parameters": self._fit.parameters(user),
        }

    def _cut_where_stale(self, safe: int) -> bool:
        """Drops the rows after `safe` that the filters no longer fit. False if there are none."""
        rows = len(self.frame)
        if rows < safe + 2 * SHORTEST_ADVANCE:
            return False
        starts = np.arange(safe, rows - SHORTEST_ADVANCE + 1, SHORTEST_ADVANCE)
        for user in self.users:
            elements = np.add.reduceat(user.by_row("elements"), starts) + 1
            normalized_evms = np.add.reduceat(user.by_row("normalized_evm"), starts) / elements
            if normalized_evms.max() <= STALE:
                continue
            limit = max(STALE, normalized_evms[0] + 0.08) + 1.5 / np.sqrt(elements)
            is_stale = normalized_evms > limit
            is_stale[:-1] &= is_stale[1:]
            if is_stale.any():
                rows = min(rows, int(starts[is_stale.argmax()]))
        if rows == len(self.frame):
            return False
        self.frame, self.edges = self.frame[:rows], [0, rows]
        for user in self.users:
            user.cut(rows)
        return True

    def _refine(self, safe: int) -> None:
        rows = len(self.frame)
        blocks = min(max(FEWEST_BLOCKS, -(-rows // BLOCK_ROWS)), MOST_BLOCKS, rows)
        self.edges = [rows * block // blocks for block in range(blocks + 1)]
        self._fading, self._choice, self.passes = None, None, 0
        given = self._options.passes
        while self.passes < (MOST_PASSES if given is None else given):
            before = [(user.doubt, user.total.error_power) for user in self.users]
            was_still = self._fading is None
            self._refit()
            self.passes += 1
            # Decisions that were all poor at first only now show where the channel has moved on.
            if self._fading is not None and self._cut_where_stale(safe):
                self._refine(safe)
                return
            if given is None and not self._promises_more(before, was_still):
                return

    def _promises_more(self, before: list[tuple[float, float]], was_still: bool) -> bool:
        """Whether the last pass changed enough for another to pay."""
        is_first = self.passes == 1
        if is_first and self._covariance.span < self._size:
            return True
        if was_still != (self._fading is None) and self.passes < 4:
            return True
        # The first always gains, since it alone had only the pilots to start from.
        least, gain, doubt_gain = (
            (5 * LEAST_DOUBT, 0.8, 0) if is_first else (LEAST_DOUBT, 0.97, 0.95)
        )
        return any(
            doubt > least
            and (user.total.error_power < gain * error or user.doubt < doubt_gain * doubt)
            for user, (doubt, error) in zip(self.users, before, strict=True)
        )

    def _refit(self) -> None:
        frame, options, fit = self.frame, self._options, self._fit
        sent = np.array([user.sent for user in self.users])
        variance = np.array([user.variance for user in self.users])
        channel = self._moving_channel()
        sums = Sums(*ofdm.gather(frame.samples, frame.weights, sent, variance, channel, self.edges))
        if not self.passes and self._covariance.span < self._size:
            self._choose(sums, channel)
        whitener = self._covariance.whitener(self._size)
        self._mean_channel = fit.fit(self._mean_channel, sums, whitener, False)
        self._fading = fit_fading(
            fit, self._mean_channel, self._fading, sums, whitener, self.edges, options.doppler
        )
        before, channel = channel, self._moving_channel()
        sums = sums.shifted(channel - before)
        shares = self._fading.shares if self._fading else None
        self._channel = fit.held_out(channel, sums, whitener, shares)
        excess = self._choose(sums, self._channel)
        self._filters = self._covariance.filters(self._channel, with_own=False)
        self._filters *= np.float32(1 / max(excess, 1e-4))
        if not options.cancel_users:
            sent, variance = frame.prior()
            sent *= np.array([user.turns for user in self.users])
        self._equalise(sent, variance, seeks_distortion=self.passes % 3 == 0)

    def _moving_channel(self) -> np.ndarray:
        mean = self._mean_channel
        return mean if self._fading is None else mean + self._fading.departures

    def _choose(self, sums: Sums, channel: np.ndarray) -> float:
        """Sets the covariance, and gives the errors' power over what it predicts."""
        last = self._choice if self.passes % 2 == 0 else None  # the whole search is slow
        self._choice = choose(sums, channel, self._options.interference_span, last)
        self._covariance = self._choice.covariance
        return self._choice.excess

    def _equalise(
        self, mean: np.ndarray, variance: np.ndarray, *, seeks_distortion: bool = False
    ) -> None:
        frame = self.frame
        outputs, precisions = ofdm.equalise(
            frame.samples, frame.weights, self._filters, self._channel, mean, variance, self.edges
        )
        for user, *arrays in zip(self.users, outputs, precisions, frame.known, strict=True):
            user.demodulate(*arrays, seeks_distortion=seeks_distortion)
