# SPDX-License-Identifier: GPL-3.0-or-later
"""What one segment is detected from: the radio's rows, the known symbols, and its position."""

from typing import NamedTuple

import numpy as np

from ...sync.template import Template


class SegmentPosition(NamedTuple):
    """Where a segment lies in time and in frequency."""

    row: float  # the row of the segment's first symbol
    period: float  # rows per symbol, on the sender's clock
    carrier_offset: float  # cycles per symbol
    search_range: float  # how far the true offset may be from that, in cycles per symbol


class SegmentInput(NamedTuple):
    """The samples and the known symbols from which a segment is detected."""

    rows: np.ndarray  # the stream from `first_row` on, shaped (n, antennas)
    first_row: int
    length: int  # the segment's length in symbols
    known: np.ndarray  # the segment's first symbols, shaped (users, n), with NaN for the payload
    templates: list[Template]  # one per user
