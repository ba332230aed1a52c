"""The SINR and the lock of a single-user filter, judged from its latest outputs."""

import math

import numpy as np

from ...constellation import Constellation
from ...results import Status

LATEST = 128  # symbols
FEWEST_FOR_LOCK = 16
# Of the squared margin. Outputs strewn evenly between the points give 1/3 on each axis.
MOST_LOCKED_ERROR = 0.25


def sinr(outputs: np.ndarray, targets: np.ndarray) -> float:
    """At the best real gain. Zero if that gain is not positive."""
    outputs, targets = outputs.astype(complex), targets.astype(complex)
    correlation = np.vdot(targets, outputs).real
    if not correlation > 0:
        return 0.0
    total = np.vdot(outputs, outputs).real * np.vdot(targets, targets).real
    return float(1 / max(total / correlation**2 - 1, 1e-10))


class QualityMeter:
    """Compares outputs with the known symbols, or else with their decisions."""

    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        self._latest = np.zeros((2, 0), np.complex64)

    def add(self, symbols: np.ndarray, indices: np.ndarray, known: np.ndarray) -> None:
        decisions = self._constellation.points[indices[-LATEST:]]
        targets = np.where(np.isnan(known[-LATEST:]), decisions, known[-LATEST:])
        self._latest = np.hstack([self._latest, [symbols[-LATEST:], targets]])[:, -LATEST:]

    def read(self) -> tuple[bool, float]:
        """Whether the filter is locked, and its SINR in dB."""
        shape, (outputs, targets) = self._constellation, self._latest
        ratio = sinr(outputs.real if shape.is_real else outputs, targets)
        most_error = (1 if shape.is_real else 2) * MOST_LOCKED_ERROR * (shape.spacing / 2) ** 2
        locked = len(outputs) >= FEWEST_FOR_LOCK and ratio * most_error > shape.energy
        return locked, max(10 * math.log10(ratio + 1e-30), Status.sinr_db)
