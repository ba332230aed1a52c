# SPDX-License-Identifier: GPL-3.0-or-later
"""A worker's unit of work: a few trials of one link, each run through several receivers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np

from .. import __version__
from ..dsp.blas import one_thread
from ..receivers.streaming import registry
from ..receivers.streaming.algorithm import Algorithm
from .link import Link, Trial
from .receivers import ConfiguredReceiver

# By measurement key and then by trial number: the symbol errors in each of the measurement's bins.
ErrorCounts = dict[str, dict[int, list[int]]]


@dataclass(frozen=True)
class Measurement:
    """One receiver on one link: a point of a curve, or a whole learning curve.

    Errors are counted in bins, and bin i runs from symbol `edges[i]` up to `edges[i + 1]`. A point
    has one bin, which is all that follows the training. The names of these fields, and of the
    link's and the receiver's, are part of `key`, which is stored.
    """

    link: Link
    receiver: ConfiguredReceiver
    edges: tuple[int, ...]

    @cached_property
    def key(self) -> str:
        """Identifies the measurement. Equal keys give equal counts, so saved trials are reused."""
        return json.dumps({"gr-jpdf": __version__, **asdict(self)}, sort_keys=True)

    def errors_in(self, trial: Trial) -> list[int]:
        """Runs the receiver on `trial`, and returns the number of symbol errors in each bin."""
        cumulative_errors = np.concatenate([[0], np.cumsum(self.receiver.mistakes(trial))])
        return np.diff(cumulative_errors[list(self.edges)]).tolist()


@dataclass(frozen=True)
class Batch:
    """Some trials of one link, each with the measurements that need it."""

    measurements_by_trial: Mapping[int, Sequence[Measurement]]
    version: str  # of the gr-jpdf that runs the sweep; a worker must have the same
    # The classes of any algorithms that the program registered. A worker has not run that program.
    registered: Mapping[str, type[Algorithm]] = field(default_factory=dict)

    @classmethod
    def of(cls, measurements_by_trial: Mapping[int, Sequence[Measurement]]) -> "Batch":
        """The batch of these measurements, with all that a worker needs to run them."""
        names = {
            each.receiver.algorithm for trial in measurements_by_trial.values() for each in trial
        }
        registered = {name: registry.find(name) for name in names if registry.is_registered(name)}
        return cls(measurements_by_trial, __version__, registered)


def run_batch(batch: Batch) -> ErrorCounts:
    """Draws each trial once, and runs all its measurements on it. This runs in a worker."""
    if batch.version != __version__:
        raise ValueError(f"a worker has gr-jpdf {__version__}, but the sweep has {batch.version}")
    registry.ALGORITHMS.update(batch.registered)
    counts: ErrorCounts = {}
    with one_thread():
        for number, measurements in batch.measurements_by_trial.items():
            trial = Trial(measurements[0].link, number)
            for measurement in measurements:
                counts.setdefault(measurement.key, {})[number] = measurement.errors_in(trial)
    return counts
