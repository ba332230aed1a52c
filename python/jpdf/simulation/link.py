# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated uplink (`Link`), and one random draw of it (`Trial`)."""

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

MAX_SAMPLES = 2**23  # per trial, over all antennas
_MAX_TAPS_AT_ONCE = 2**21  # channel taps that are computed at a time, which bounds the memory
# The users send this many symbols after the counted ones, so that a receiver with a decision delay
# sees all the energy of the last counted symbols.
_TAIL_SYMBOLS = 2 * MAX_WINDOW + 32
SCALES = ("unit", "paper")

_LINK_FIELDS = ("constellation", "scale", "symbols", "training_length", "seed")
# Arguments of `Channel` that a sweep's settings cannot set. Each trial makes its own seed.
_NOT_SIMULATED = ("seed", "taps", "snapshot_period", "pulse_shaping")
_PAPER_CHANNEL = {"users": 6, "antennas": 40, "snr_db": 10, "doppler": 1e-5}
SETTINGS = (
    *_LINK_FIELDS,
    *(name for name in inspect.signature(Channel).parameters if name not in _NOT_SIMULATED),
)


@dataclass(frozen=True)
class Link:
    """All the settings that decide the samples. User 0 is the wanted user, whose errors count."""

    constellation: str = "bpsk"
    # "unit": symbols of unit energy; "paper": the points are 2 apart
    scale: str = "unit"
    symbols: int = 1500  # per trial, including the training
    training_length: int = 300
    seed: int = 0
    channel: Mapping[str, Any] = field(default_factory=dict)  # arguments of Channel

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Link":
        """A checked link. The settings that are not its own fields go to `Channel`."""
        link_fields = {name: value for name, value in settings.items() if name in _LINK_FIELDS}
        channel = {name: value for name, value in settings.items() if name not in link_fields}
        if isinstance(link_fields.get("constellation"), str):
            link_fields["constellation"] = link_fields["constellation"].lower()
        link = cls(**link_fields, channel=_PAPER_CHANNEL | channel)
        link._check()
        return link

    @property
    def points(self) -> np.ndarray:
        """The constellation's points, at the link's `scale`."""
        constellation = Constellation(self.constellation)
        return constellation.points * np.float32(
            2 / constellation.spacing if self.scale == "paper" else 1
        )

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
        """The fastest that a channel tap can rotate, in cycles per symbol."""
        return float(self.channel["doppler"] + np.abs(self.channel.get("carrier_offsets", 0)).max())

    @cached_property
    def is_symbol_spaced(self) -> bool:
        """Whether there is one sample per symbol, and every path's delay is a whole symbol."""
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
    """One draw of the symbols, the channel and the noise. Only the seed and `number` decide it.

    Attributes:
        sent: the wanted user's symbols.
        indices: the same symbols, as indices into `points`.
        samples: what the antennas receive, shaped (rows, antennas).
    """

    def __init__(self, link: Link, number: int) -> None:
        self.link, self.points = link, link.points
        self.channel = Channel(**link.channel, seed=[link.seed, number, 1])
        rng = np.random.default_rng([link.seed, number, 0])
        indices = rng.integers(
            len(self.points), size=(self.channel.users, link.symbols + _TAIL_SYMBOLS)
        )
        self.indices, self.sent = indices[0], self.points[indices[0]]
        self.samples = self.channel.finish(self.points[indices.T])
        self._signatures: dict[tuple[int, int], np.ndarray] = {}

    def signature(self, window: int, delay: int) -> np.ndarray:
        """The wanted user's true signature at each symbol, shaped (symbols, antennas, window).

        The signature, the paper's h00, is what one symbol contributes to the window from which it
        is decided.
        """
        if (window, delay) not in self._signatures:
            count = self.link.symbols + delay
            taps = self._wanted_user_taps(count + delay)
            signature = np.zeros((count, self.link.antennas, window), np.complex64)
            for path, lag in enumerate(self.channel.delays.astype(int)):
                if 0 <= delay - lag < window:
                    signature[:, :, delay - lag] += taps[lag : lag + count, :, path]
            self._signatures[window, delay] = signature
        return self._signatures[window, delay]

    def _wanted_user_taps(self, rows: int) -> np.ndarray:
        """User 0's channel at each of the first `rows` rows, shaped (rows, antennas, paths)."""
        pieces = 1 + rows * self.channel.taps.size // _MAX_TAPS_AT_ONCE
        parts = np.array_split(np.arange(rows), pieces)
        return np.concatenate([self.channel.taps_at(part)[:, 0].copy() for part in parts])
