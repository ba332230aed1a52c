# SPDX-License-Identifier: GPL-3.0-or-later
"""Converts between a block's ports and arrays that have one column per antenna or per user."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..bindings.dsp import interleave


class Ports:
    """A group of complex streams, which have either one port each or one vector port together.

    Args:
        width: the number of streams.
        name: the name of the block's argument that gave `is_vector`, for its error message.
        is_vector: whether the streams share one vector port.

    Attributes:
        types: the item type of each port.
    """

    def __init__(self, width: int, name: str, is_vector: object) -> None:
        self._width = width
        self._is_vector = checks.flag(name, is_vector)
        vector = np.dtype((np.complex64, (width,)))
        self.types = [vector] if self._is_vector else [np.dtype(np.complex64)] * width

    def __len__(self) -> int:
        return len(self.types)

    def rows(self, streams: Sequence[np.ndarray]) -> np.ndarray:
        """Joins the ports' arrays into (n, width). The result may be a view of a port's buffer."""
        if len(self) == 1:
            return streams[0].reshape(-1, self._width)
        return interleave(streams[: self._width])

    def streams(self, rows: np.ndarray) -> list[np.ndarray]:
        """Splits an array shaped (n, width) into one array per port."""
        return [rows] if self._is_vector else list(rows.T)
