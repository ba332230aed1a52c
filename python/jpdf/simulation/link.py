# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated uplink, and one random trial of it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..channel.emulator import Channel
from ..dsp.constellation import NAMES, Constellation
from ..receivers.streaming.detector import MAX_WINDOW

MAX_SAMPLES = 2**23  # in one trial
MAX_TAPS_AT_ONCE = 2**21
# The users keep sending, so that a receiver with a decision delay has all of the last symbols.
TAIL = 2 * MAX_WINDOW + 32
SCALES = ("unit", "paper")

_OWN_SETTINGS = ("constellation", "scale", "symbols", "training_length", "seed")
_NOT_SIMULATED = ("seed", "taps", "snapshot_period", "pulse_shaping")
_PAPER_CHANNEL = {"users": 6, "antennas": 40, "snr_db": 10, "doppler": 1e-5}
SETTINGS = (
    *_OWN_SETTINGS,
    *(name for name in inspect.signature(Channel).parameters if name not in _NOT_SIMULATED),
)


@dataclass(frozen=True)
class Link:
    """All that decides the samples. User 0 is the one whose errors count."""

    constellation: str = "bpsk"
    scale: str = "unit"  # symbols of unit energy; or the paper's, which are 2 apart
    symbols: int = 1500
    training_length: int = 300
    seed: int = 0
    channel: Mapping[str, Any] = field(default_factory=dict)  # arguments of Channel

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Link":
        own = {name: value for name, value in settings.items() if name in _OWN_SETTINGS}
        channel = {name: value for name, value in settings.items() if name not in own}
        if isinstance(own.get("constellation"), str):
            own["constellation"] = own["constellation"].lower()
        link = cls(**own, channel=_PAPER_CHANNEL | channel)
        link._check()
        return link

    @property
    def points(self) -> np.ndarray:
        shape = Constellation(self.constellation)
        return shape.points * np.float32(2 / shape.spacing if self.scale == "paper" else 1)

    @property
    def antennas(self) -> int:
        return int(self.channel["antennas"])

    @property
    def sps(self) -> int:
        return int(self.channel.get("sps", 1))

    @property
    def samples_per_trial(self) -> int:
        return self.symbols * self.sps * self.antennas

    @property
    def noise_power(self) -> float:
        return float(10 ** (-self.channel["snr_db"] / 10))

    @property
    def drift(self) -> float:
        """The most cycles that a tap turns in a symbol."""
        return float(self.channel["doppler"] + np.abs(self.channel.get("carrier_offsets", 0)).max())

    @cached_property
    def is_symbol_spaced(self) -> bool:
        shifts = [self.channel.get(name, 0) for name in ("timing_offsets", "clock_offset_ppm")]
        return self.sps == 1 and not any(map(np.any, [*shifts, Channel(**self.channel).delays % 1]))

    def _check(self) -> None:
        checks.one_of("constellation", self.constellation, NAMES)
        checks.one_of("scale", self.scale, SCALES)
        checks.whole("seed", self.seed, 0)
        checks.whole("symbols", self.symbols, 1)
        checks.whole("training_length (at most `symbols`)", self.training_length, 1, self.symbols)
        checks.real("snr_db", self.channel["snr_db"])
        streams = max(Channel(**self.channel).users, self.antennas)
        size = self.symbols * self.sps * streams
        checks.whole("symbols x sps x antennas (or users, if more)", size, 1, MAX_SAMPLES)


class Trial:
    """One draw of the symbols, the channel and the noise. Only the seed and `number` decide it."""

    def __init__(self, link: Link, number: int) -> None:
        self.link, self.points = link, link.points
        self.channel = Channel(**link.channel, seed=[link.seed, number, 1])
        rng = np.random.default_rng([link.seed, number, 0])
        indices = rng.integers(len(self.points), size=(self.channel.users, link.symbols + TAIL))
        self.indices, self.sent = indices[0], self.points[indices[0]]
        self.samples = self.channel.finish(self.points[indices.T])
        self._signatures: dict[tuple[int, int], np.ndarray] = {}

    def signature(self, window: int, delay: int) -> np.ndarray:
        """h00 at each symbol: (n, antennas, window)."""
        if (window, delay) not in self._signatures:
            count = self.link.symbols + delay
            taps = self._own_taps(count + delay)
            signature = np.zeros((count, self.link.antennas, window), np.complex64)
            for path, lag in enumerate(self.channel.delays.astype(int)):
                if 0 <= delay - lag < window:
                    signature[:, :, delay - lag] += taps[lag : lag + count, :, path]
            self._signatures[window, delay] = signature
        return self._signatures[window, delay]

    def _own_taps(self, rows: int) -> np.ndarray:
        """(rows, antennas, paths)"""
        pieces = 1 + rows * self.channel.taps.size // MAX_TAPS_AT_ONCE
        parts = np.array_split(np.arange(rows), pieces)
        return np.concatenate([self.channel.taps_at(part)[:, 0].copy() for part in parts])
