# SPDX-License-Identifier: GPL-3.0-or-later
"""The unit of work: a few trials of one link, through several receivers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from .. import __version__
from ..dsp.blas import one_thread
from .link import Link, Trial
from .receivers import Receiver

# For each measurement's key, and each trial's number: the errors in each stretch of symbols.
Counts = dict[str, dict[int, list[int]]]


@dataclass(frozen=True)
class Measurement:
    """One receiver on one link. Errors are counted between each two `edges`."""

    link: Link
    receiver: Receiver
    edges: tuple[int, ...]

    @cached_property
    def key(self) -> str:
        """Equal keys give equal counts, so saved trials can be used again."""
        return json.dumps({"gr-jpdf": __version__, **asdict(self)}, sort_keys=True)

    def errors_in(self, trial: Trial) -> list[int]:
        so_far = np.concatenate([[0], np.cumsum(self.receiver.mistakes(trial))])
        return np.diff(so_far[list(self.edges)]).tolist()


@dataclass(frozen=True)
class Batch:
    """For each trial's number, the measurements that need it. They share one link."""

    wanted: Mapping[int, Sequence[Measurement]]
    version: str


def run_batch(batch: Batch) -> Counts:
    if batch.version != __version__:
        raise ValueError(f"a worker has gr-jpdf {__version__}, but the sweep has {batch.version}")
    counts: Counts = {}
    with one_thread():
        for number, measurements in batch.wanted.items():
            trial = Trial(measurements[0].link, number)
            for measurement in measurements:
                counts.setdefault(measurement.key, {})[number] = measurement.errors_in(trial)
    return counts
