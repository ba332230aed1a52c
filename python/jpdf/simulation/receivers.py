# SPDX-License-Identifier: GPL-3.0-or-later
"""An algorithm with its options, as a sweep runs it on a trial."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..channel.emulator import Channel
from ..dsp.constellation import Constellation
from ..receivers.streaming import registry as algorithms
from ..receivers.streaming.detector import MAX_WINDOW, Detector
from . import mmse
from .link import Link, Trial

MMSE = "mmse"  # the reference filter of mmse.py, which only a simulation can run
DEFAULT_WINDOW = inspect.signature(Detector).parameters["window"].default
MAX_SIGNATURE_VALUES = 2**25  # complex numbers per trial, which bounds the memory


def algorithm_names() -> tuple[str, ...]:
    """The algorithms that a sweep can run, with any that have been registered so far."""
    return (*algorithms.ALGORITHMS, MMSE)


def options_of(algorithm: str) -> list[str]:
    """The names of the options that `algorithm` takes in a sweep.

    `oracle` and `known_channel` are True or False here, and the simulation supplies the true
    symbols and the true signature.
    """
    if algorithm == MMSE:
        return ["window", "delay"]
    algorithm_options = (
        "known_channel" if n == "signature" else n for n in algorithms.options_of(algorithm)
    )
    return ["window", "delay", "adapt_after_training", *algorithm_options]


@dataclass(frozen=True)
class ConfiguredReceiver:
    """The name of an algorithm, and the options that it runs with."""

    algorithm: str
    options: Mapping[str, Any]

    @property
    def uses_oracle(self) -> bool:
        return checks.flag("oracle", self.options.get("oracle", False))

    @property
    def knows_channel(self) -> bool:
        default = self.algorithm == MMSE
        return checks.flag("known_channel", self.options.get("known_channel", default))

    def check(self, link: Link) -> None:
        """Raises now any ValueError that a trial of `link` would raise later."""
        if self.knows_channel and not link.is_symbol_spaced:
            raise ValueError(
                "a known channel must be symbol-spaced: sps = 1, whole delays, "
                "and no timing or clock offset"
            )
        if self.algorithm == MMSE:
            columns = mmse.columns_of(Channel(**link.channel), self._mmse_window()[0])
            checks.whole("the number of symbols in mmse's window", columns, 1, mmse.MAX_COLUMNS)
            return
        window = self._detector(link, oracle=[0] if self.uses_oracle else None).window
        if self.knows_channel:
            name = "with known_channel, symbols x antennas x window"
            checks.whole(name, link.samples_per_trial * window, 1, MAX_SIGNATURE_VALUES)

    def mistakes(self, trial: Trial) -> np.ndarray:
        """One bool per symbol of the wanted user: True if it was decided wrongly, or not at all."""
        decisions = self._decide(trial)[: trial.link.symbols]
        wrong = np.ones(trial.link.symbols, bool)
        wrong[: len(decisions)] = decisions != trial.indices[: len(decisions)]
        return wrong

    def _decide(self, trial: Trial) -> np.ndarray:
        """The wanted user's decisions, as indices into the constellation."""
        link = trial.link
        if self.algorithm == MMSE:
            symbols = mmse.mmse_symbols(trial, *self._mmse_window())
            return Constellation(trial.points).nearest(symbols)
        given: dict[str, Any] = {"oracle": trial.sent if self.uses_oracle else None}
        detector = self._detector(link, **given)
        if self.knows_channel:
            # The signature depends on the detector's window and delay, so a second detector is
            # built with it.
            given["signature"] = trial.signature(detector.window, detector.delay)
            if "noise_power" in options_of(self.algorithm):
                given["noise_power"] = self.options.get("noise_power", link.noise_power)
            detector = self._detector(link, **given)
        detector.train(trial.sent[: link.training_length])
        rows = link.symbols + detector.delay if link.sps == 1 else None
        return detector.finish(trial.samples[:rows]).indices

    def _detector(self, link: Link, **given: Any) -> Detector:
        options = {**self.options, **given}
        options.pop("known_channel", None)
        return Detector(
            link.antennas, link.points, algorithm=self.algorithm, sps=link.sps, **options
        )

    def _mmse_window(self) -> tuple[int, int]:
        """The window and the decision delay of the MMSE filter, in symbols."""
        window = checks.whole("window", self.options.get("window", DEFAULT_WINDOW), 1, MAX_WINDOW)
        delay = checks.whole("delay", self.options.get("delay", window - 1), 0, 2 * MAX_WINDOW)
        return window, delay
