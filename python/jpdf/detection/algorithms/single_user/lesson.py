"""The first known symbols of a training, kept to estimate the channel and to go over again."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvalsh

from ..base import Layout
from .quality import sinr

MOST_SYMBOLS = 300  # the paper's training length
ENOUGH_SYMBOLS = 32  # with fewer, the estimates are made again as pilots come
TEST_SYMBOLS = 16
MOST_GAIN = 3  # beyond it the level has jumped, or a spike has thrown the filter
# A kernel much narrower than the interference sees no errors to learn from.
LEAST_NOISE = 0.03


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


class Lesson:
    """Asks for a review when it is full, and at an unknown symbol each time that it has doubled."""

    def __init__(self, layout: Layout, must_restart: bool) -> None:
        self._layout, self._must_restart = layout, must_restart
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

    def calls_for_restart(self) -> bool:
        """Whether the filter that there was failed on the first symbols."""
        known, outputs = (part[:TEST_SYMBOLS].astype(complex) for part in self._joined()[1:3])
        gain = np.vdot(known, outputs).real / np.vdot(known, known).real
        return (
            self._must_restart or sinr(outputs, known) < 1 or not 1 / MOST_GAIN < gain < MOST_GAIN
        )

    def continues(self) -> bool:
        self._next_review = 2 * self._count
        return self._count < ENOUGH_SYMBOLS

    def usable(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The windows that are finite and not silent, their known symbols, and their positions."""
        windows, known, _, positions = self._joined()
        keep = np.isfinite(windows).all(axis=(1, 2)) & windows.any(axis=(1, 2))
        return windows[keep], known[keep], positions[keep]

    def estimate(
        self, signature: np.ndarray | None, noise_power: float | None, normalises: bool
    ) -> Estimate | None:
        """Fill in what is not given. None if the user was not heard at all."""
        windows, known, _ = self.usable()
        samples = windows[:, ::-1].swapaxes(1, 2).reshape(len(known), -1).astype(complex)
        evidence = float(np.sum(abs(known) ** 2))
        fitted = known.conj() @ samples / evidence
        found = Estimate(fitted if signature is None else signature, noise_power, evidence)
        if not found.is_heard:
            return None
        if noise_power is None:
            margin = self._layout.constellation.spacing / 2 if not normalises else 1.0
            least = LEAST_NOISE * found.energy * margin**2
            measured = noise_floor(samples - np.outer(known, fitted))
            found = replace(found, noise_power=max(measured, least))
        return found.normalised() if normalises else found

    def _joined(self) -> tuple[np.ndarray, ...]:
        self._parts = [tuple(map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]


def noise_floor(samples: np.ndarray) -> float:
    """The power of the white part of (observations, dimensions) samples.

    Eigenvalues above the Marchenko-Pastur edge are interference, and are left out in turn.
    """
    wide = samples if samples.shape[0] <= samples.shape[1] else samples.T
    few, many = wide.shape
    rising = eigvalsh(wide @ wide.conj().T)
    kept = few
    while True:
        power = max(float(rising[:kept].sum()) / (kept * (many - few + kept)), 0.0)
        below = int(np.searchsorted(rising, power * (few**0.5 + many**0.5) ** 2, "right"))
        if not 0 < below < kept:
            return power
        kept = below
