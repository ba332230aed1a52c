# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a short piece of a recording, for the diagnosis to search if no burst is found.

The recording may come from a pipe, and so cannot always be read again.
"""

import numpy as np

# The size of each half of the excerpt, in samples over all the antennas. It grows from the first
# figure if the training needs that, but the second bounds the memory and the diagnosis's time.
_MIN_HALF_SAMPLES = 1 << 18
_MAX_HALF_SAMPLES = 1 << 21


class Excerpt:
    """The two adjacent halves between which the power rises most, as it does where a burst starts.

    Args:
        antennas: the number of samples per row.
        least_rows: how many rows each half should hold, if the limit on memory allows.
    """

    def __init__(self, antennas: int, least_rows: int) -> None:
        samples = min(max(_MIN_HALF_SAMPLES, least_rows * antennas), _MAX_HALF_SAMPLES)
        self._half_rows = samples // antennas
        self._recent: list[np.ndarray] = []
        self._count = 0
        self._best, self._score = np.empty((0, antennas), np.complex64), -np.inf

    def add(self, rows: np.ndarray) -> None:
        """Takes the next `rows`, shaped (n, antennas). They are not copied."""
        self._recent.append(rows)
        self._count += len(rows)
        while self._count >= 2 * self._half_rows:
            joined = np.concatenate(self._recent)
            self._keep_if_best(joined[: 2 * self._half_rows])
            self._recent, self._count = [joined[self._half_rows :]], self._count - self._half_rows

    def rows(self) -> np.ndarray:
        """The best excerpt so far, shaped (n, antennas)."""
        if self._recent:
            self._keep_if_best(np.concatenate(self._recent))
        return self._best

    def _keep_if_best(self, rows: np.ndarray) -> None:
        before, after = (
            float(np.vdot(part, part).real) for part in np.split(rows, [self._half_rows])
        )
        # The stream is taken to follow silence, so its very first half counts as a rise too.
        score = after - before / 2 if len(self._best) else max(after - before / 2, before / 2)
        if not score <= self._score:
            self._best, self._score = rows, score
