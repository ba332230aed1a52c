# SPDX-License-Identifier: GPL-3.0-or-later
"""The first known symbols of a training, kept to estimate the channel and to go over again."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvalsh

from ...bindings.dsp import count_above_noise
from ...bindings.least_squares import Covariance
from ..least_squares.acquisition import Offset, find_offset
from ..least_squares.branches import find_beams
from ..least_squares.fit import noise_loading
from ..streaming.algorithm import Layout

MOST_SYMBOLS = 300  # the paper's training length
ENOUGH_SYMBOLS = 32  # with fewer, the estimates are made again as pilots come
TEST_SYMBOLS = 16
MOST_GAIN = 3  # beyond it the level has jumped, or a spike has thrown the filter
# A kernel much narrower than the interference sees no errors to learn from.
LEAST_NOISE = 0.03
SEARCHED_SYMBOLS = 1024  # the most that scattered pilots may span in the search for an offset
# Of that search, for each window. Only a light one lets it see under strong interferers, and only
# a heavy one keeps more weights than windows from fitting any offset.
LIGHT_LOADING, HEAVY_LOADING = 1e-4, 0.01


@dataclass(frozen=True)
class Estimate:
    """The channel as the filter will see it, after the samples are multiplied by `input_gain`."""

    signature: np.ndarray
    noise_power: float | None
    evidence: float = 0.0  # the energy of the symbols behind the signature
    input_gain: float = 1.0

    @property
    def energy(self) -> float:
        return float(np.sum(abs(self.signature.astype(complex)) ** 2))

    @property
    def is_heard(self) -> bool:
        return 1e-30 < self.energy < 1e30

    def normalised(self) -> "Estimate":
        """With the gain that gives the signature unit energy, as in the paper."""
        gain = self.energy**-0.5 if self.is_heard else 1.0
        noise_power = self.noise_power and gain**2 * self.noise_power
        return Estimate(gain * self.signature, noise_power, self.evidence, gain)


class Training:
    """Asks for a review when it is full, and at an unknown symbol each time that it has doubled."""

    def __init__(self, layout: Layout, is_first: bool, frequency: float) -> None:
        """`frequency` is the carrier offset that is expected, in radians a symbol."""
        self._layout, self.is_first, self.frequency = layout, is_first, frequency
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._count, self._next_review = 0, 1

    @property
    def is_full(self) -> bool:
        return self._count >= MOST_SYMBOLS

    def room(self, known: np.ndarray) -> int:
        """How many of these symbols come before the next review."""
        sent = abs(known) > 0
        before = self._count + np.cumsum(sent) - sent
        due = (before >= MOST_SYMBOLS) | (np.isnan(known) & (before >= self._next_review))
        return int(due.argmax()) if due.any() else len(known)

    def add(self, windows: np.ndarray, known: np.ndarray, outputs: np.ndarray, first: int) -> None:
        sent = np.flatnonzero(abs(known) > 0)
        if len(sent):
            self._parts.append((windows[sent], known[sent], outputs[sent], first + sent))
            self._count += len(sent)

    def shows_new_channel(self) -> bool:
        """Whether the filter that there was failed on the first symbols."""
        known, outputs = (part[:TEST_SYMBOLS].astype(complex) for part in self._joined()[1:3])
        energy = np.vdot(known, known).real
        gain = np.vdot(known, outputs).real / energy
        error = np.linalg.norm(outputs - gain * known) ** 2
        return not (1 / MOST_GAIN < gain < MOST_GAIN and error <= gain**2 * energy)

    def continues(self) -> bool:
        self._next_review = 2 * self._count
        return self._count < ENOUGH_SYMBOLS

    def usable(self) -> "KnownWindows":
        """Those that are finite and not silent."""
        windows, known, _, positions = self._joined()
        keep = np.isfinite(windows).all(axis=(1, 2)) & windows.any(axis=(1, 2))
        return KnownWindows(windows[keep], known[keep], positions[keep])

    def _joined(self) -> tuple[np.ndarray, ...]:
        self._parts = [tuple(map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]


@dataclass(frozen=True)
class KnownWindows:
    windows: np.ndarray  # (n, window, antennas)
    known: np.ndarray
    positions: np.ndarray

    def find_offset(self, expected: float) -> Offset:
        """By the default receiver's search."""
        is_recent = self.positions > self.positions[-1] - SEARCHED_SYMBOLS
        places = self.positions[is_recent] - self.positions[is_recent][0]
        _, window, antennas = self.windows.shape
        rows = np.zeros((places[-1] + window, antennas), np.complex64)
        rows[places[:, None] + np.arange(window)] = self.windows[is_recent]
        symbols = np.zeros(places[-1] + 1, np.complex64)
        symbols[places] = self.known[is_recent]
        found = Covariance(rows, window, symbols != 0, prefilters=find_beams(rows, window))
        share = LIGHT_LOADING if found.count >= 2 * found.size else HEAVY_LOADING
        loading = noise_loading(found) or found.on_grid(share * found.count)
        return find_offset(found, loading, symbols, expected)

    def derotated(self, frequency: float, origin: int) -> "KnownWindows":
        """Without a carrier whose phase is zero at the position `origin`."""
        turns = np.exp(1j * frequency * (origin - self.positions)).astype(np.complex64)
        return replace(self, windows=self.windows * turns[:, None, None]) if frequency else self

    def estimate(
        self, signature: np.ndarray | None, noise_power: float | None, margin: float
    ) -> Estimate | None:
        """Fills in what is not given. None if the user was not heard at all.

        `margin` is the distance from a point to its decision boundary.
        """
        windows, known = self.windows, self.known
        samples = windows[:, ::-1].swapaxes(1, 2).reshape(len(known), -1).astype(complex)
        evidence = float(np.sum(abs(known) ** 2))
        fitted = known.conj() @ samples / evidence
        found = Estimate(fitted if signature is None else signature, noise_power, evidence)
        if not found.is_heard:
            return None
        if noise_power is None:
            least = LEAST_NOISE * found.energy * margin**2
            measured = noise_floor(samples - np.outer(known, fitted))
            found = replace(found, noise_power=max(measured, least))
        return found


def noise_floor(samples: np.ndarray) -> float:
    """The power of the white part of (observations, dimensions) samples."""
    wide = samples if samples.shape[0] <= samples.shape[1] else samples.T
    falling = eigvalsh(wide @ wide.conj().T)[::-1] / wide.shape[1]
    return count_above_noise(np.maximum(falling, 0), wide.shape[1])[1]
