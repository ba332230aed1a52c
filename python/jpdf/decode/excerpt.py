# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a short stretch of a stream, which cannot always be read again, for a second look."""

import numpy as np

_HALF_SAMPLES = 1 << 18
_MOST_HALF_SAMPLES = 1 << 21


class Excerpt:
    """The two halves between which the power rises most, as it does where a burst starts."""

    def __init__(self, antennas: int, least_rows: int) -> None:
        samples = min(max(_HALF_SAMPLES, least_rows * antennas), _MOST_HALF_SAMPLES)
        self._half = samples // antennas
        self._recent: list[np.ndarray] = []
        self._count = 0
        self._best, self._score = np.empty((0, antennas), np.complex64), -np.inf

    def add(self, rows: np.ndarray) -> None:
        self._recent.append(rows)
        self._count += len(rows)
        while self._count >= 2 * self._half:
            joined = np.concatenate(self._recent)
            self._weigh(joined[: 2 * self._half])
            self._recent, self._count = [joined[self._half :]], self._count - self._half

    def rows(self) -> np.ndarray:
        if self._recent:
            self._weigh(np.concatenate(self._recent))
        return self._best

    def _weigh(self, rows: np.ndarray) -> None:
        before, after = (float(np.vdot(part, part).real) for part in np.split(rows, [self._half]))
        # Silence comes before the stream, so the first half counts as a rise too.
        score = after - before / 2 if len(self._best) else max(after - before / 2, before / 2)
        if not score <= self._score:
            self._best, self._score = rows, score
