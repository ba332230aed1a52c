"""The first channel and filters, from the known symbols alone."""

import math
from dataclasses import dataclass

import numpy as np

from ...bindings import ofdm
from .anchor import Repeats, anchor_rows
from .channel_fit import ChannelFit
from .covariance import EVERYWHERE, Choice, Covariance, Sums, Whitener, choose
from .frame import Frame

BLIND_ROWS = 64  # around the anchor, whose samples show the interferers
SURE_RATE = 0.02  # radians a row
MOST_ROUNDS = 4


@dataclass(frozen=True)
class Start:
    """What a segment is first filtered with."""

    channel: np.ndarray  # (1, users, antennas, columns)
    filters: np.ndarray
    covariance: Covariance


def prior_of(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of the symbols, before anything is heard."""
    unknown = np.isnan(known.real)
    return np.where(unknown, np.complex64(0), known), unknown.astype(np.float32)


class Acquisition:
    """Fits the anchor: the few rows that hold the most training.

    A few pilots show little of an interferer whose direction changes with frequency. The samples
    around them show it well, but the users too, so that "blind" covariance is loaded until the
    users are lost in it and only what is much stronger is nulled.
    """

    def __init__(self, frame: Frame, pilots: np.ndarray, fit: ChannelFit, span: int | None) -> None:
        """`pilots` counts those of each user and row that were heard."""
        self._frame, self._fit, self._span = frame, fit, span
        self._size = len(frame.indices)
        own = {
            user: anchor_rows(counts, self._size, len(pilots))
            for user, counts in enumerate(pilots)
            if counts.any()
        }
        self._rows = np.array(sorted({row for rows in own.values() for row in rows.tolist()}))
        self.starts = [int(own.get(user, self._rows)[0]) for user in range(len(pilots))]
        anchor = frame[self._rows]
        self._samples = anchor.samples
        self._sent, unknown = prior_of(anchor.known)
        self._weights = anchor.weights * (self._sent.any(axis=0) | ~unknown.any(axis=0))
        self._certain = np.zeros_like(unknown)
        self._channel = np.zeros((1, len(pilots), *self._samples.shape[1:]), np.complex64)
        self._blind = self._blind_covariance()
        self.rates = self._carrier_rates()
        phases = np.array(self.rates)[:, None] * (self._rows - np.array(self.starts)[:, None])
        self._sent *= np.exp(1j * phases).astype(np.complex64)[..., None]

    def start(self) -> Start:
        self._refit(None, afresh=True)
        residuals, choice = self._choose()
        plain, _ = Covariance(residuals, 0, EVERYWHERE, 1e3).appraise(self._channel, residuals, [0])
        if choice.score < plain - 0.7:
            choice = self._refit_under_interference(choice)
        self._fit.release()
        spent = self._spent()
        excess = max(choice.excess * (1 + spent) / (1 - spent), 1e-4)
        filters = choice.covariance.filters(self._channel, with_own=True) / np.float32(excess)
        return Start(self._channel, filters, choice.covariance)

    def _refit_under_interference(self, choice: Choice) -> Choice:
        # While the channel is mostly interference it looks too strong, and each fit removes more.
        for _ in range(MOST_ROUNDS + 2):
            before = self._strength()
            self._refit(self._blind._replace(loading=3 * before, sharpness=2), afresh=True)
            if self._strength() > before / 1.5:
                break
        _, choice = self._choose()
        for _ in range(MOST_ROUNDS):
            last = self._channel
            self._refit(self._for_fitting(choice), afresh=False)
            _, choice = self._choose()
            if np.linalg.norm(self._channel - last) < 0.1 * np.linalg.norm(last):
                break
        return choice

    def _for_fitting(self, choice: Choice) -> Covariance:
        if choice.covariance.sums is self._blind.sums:
            return self._blind._replace(loading=3 * self._strength(), sharpness=2)
        return choice.covariance

    def _refit(self, covariance: Covariance | None, *, afresh: bool) -> None:
        if afresh:
            self._channel = np.zeros_like(self._channel)
        whitener = Whitener(self._samples.shape[1], self._size, covariance)
        self._channel = self._fit.fit(self._channel[0], self._gather(), whitener, is_first=afresh)[
            None
        ]

    def _gather(self) -> Sums:
        edges = [0, len(self._rows)]
        return Sums(
            *ofdm.gather(
                self._samples, self._weights, self._sent, self._certain, self._channel, edges
            )
        )

    def _choose(self) -> tuple[Sums, Choice]:
        residuals = self._gather()
        best = choose(residuals, self._channel, self._span)
        # Neighbours' residuals are not independent once the channel has been smoothed over them.
        flattery = -1 * math.log(1 - self._spent()) if best.covariance.span < self._size else -0.1
        least, strength = best.score + flattery, self._strength()
        for loading in (strength / 4, strength):
            covariance = self._blind._replace(loading=loading)
            choice = Choice(
                covariance, *covariance.appraise(self._channel, residuals, [0]), best.place
            )
            if choice.score < least:
                best, least = choice, choice.score
        return residuals, best

    def _spent(self) -> float:
        """The share of the known elements that the channel's fit has used up."""
        return min(self._fit.freedom / max(float(self._weights.sum()), 1), 0.9)

    def _strength(self) -> float:
        """The strongest user's power, summed over the antennas."""
        return max(float(np.vdot(each, each).real) for each in self._channel[0]) / self._size + 1e-7

    def _blind_covariance(self) -> Covariance:
        around = self._frame[max(self._rows[0] - 8, 0) :][:BLIND_ROWS]
        nothing = np.zeros((1, *around.weights.shape), np.complex64)
        sums = ofdm.gather(
            around.samples,
            around.weights,
            nothing,
            nothing.real,
            self._channel[:, :1],
            [0, len(around)],
        )
        span = min(16 // len(around), 8) if self._span is None else self._span
        return Covariance(Sums(*sums), 0, span, 0.0)

    def _carrier_rates(self) -> list[float]:
        """Each user's surest estimate, as more and more is nulled."""
        sent = self._sent * np.sqrt(self._weights)
        repeats = [Repeats(self._rows, sent, user) for user in range(len(sent))]
        found = [each.rate(self._samples, self._samples) for each in repeats]
        for loading in (1e-1, 1e-2, 1e-3, 1e-5):
            if all(variance < SURE_RATE**2 for _, variance in found):
                break
            white = self._blind._replace(loading=loading).filters(
                self._samples[None], with_own=True
            )[0] * np.float32(loading)
            found = [
                min(best, each.rate(white, self._samples), key=lambda estimate: estimate[1])
                for best, each in zip(found, repeats, strict=True)
            ]
        return [rate for rate, _ in found]
