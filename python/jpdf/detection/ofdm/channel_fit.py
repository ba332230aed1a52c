"""Fits every user's channel to known or decided symbols, under interference.

    minimise  sum over elements of e^H R^-1 e  +  sum over users of h^H K^-1 h

e is the residual, R the interference's covariance on that subcarrier, and K the channel's
covariance between subcarriers.
"""

import numpy as np

from .covariance import Sums, Whitener
from .options import Options
from .smoother import Smoother

MOST_SWEEPS = 12
MOST_STEPS = 12


def _energy(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)


def _mixed(gram: np.ndarray, channel: np.ndarray) -> np.ndarray:
    return np.einsum("uvc,vac->uac", gram, channel)


class ChannelFit:
    def __init__(self, users: int, indices: np.ndarray, options: Options) -> None:
        self.smoothers = [Smoother(indices) for _ in range(users)]
        self.indices = indices
        self.noise = 1.0  # of the whitened residuals
        self.freedom = 0.0  # the parameters spent on each antenna

    def fit(
        self, channel: np.ndarray, sums: Sums, whitener: Whitener, *, is_first: bool
    ) -> np.ndarray:
        """The channel that best explains `sums`, which were gathered with `channel`."""
        size = len(self.indices)
        total = sums.total()
        gram = total.gram[0, ..., :size]
        counts = np.einsum("uuc->uc", gram).real
        counts = np.maximum(counts, 1e-6 * counts.max() + 1e-12)
        start = whitener.whiten(channel[..., :size])
        pull = whitener.pull(total.gradient[0, ..., :size])
        elements, antennas = float(total.counts.sum()), channel.shape[1]
        energy = whitener.energy(total.scatter[0, :, :size]) / antennas
        least = 1e-6 * energy / max(elements, 1) + 1e-12
        self.noise = max(energy / max(elements, 1), least)
        if is_first:
            self._restrict(gram, counts, start + pull / counts[:, None])
        else:  # the profiles were learnt in the last whitener's units
            for smoother, now, then in zip(self.smoothers, start, self._fitted, strict=True):
                smoother.profile *= (_energy(now, now) + 1e-20) / (_energy(then, then) + 1e-20)
        fitted, rest, prior_pull = start.copy(), pull.copy(), np.zeros_like(pull)
        for sweep in range(MOST_SWEEPS):
            for user, smoother in enumerate(self.smoothers):
                raw = fitted[user] + rest[user] / counts[user]
                smoother.learn(raw, counts[user], self.noise)
                smooth = smoother.apply(raw)
                rest -= gram[:, user, None] * (smooth - fitted[user])
                fitted[user], prior_pull[user] = smooth, counts[user] * (raw - smooth)
            self.freedom = sum(float(smoother.leverage.sum()) for smoother in self.smoothers)
            left = energy - _energy(fitted - start, pull + rest) / antennas
            before, self.noise = (
                self.noise,
                max(left / max(elements - self.freedom, 0.02 * elements, 1e-3), least),
            )
            if self.noise > 0.7 * before and (sweep > 1 or not is_first):
                break
        # Conjugate gradients finish what couples users, and subcarriers of unlike interference.
        rest = pull - whitener.reweigh(_mixed(gram, fitted - start)) - prior_pull
        last, direction, bent = 0.0, rest, rest
        for step in range(MOST_STEPS):
            raw = rest / counts[:, None]
            smooth = np.stack([s.apply(r) for s, r in zip(self.smoothers, raw, strict=True)])
            promise = _energy(rest, smooth)
            if promise < 0.02 * self.noise * antennas * self.freedom:
                break
            penalty = rest - counts[:, None] * smooth
            if step:
                direction = smooth + promise / last * direction
                bent = penalty + promise / last * bent
            else:
                direction, bent = smooth, penalty
            curved = whitener.reweigh(_mixed(gram, direction)) + bent
            curvature = _energy(direction, curved)
            if not curvature > 0.05 * promise:
                break
            fitted += promise / curvature * direction
            rest -= promise / curvature * curved
            last = promise
        self.counts, self._fitted = counts, fitted
        result = np.zeros_like(channel)
        result[..., :size] = whitener.colour(fitted)
        return result

    def _restrict(self, gram: np.ndarray, counts: np.ndarray, raw: np.ndarray) -> None:
        """Sparse pilots cannot tell a delay from its aliases, so only the earliest is allowed."""
        for user, smoother in enumerate(self.smoothers):
            smoother.reset()
            size = max(smoother.size, 1 << int(np.ptp(self.indices)).bit_length() + 2)
            line = np.zeros((len(gram), size), np.complex64)
            line[:, self.indices % size] = gram[user]
            totals = counts.sum(axis=1, keepdims=True)
            likeness = abs(np.fft.fft(line)) / np.sqrt(totals * totals[user])
            lobe = np.argmax(likeness[user] < 0.5)
            likeness = np.maximum(likeness, np.roll(likeness[:, ::-1], 1, axis=1)).max(axis=0)[
                lobe : size // 2 + 1
            ]
            smoother.support = np.ones(smoother.size)
            if not lobe or not len(likeness) or likeness.max() < 0.7:
                continue
            first = np.argmax(likeness >= 0.7)
            period = (lobe + first + np.argmax(likeness[first : first + lobe + 1])) / size
            delays = np.arange(smoother.size) / smoother.size
            line = np.zeros((raw.shape[1], size), np.complex64)
            line[:, self.indices % size] = raw[user] * counts[user]
            power = (abs(np.fft.ifft(line)) ** 2).sum(axis=0)
            near = np.arange(-int(0.35 * period * size), int(0.65 * period * size) + 1)
            peak = near[power[near].argmax()] / size
            smoother.support = 1.0 * ((delays - peak + 0.35 * period) % 1 < period)

    def release(self) -> None:
        for smoother in self.smoothers:
            smoother.support = np.ones(smoother.size)

    def held_out(
        self, channel: np.ndarray, sums: Sums, whitener: Whitener, shares: np.ndarray | None
    ) -> np.ndarray:
        """For each block and subcarrier, the channel had that cell been left out of the fit."""
        size = len(self.indices)
        counts = np.einsum("buuc->buc", sums.gram[..., :size]).real
        leverage = np.array([smoother.leverage for smoother in self.smoothers], np.float32)
        variance = leverage / self.counts
        if shares is not None:
            variance = np.maximum(
                variance,
                leverage
                * shares[..., None]
                / np.maximum(counts, 0.3 * counts.mean(axis=-1, keepdims=True) + 1e-6),
            )
        step = variance / np.maximum(1 - variance * counts, 0.1)
        result = np.zeros_like(sums.gradient)
        result[..., :size] = channel[..., :size] - step[:, :, None] * whitener.cleaned(
            sums.gradient[..., :size]
        )
        return result
