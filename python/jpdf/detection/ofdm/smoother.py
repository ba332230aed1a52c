"""Shares a user's channel between subcarriers, as far as its echoes allow.

This is a Wiener filter, whose delay profile is learnt by maximising the likelihood. Delays count
in cycles a subcarrier, which is as a share of the FFT's length.
"""

# mypy: ignore-errors
from itertools import pairwise

import numpy as np

TILE = 80
MARGIN = 16


class Smoother:
    def __init__(self, indices):
        self.indices = indices
        n = len(indices)
        self.tiles = []
        if n <= TILE + MARGIN:
            self.tiles = [(0, n, 0, n)]
        else:
            edges = np.linspace(0, n, -(-n // (TILE - 2 * MARGIN)) + 1).astype(int)
            self.tiles = [
                (max(a - MARGIN, 0), min(b + MARGIN, n), a, b) for a, b in pairwise(edges)
            ]
        span = max(indices[b - 1] - indices[a] for a, b, _, _ in self.tiles) + 1
        self.size = int(min(max(2 ** np.ceil(np.log2(2 * span)), 16), 2048))
        self.lags = [(indices[a:b, None] - indices[a:b]) % self.size for a, b, _, _ in self.tiles]
        self.profile = None
        self.support = np.ones(self.size)
        self.leverage = np.zeros(n)

    def reset(self):
        self.profile = None

    def learn(self, m, counts, noise):
        """m (antennas, C)"""
        M = self.size
        A = len(m)
        counts = np.maximum(counts.astype(float), 1e-6 * counts.max())
        floor = 1e-3 * noise / counts.sum() * len(counts) / min(len(counts), TILE)
        if self.profile is None:
            z = np.zeros((A, M), complex)
            p = np.zeros(M)
            for a, b, _, _ in self.tiles:
                z[:] = 0
                k = self.indices[a:b]
                w = counts[a:b] * np.sin(np.pi * (k - k[0] + 2) / (k[-1] - k[0] + 4))
                z[:, k % M] = m[:, a:b] * w
                p += (abs(np.fft.ifft(z)) ** 2).sum(0)
            power = (abs(m) ** 2 @ counts).mean() / counts.sum()
            p *= self.support
            p *= power / max(p.sum(), 1e-30)
            self.profile = p
        self.profile = np.maximum(self.profile, floor * self.support)
        r = np.fft.fft(self.profile)
        num, den = np.zeros(M, complex), np.zeros(M, complex)
        self.rest = []
        for (a, b, c, d), lags in zip(self.tiles, self.lags, strict=True):
            var = noise / counts[a:b] + 1e-9 * r[0].real
            inv = np.linalg.inv(r[lags] + np.diag(var))
            al = inv @ m[:, a:b].T
            for acc, mat in ((num, al @ al.conj().T / A), (den, inv)):
                acc += np.bincount(lags.ravel(), mat.real.ravel(), M) + 1j * np.bincount(
                    lags.ravel(), mat.imag.ravel(), M
                )
            self.rest.append((var[:, None] * inv)[c - a : d - a].T.astype(np.complex64))
            self.leverage[c:d] = 1 - (var * inv.diagonal().real)[c - a : d - a]
        ratio = np.fft.ifft(num).real / np.maximum(np.fft.ifft(den).real, 1e-30)
        ratio = np.maximum(ratio, 0) / (1 + 0.0 / (A * len(self.tiles)) ** 0.5)
        self.profile = (
            self.profile * np.minimum(ratio, 100) ** 1.5
            if 0
            else self.profile
            * np.where(ratio < 1, np.maximum(ratio**2, 0.03), np.minimum(ratio, 1e3))
        )

    def apply(self, m):
        return m - np.concatenate(
            [m[..., a:b] @ R for (a, b, _, _), R in zip(self.tiles, self.rest, strict=True)],
            axis=-1,
        )
