"""Shares a user's channel between subcarriers, as far as its echoes allow.

This is a Wiener filter, whose delay profile is learnt by maximising the likelihood. Delays count
in cycles a subcarrier, which is as a share of the FFT's length.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...bindings import ofdm

WIDEST_TILE = 96  # subcarriers that are filtered together; the cost is the cube of this
TILE_CORE = 48
TILE_MARGIN = 16
MOST_DELAYS = 2048


class Tile(NamedTuple):
    inputs: slice  # of the band
    outputs: slice  # of the inputs


class Band:
    """The subcarriers, cut into overlapping tiles, and the grid of delays that resolves them."""

    def __init__(self, indices: np.ndarray) -> None:
        self.indices, size = indices, len(indices)
        count = 1 if size <= WIDEST_TILE else -(-size // TILE_CORE)
        self.tiles = []
        for low, high in pairwise(size * tile // count for tile in range(count + 1)):
            first, end = max(low - TILE_MARGIN, 0), min(high + TILE_MARGIN, size)
            self.tiles.append(Tile(slice(first, end), slice(low - first, high - first)))
        span = max(int(indices[t.inputs.stop - 1] - indices[t.inputs.start]) for t in self.tiles)
        self.delays = min(max(1 << (2 * span + 1).bit_length(), 16), MOST_DELAYS)


class Smoother:
    """Channels are (antennas, subcarriers), with noise of one power on all antennas."""

    def __init__(self, band: Band) -> None:
        self._band = band
        self._profile: np.ndarray | None = None
        self._removals: list[np.ndarray] = []
        self.allowed: np.ndarray | bool = True  # which delays may hold an echo
        self.leverage = np.zeros(len(band.indices))  # of each estimate on its own output

    def reset(self) -> None:
        self._profile = None

    def rescale(self, factor: float) -> None:
        """For channels whose power has been multiplied by this."""
        if self._profile is not None:
            self._profile *= factor

    def learn(self, raw: np.ndarray, counts: np.ndarray, noise: float) -> None:
        """Makes the filter for estimates of variance `noise / counts`, and improves the profile."""
        profile = self._periodogram(raw, counts) if self._profile is None else self._profile
        floor = 1e-3 * noise / float(counts.sum()) * len(self._band.tiles)
        profile = np.maximum(profile, floor * self.allowed)
        correlation = np.fft.fft(profile)
        variances = noise / counts.astype(float) + 1e-9 * correlation[0].real
        self._removals, leverages, sums = [], [], 0
        for inputs, outputs in self._band.tiles:
            removal, own = ofdm.wiener(
                raw[:, inputs], self._band.indices[inputs], correlation, variances[inputs]
            )
            self._removals.append(removal[:, outputs])
            leverages.append(1 - removal.diagonal().real[outputs])
            sums = own + sums
        self.leverage = np.concatenate(leverages)
        seen, expected = np.fft.ifft(sums).real
        ratios = np.maximum(seen, 0) / np.maximum(expected, 1e-30)
        # At the optimum every ratio is 1 or has no power. Squaring empties the latter sooner.
        self._profile = profile * np.minimum(np.maximum(ratios * np.minimum(ratios, 1), 0.03), 1e3)

    def apply(self, raw: np.ndarray) -> np.ndarray:
        noises = [
            raw[..., tile.inputs] @ removal
            for tile, removal in zip(self._band.tiles, self._removals, strict=True)
        ]
        return raw - (noises[0] if len(noises) == 1 else np.concatenate(noises, axis=-1))

    def _periodogram(self, raw: np.ndarray, counts: np.ndarray) -> np.ndarray:
        band = self._band
        powers = np.zeros(band.delays)
        for inputs, _ in band.tiles:
            places = band.indices[inputs] - band.indices[inputs.start]
            taper = counts[inputs] * np.sin((places + 2) * (np.pi / (places[-1] + 4)))
            line = np.zeros((len(raw), band.delays), complex)
            line[:, places % band.delays] = raw[:, inputs] * taper
            powers += (abs(np.fft.ifft(line)) ** 2).sum(axis=0)
        powers *= self.allowed
        power = float(np.vdot(raw, raw * counts).real) / (len(raw) * float(counts.sum()))
        return powers * (power / max(powers.sum(), 1e-30))
