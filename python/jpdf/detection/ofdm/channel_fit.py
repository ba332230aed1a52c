"""Fits every user's channel to known or decided symbols, under interference.

    minimise  sum over elements of e^H R^-1 e  +  sum over users of h^H K^-1 h

e is the residual, R the interference's covariance on that subcarrier, and K the channel's
covariance between subcarriers.
"""

import numpy as np

from .aliases import allowed_delays
from .covariance import Sums
from .smoother import Band, Smoother
from .whitener import Whitener

MOST_SWEEPS = 12
MOST_STEPS = 12
FIRST_SWEEPS = 3


def _energy(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)


def _mixed(gram: np.ndarray, channel: np.ndarray) -> np.ndarray:
    return (gram[:, :, None] * channel).sum(axis=1)


class ChannelFit:
    """Channels are (users, antennas, columns). The work is done on whitened antennas."""

    def __init__(self, users: int, indices: np.ndarray) -> None:
        self._band, self.size = Band(indices), len(indices)
        self.smoothers = [Smoother(self._band) for _ in range(users)]
        self.noise = 1.0  # of the whitened residuals
        self.freedom = 0.0  # the parameters spent on each antenna
        self._counts = np.ones((users, self.size), np.float32)
        self._energies = [0.0] * users

    def fit(
        self, channel: np.ndarray, sums: Sums, whitener: Whitener, *, afresh: bool
    ) -> np.ndarray:
        """The channel that best explains `sums`, which were gathered with `channel`."""
        total = sums.total()
        gram = total.gram[0, ..., : self.size]
        counts = gram.diagonal().real.T
        # A profile that was learnt from far fewer symbols still holds their noise.
        has_grown = counts.sum() > 4 * self._counts.sum()
        sweeps = FIRST_SWEEPS if afresh else 2 if has_grown else 1
        self._counts = np.maximum(counts, 1e-6 * counts.max() + 1e-12, order="C")
        start = whitener.whiten(channel[..., : self.size])
        pull = whitener.pull(total.gradient[0, ..., : self.size])
        for user, smoother in enumerate(self.smoothers):
            if afresh:
                smoother.reset()
                smoother.allowed = allowed_delays(self._band, gram, pull[user], user)
            else:  # the profile was learnt in the last whitener's units
                now = _energy(start[user], start[user])
                smoother.rescale((now + 1e-20) / (self._energies[user] + 1e-20))
        energy = whitener.energy(total.scatter[0, :, : self.size])
        elements = float(total.counts.sum())
        fitted, prior = self._sweep(gram, start, pull, energy, elements, sweeps)
        if len(gram) > 1 or whitener.varies:
            rest = pull - whitener.reweigh(_mixed(gram, fitted - start)) - prior
            fitted += self._descend(gram, rest, whitener)
        self._energies = [_energy(each, each) for each in fitted]
        result = np.zeros(channel.shape, np.complex64)
        result[..., : self.size] = whitener.colour(fitted)
        return result

    def allow_every_delay(self) -> None:
        """For when decisions fill the gaps between the pilots."""
        for smoother in self.smoothers:
            smoother.allowed = True

    def held_out(
        self, channel: np.ndarray, sums: Sums, whitener: Whitener, shares: np.ndarray | None
    ) -> np.ndarray:
        """For each block and subcarrier, the channel had that cell been left out of the fit.

        `shares` is the weight of each block in its own channel, if that fades.
        """
        counts = sums.energies(self.size)
        leverage = np.array([smoother.leverage for smoother in self.smoothers], np.float32)
        variance = leverage / self._counts
        if shares is not None:
            least = 0.3 * counts.mean(axis=-1, keepdims=True) + 1e-6
            variance = np.maximum(
                variance, leverage * shares[..., None] / np.maximum(counts, least)
            )
        step = np.zeros((*counts.shape[:2], 1, channel.shape[-1]), np.float32)
        step[:, :, 0, : self.size] = variance / np.maximum(1 - variance * counts, 0.1)
        return channel - step * whitener.cleaned(sums.gradient)

    def _sweep(
        self,
        gram: np.ndarray,
        start: np.ndarray,
        pull: np.ndarray,
        energy: float,
        elements: float,
        fewest: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fits each user in turn, learning its delays and the noise. Also gives K^-1 h."""
        antennas = start.shape[1]
        usual = energy / (antennas * max(elements, 1))
        least = 1e-6 * usual + 1e-12
        self.noise = max(usual, least)
        fitted, rest, prior = start.copy(), pull.copy(), np.empty_like(pull)
        for sweep in range(1, MOST_SWEEPS + 1):
            for user, (smoother, counts) in enumerate(
                zip(self.smoothers, self._counts, strict=True)
            ):
                raw = fitted[user] + rest[user] / counts
                smoother.learn(raw, counts, self.noise)
                smooth = smoother.apply(raw)
                rest -= gram[:, user, None] * (smooth - fitted[user])
                fitted[user], prior[user] = smooth, counts * (raw - smooth)
            self.freedom = sum(float(smoother.leverage.sum()) for smoother in self.smoothers)
            left = (energy - _energy(fitted - start, pull + rest)) / antennas
            spare = max(elements - self.freedom, 0.02 * elements, 1e-3)
            before, self.noise = self.noise, max(left / spare, least)
            # With few elements to spare, noise and echoes are only slowly told apart.
            settled = 0.7 if self.freedom < 0.3 * elements else 0.95
            if sweep >= fewest and self.noise > settled * before:
                break
        return fitted, prior

    def _descend(self, gram: np.ndarray, rest: np.ndarray, whitener: Whitener) -> np.ndarray:
        """Conjugate gradients finish what couples users, and subcarriers of unlike interference."""
        counts = self._counts[:, None]
        change, direction, bent = np.zeros((3, *rest.shape), np.complex64)
        last = np.inf
        for _ in range(MOST_STEPS):
            raw = rest / counts
            smooth = np.array([s.apply(r) for s, r in zip(self.smoothers, raw, strict=True)])
            promise = _energy(rest, smooth)
            if not promise > 0.02 * self.noise * rest.shape[1] * max(self.freedom, 1e-3):
                break
            direction = smooth + promise / last * direction
            bent = rest - counts * smooth + promise / last * bent  # K^-1 direction
            curved = whitener.reweigh(_mixed(gram, direction)) + bent
            curvature = _energy(direction, curved)
            if not curvature > 0.05 * promise:
                break
            change += promise / curvature * direction
            rest = rest - promise / curvature * curved
            last = promise
        return change
