# SPDX-License-Identifier: GPL-3.0-or-later
"""A row of complex streams, as one port each or as one vector port."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..bindings.dsp import interleave


class Ports:
    """Converts between a block's ports and arrays shaped (n, width)."""

    def __init__(self, width: int, name: str, is_vector: object) -> None:
        """`name` is that of the user's argument `is_vector`."""
        self._width = width
        self._is_vector = checks.flag(name, is_vector)
        vector = np.dtype((np.complex64, (width,)))
        self.types = [vector] if self._is_vector else [np.dtype(np.complex64)] * width

    def __len__(self) -> int:
        return len(self.types)

    def rows(self, streams: Sequence[np.ndarray]) -> np.ndarray:
        """Joins the first `len(self)` streams. The result may be a view of a port's buffer."""
        if len(self) == 1:
            return streams[0].reshape(-1, self._width)
        return interleave(streams[: self._width])

    def streams(self, rows: np.ndarray) -> list[np.ndarray]:
        return [rows] if self._is_vector else list(rows.T)
