# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the first known symbols of a training, with their windows of samples.

They give the estimates of the signature, the noise power and the carrier offset. A filter that is
started from those estimates is then trained on the same symbols again.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from ...bindings.dsp import count_above_noise
from ...bindings.least_squares import Covariance
from ..least_squares.acquisition import Offset, find_offset
from ..least_squares.branches import find_beams
from ..least_squares.fit import noise_loading
from ..streaming.algorithm import Layout

# The most known symbols that are kept. It is the paper's training length.
MAX_TRAINING_SYMBOLS = 300
# Estimates from fewer known symbols than this are made again as more pilots arrive.
MIN_FINAL_SYMBOLS = 32
# The known symbols at the start of a later training that test whether the filter still works.
CHANNEL_TEST_SYMBOLS = 16
# If the filter's amplitude gain on those symbols is off by this factor, either way, the signal's
# level has jumped or an impulse has upset the filter.
MAX_GAIN_CHANGE = 3
# The least noise power that sets the width of the SER estimate's kernel, on the paper's scale. A
# kernel much narrower than the interference sees no errors to learn from.
MIN_NOISE_POWER = 0.03
# The most symbols that scattered pilots may span in the search for a carrier offset.
MAX_OFFSET_SEARCH_SPAN = 1024
# The diagonal loading of that search, per window, when the noise does not set it. Light loading
# lets the search see under strong interferers. With few windows per weight, only heavy loading
# keeps the filter from fitting every offset equally well.
LIGHT_LOADING, HEAVY_LOADING = 1e-4, 0.01


@dataclass(frozen=True)
class ChannelEstimate:
    """The channel as the filter will see it, after the samples are multiplied by `input_gain`."""

    signature: np.ndarray  # (weights,): antenna by antenna, newest sample first
    noise_power: float | None
    training_energy: float = 0.0  # the sum of |b|^2 over the symbols behind the signature
    input_gain: float = 1.0

    @property
    def energy(self) -> float:
        return float(np.sum(abs(self.signature.astype(complex)) ** 2))

    @property
    def has_signal(self) -> bool:
        """Whether the signature's energy is within the range that single precision can use."""
        return 1e-30 < self.energy < 1e30

    def with_unit_energy(self) -> "ChannelEstimate":
        """The same channel, scaled so that the signature has unit energy, as in the paper."""
        gain = self.energy**-0.5 if self.has_signal else 1.0
        noise_power = self.noise_power and gain**2 * self.noise_power
        return ChannelEstimate(gain * self.signature, noise_power, self.training_energy, gain)


class _KnownSymbols(NamedTuple):
    """Known symbols, and what the receiver had for each. The first axis counts the symbols."""

    windows: np.ndarray
    known: np.ndarray
    outputs: np.ndarray  # of the filter that was running then
    positions: np.ndarray


class TrainingBuffer:
    """Collects one training's known symbols, and says when they should be reviewed.

    At a review, the user's filter may be started anew from the symbols so far. A review is due when
    the buffer is full. One is also due at an unknown symbol, if the number of known symbols has
    doubled since the last review.

    Args:
        layout: the sizes of the problem, and the constellation.
        is_first: whether this is the user's first training.
        frequency: the expected carrier offset, in radians per symbol.
    """

    def __init__(self, layout: Layout, is_first: bool, frequency: float) -> None:
        self._layout, self.is_first, self.frequency = layout, is_first, frequency
        self._parts: list[_KnownSymbols] = []
        self._count, self._next_review = 0, 1

    @property
    def is_full(self) -> bool:
        return self._count >= MAX_TRAINING_SYMBOLS

    def symbols_until_review(self, known: np.ndarray) -> int:
        """How many of these symbols come before the next review."""
        sent = abs(known) > 0
        before = self._count + np.cumsum(sent) - sent
        due = (before >= MAX_TRAINING_SYMBOLS) | (np.isnan(known) & (before >= self._next_review))
        return int(due.argmax()) if due.any() else len(known)

    def add(self, windows: np.ndarray, known: np.ndarray, outputs: np.ndarray, first: int) -> None:
        """Keeps the symbols that are known and not zero. `first` is the position of `known[0]`."""
        sent = np.flatnonzero(abs(known) > 0)
        if len(sent):
            self._parts.append(
                _KnownSymbols(windows[sent], known[sent], outputs[sent], first + sent)
            )
            self._count += len(sent)

    def shows_new_channel(self) -> bool:
        """Whether the running filter failed on the first symbols of this training.

        It failed if its gain was far from 1, or its error had more energy than its signal.
        """
        kept = self._joined()
        known = kept.known[:CHANNEL_TEST_SYMBOLS].astype(complex)
        outputs = kept.outputs[:CHANNEL_TEST_SYMBOLS].astype(complex)
        energy = np.vdot(known, known).real
        gain = np.vdot(known, outputs).real / energy
        error = np.linalg.norm(outputs - gain * known) ** 2
        return not (1 / MAX_GAIN_CHANGE < gain < MAX_GAIN_CHANGE and error <= gain**2 * energy)

    def schedule_next_review(self) -> bool:
        """Ends a review. Returns False if there have been enough symbols to need no other."""
        self._next_review = 2 * self._count
        return self._count < MIN_FINAL_SYMBOLS

    def usable(self) -> "KnownWindows":
        """The known symbols whose windows are finite and not silent."""
        kept = self._joined()
        usable = np.isfinite(kept.windows).all(axis=(1, 2)) & kept.windows.any(axis=(1, 2))
        return KnownWindows(kept.windows[usable], kept.known[usable], kept.positions[usable])

    def _joined(self) -> _KnownSymbols:
        self._parts = [_KnownSymbols(*map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]


@dataclass(frozen=True)
class KnownWindows:
    """Known symbols with their windows of samples, and the estimates that they give."""

    windows: np.ndarray  # (n, window, antennas), oldest row first
    known: np.ndarray  # (n,), on the filter's scale
    positions: np.ndarray  # (n,), in symbols from the start of the stream

    def find_offset(self, expected: float) -> Offset:
        """The carrier offset near `expected` (radians per symbol), by the default algorithm's
        search.
        """
        is_recent = self.positions > self.positions[-1] - MAX_OFFSET_SEARCH_SPAN
        places = self.positions[is_recent] - self.positions[is_recent][0]
        _, window, antennas = self.windows.shape
        # The search takes a stream, so put the windows back in their places, with zeros between.
        rows = np.zeros((places[-1] + window, antennas), np.complex64)
        rows[places[:, None] + np.arange(window)] = self.windows[is_recent]
        symbols = np.zeros(places[-1] + 1, np.complex64)
        symbols[places] = self.known[is_recent]
        covariance = Covariance(rows, window, symbols != 0, prefilters=find_beams(rows, window))
        per_window = LIGHT_LOADING if covariance.count >= 2 * covariance.size else HEAVY_LOADING
        loading = noise_loading(covariance) or covariance.on_grid(per_window * covariance.count)
        return find_offset(covariance, loading, symbols, expected)

    def derotated(self, frequency: float, origin: int) -> "KnownWindows":
        """These windows without a carrier of `frequency` radians per symbol.

        The carrier's phase is zero at the position `origin`.
        """
        rotations = np.exp(1j * frequency * (origin - self.positions)).astype(np.complex64)
        return replace(self, windows=self.windows * rotations[:, None, None]) if frequency else self

    def estimate(
        self, signature: np.ndarray | None, noise_power: float | None, margin: float
    ) -> ChannelEstimate | None:
        """Estimates the signature and the noise power, where they are None.

        `margin` is the distance from a constellation point to its decision boundary. The result is
        None if the windows hold nothing of the user.
        """
        windows, known = self.windows, self.known
        samples = windows[:, ::-1].swapaxes(1, 2).reshape(len(known), -1).astype(complex)
        training_energy = float(np.sum(abs(known) ** 2))
        # The least-squares signature: h = sum(conj(b) r) / sum(|b|^2)
        fitted = known.conj() @ samples / training_energy
        found = ChannelEstimate(
            fitted if signature is None else signature, noise_power, training_energy
        )
        if not found.has_signal:
            return None
        if noise_power is None:
            min_noise_power = MIN_NOISE_POWER * found.energy * margin**2
            measured = noise_floor(samples - np.outer(known, fitted))
            found = replace(found, noise_power=max(measured, min_noise_power))
        return found


def noise_floor(samples: np.ndarray) -> float:
    """The power of the white noise in samples that are shaped (observations, dimensions).

    It comes from the covariance's smaller eigenvalues, so interferers do not count.
    """
    wide = samples if samples.shape[0] <= samples.shape[1] else samples.T
    eigenvalues = eigvalsh(wide @ wide.conj().T)[::-1] / wide.shape[1]
    return count_above_noise(np.maximum(eigenvalues, 0), wide.shape[1])[1]
