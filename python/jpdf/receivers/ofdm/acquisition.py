# SPDX-License-Identifier: GPL-3.0-or-later
"""The first channel and filters, from the known symbols alone."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...bindings import ofdm
from ...bindings.ofdm import ChannelFit, Repeats, Whitener
from .aliases import allowed_delays
from .anchor import anchor_rows
from .covariance import EVERYWHERE, Choice, Covariance, Sums, choose
from .frame import Frame

BLIND_ROWS = 64  # around the anchor, whose samples show the interferers
SURE_RATE = 0.02  # radians a row
STRONG = 0.7  # the log of what nulling must gain for the channel to be fitted again under it
MOST_RESTARTS = 6
MOST_ROUNDS = 4


@dataclass(frozen=True)
class Start:
    """What a run of rows begins with."""

    channel: np.ndarray  # (1, users, antennas, columns)
    filters: np.ndarray
    covariance: Covariance
    fit: ChannelFit
    carriers: list[tuple[int, float]]  # each user's row of no phase, and its radians a row


class Acquisition:
    """Fits the anchor: the few rows that hold the most training.

    A few pilots show little of an interferer whose direction changes with frequency. The samples
    around them show it well, but the users too, so that "blind" covariance is loaded until the
    users are lost in it and only what is much stronger is nulled.
    """

    def __init__(self, frame: Frame, pilots: np.ndarray, span: int | None) -> None:
        """`pilots` counts those of each user and row that were heard."""
        self._frame, self._span = frame, span
        self._size, users = len(frame.indices), len(pilots)
        _, antennas, columns = frame.samples.shape
        self._fit = ChannelFit(users, antennas, columns, frame.indices)
        own = [anchor_rows(counts, self._size, users) for counts in pilots.tolist()]
        self._rows = np.array(sorted({row for rows in own for row in rows}))
        self._first_rows = [rows[0] if rows else int(self._rows[0]) for rows in own]
        first = max(self._rows[0] - 8, 0)
        anchor, self._around = frame[self._rows], frame[first : first + BLIND_ROWS]
        self._samples = anchor.samples
        self._known, unknown = anchor.prior()
        self._weights = anchor.weights * (self._known.any(axis=0) | ~unknown.any(axis=0))
        self._elements = max(float(self._weights.sum()), 1)
        self._channel = np.zeros((1, users, *self._samples.shape[1:]), np.complex64)
        weighted = self._known * np.sqrt(self._weights)
        self._repeats = [Repeats(self._rows, weighted, user) for user in range(users)]
        self._carriers = [each.rate(self._samples, self._samples) for each in self._repeats]
        self._sent = self._turned()

    def starts(self) -> Iterator[Start]:
        """The likeliest first. A channel of many echoes can pass for interference."""
        self._refit(Whitener(*self._samples.shape[1:]), afresh=True)
        residuals, choice = self._choose()
        if self._shows_interference(residuals, choice):
            nulling = self._fork()
            nulling._find_carriers_under_interference()
            yield nulling._start(nulling._refit_under_interference())
        if self._misses_interference(residuals):
            loading = self._strength() / 10
            blind = self._blind._replace(span=max(self._blind.span, 1), loading=loading)
            yield self._fork()._start(choice._replace(covariance=blind, excess=1.0))
        yield self._start(choice)

    def _fork(self) -> "Acquisition":
        other = copy.copy(self)
        other._fit = self._fit.copy()
        return other

    def _misses_interference(self, residuals: Sums) -> bool:
        """Whether the rows around hold more than the anchor explains: someone was silent in it."""
        sums, antennas = self._blind.sums, self._samples.shape[1]
        elements = max(float(sums.counts.sum()), 1)
        around = self._around
        uses = ((around.is_unknown | around.is_pilot) * around.weights).sum(axis=1)
        users = float(np.vdot(self._channel[0] * uses[:, None], self._channel[0]).real) / elements
        noise = antennas * residuals.traces()[1][0] / (1 - self._spent())
        heard = antennas * sums.traces()[1][0]
        return heard - users - noise > 0.15 * self._strength() + 0.3 * noise

    def _start(self, choice: Choice) -> Start:
        for user in range(len(self._carriers)):
            self._fit.allow(user, None)  # decisions will fill the gaps between the pilots
        spent = self._spent()
        excess = max(choice.excess * (1 + spent) / (1 - spent), 1e-4)
        filters = choice.covariance.filters(self._channel, with_own=True) * np.float32(1 / excess)
        carriers = [
            (row, rate) for row, (rate, _) in zip(self._first_rows, self._carriers, strict=True)
        ]
        return Start(self._channel, filters, choice.covariance, self._fit, carriers)

    def _shows_interference(self, residuals: Sums, choice: Choice) -> bool:
        """Whether nulling gains much over the band, or a few subcarriers are far worse."""
        plain, _ = Covariance(residuals, 0, EVERYWHERE, 1e3).appraise(self._channel, residuals)
        heard = zip(residuals.traces()[0][0].tolist(), residuals.counts[0].tolist(), strict=True)
        powers = sorted(energy / count for energy, count in heard if count > 0.1)
        uneven = 4 + 16 / self._samples.shape[1]  # more than noise alone would be
        is_uneven = len(powers) > 0 and powers[-1] > uneven * powers[len(powers) // 2]
        return bool(choice.score < plain - STRONG or is_uneven)

    def _find_carriers_under_interference(self) -> None:
        """Keeps each user's surest estimate, as more and more is nulled."""
        for loading in (1e-1, 1e-2, 1e-3, 1e-5):
            if all(variance < SURE_RATE**2 for _, variance in self._carriers):
                break
            covariance = self._blind._replace(loading=loading)
            white = covariance.filters(self._samples[None], with_own=True)[0] * np.float32(loading)
            self._carriers = [
                min(best, each.rate(white, self._samples), key=lambda estimate: estimate[1])
                for best, each in zip(self._carriers, self._repeats, strict=True)
            ]
        self._sent = self._turned()

    def _refit_under_interference(self) -> Choice:
        # While the channel is mostly interference it looks too strong, and each fit removes more.
        for _ in range(MOST_RESTARTS):
            before = self._strength()
            self._refit(self._whitener(self._blind), afresh=True)
            if self._strength() > before / 1.5:
                break
        _, choice = self._choose()
        for _ in range(MOST_ROUNDS):
            last = self._channel
            self._refit(self._whitener(choice.covariance), afresh=False)
            _, choice = self._choose()
            if np.linalg.norm(self._channel - last) < 0.1 * np.linalg.norm(last):
                break
        return choice

    def _whitener(self, covariance: Covariance) -> Whitener:
        if covariance.sums is not self._blind.sums:
            return covariance.whitener(self._size)
        return covariance._replace(loading=3 * self._strength()).whitener(self._size, sharp=True)

    def _refit(self, whitener: Whitener, *, afresh: bool) -> None:
        if afresh:
            self._channel = np.zeros(self._channel.shape, np.complex64)
        sums = self._gather()
        if afresh:
            indices, gram = self._frame.indices, sums.gram[0, ..., : self._size]
            for user, own in enumerate(whitener.suppress(sums.gradient[0])[..., : self._size]):
                self._fit.allow(user, allowed_delays(indices, self._fit.delays, gram, own, user))
        self._channel = self._fit.fit(self._channel, sums, whitener, afresh)

    def _gather(self) -> Sums:
        certain, edges = np.zeros(self._sent.shape, np.float32), [0, len(self._rows)]
        return Sums(
            *ofdm.gather(self._samples, self._weights, self._sent, certain, self._channel, edges)
        )

    def _choose(self) -> tuple[Sums, Choice]:
        residuals = self._gather()
        best = choose(residuals, self._channel, self._span)
        # Neighbours' residuals are not independent once the channel has been smoothed over them.
        flattery = -math.log(1 - self._spent()) if best.covariance.span < self._size else -0.1
        least, strength = best.score + flattery, self._strength()
        for loading in (strength / 4, strength):
            covariance = self._blind._replace(loading=loading)
            score, excess = covariance.appraise(self._channel, residuals)
            if score < least:
                best, least = Choice(covariance, score, excess, best.place), score
        return residuals, best

    def _turned(self) -> np.ndarray:
        """The known symbols, on each user's carrier."""
        rates = np.array([rate for rate, _ in self._carriers])
        phases = rates[:, None] * (self._rows - np.array(self._first_rows)[:, None])
        return self._known * np.exp(1j * phases).astype(np.complex64)[..., None]

    def _spent(self) -> float:
        """The share of the known elements that the channel's fit has used up."""
        return min(self._fit.freedom / self._elements, 0.9)

    def _strength(self) -> float:
        """The strongest user's power, summed over the antennas."""
        return max(float(np.vdot(each, each).real) for each in self._channel[0]) / self._size + 1e-7

    @cached_property
    def _blind(self) -> Covariance:
        around = self._around
        silence, edges = np.zeros((1, *around.weights.shape), np.complex64), [0, len(around)]
        sums = ofdm.gather(
            around.samples, around.weights, silence, silence.real, self._channel[:, :1], edges
        )
        span = min(16 // len(around), 8) if self._span is None else self._span
        return Covariance(Sums(*sums), 0, span, 0.0)
