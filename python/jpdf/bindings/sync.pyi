# SPDX-License-Identifier: GPL-3.0-or-later
"""The preamble search and the burst carrier recovery of lib/sync, whose headers document them.

Carrier offsets are in cycles per symbol, and carrier phases in cycles. `rows` is shaped
(count, antennas), and `first_row` is the number of its first row in the whole stream.
"""

from collections.abc import Sequence

import numpy as np

from .dsp import FrontEnd

class CoarseDetector:
    """Proposes positions at which a template may start, as (block, position, score)."""

    def __init__(
        self,
        template: np.ndarray,
        offsets: Sequence[float],
        piece_length: int,
        lags: int,
        noise_loading: float,
        thresholds: Sequence[float],
        peak_radius: int,
        max_peaks: int,
        prediction_order: int,
    ) -> None: ...
    def peaks(
        self,
        front_end: FrontEnd,
        rows: np.ndarray,
        first_row: int,
        hop: int,
        first_block: int,
        stop_block: int,
    ) -> list[tuple[int, float, float]]:
        """Each peak's block, its position in that block in symbols, and score / threshold.

        Args:
            front_end: Turns the samples into streams at the symbol rate.
            rows: Samples, shaped (n, antennas).
            first_row: The number of `rows[0]` in the whole stream.
            hop: Symbols per block: block b holds the starts from symbol b * hop on.
            first_block: The first block to search.
            stop_block: The block after the last one to search.
        """

class FirstPathRule:
    """How `first_path` chooses the path at which a burst is said to start."""

    def __init__(self, major_share: float, min_share: float, max_lead: int) -> None: ...

class Match:
    """What `TemplateMatcher.match` found at one position."""

    summary: tuple[float, float, float, int]  # strength, fit, carrier offset, first path's lag
    fits: list[float]  # for each filter size, the share of the template that it reproduces
    beams: np.ndarray  # (sampling_phases, beams, symbols), flattened

class TemplateMatcher:
    """Tests a candidate position, by least-squares fits from the eigenbeams to the template."""

    def __init__(
        self,
        template: np.ndarray,
        history: int,
        beams: int,
        taps: Sequence[int],
        sizes: Sequence[int],
        log_residual_thresholds: Sequence[float],
        loading: float,
        path_beams: int,
        path_thresholds: np.ndarray,
        first_path_rule: FirstPathRule,
        prediction_order: int,
    ) -> None: ...
    def match(
        self,
        front_end: FrontEnd,
        rows: np.ndarray,
        first_row: int,
        row: float,
        mixer_offset: float,
        offsets: np.ndarray,
        use_longest_filter: bool,
    ) -> Match: ...
    def rough_offset(
        self,
        front_end: FrontEnd,
        rows: np.ndarray,
        first_row: int,
        row: float,
        offsets: np.ndarray,
        should_whiten: bool,
    ) -> float:
        """The offset at which the strongest beams, whitened in time if asked, correlate best."""

def find_paths(
    streams: np.ndarray,
    start: int,
    template: np.ndarray,
    carrier_offset: float,
    thresholds: np.ndarray,
) -> list[tuple[int, float]]:
    """The channel's paths, by rising lag, from a joint fit of the lags around a template.

    Args:
        streams: Streams of about unit power at the symbol rate, shaped (streams, length).
        start: The symbol at which the template starts.
        template: The known symbols, shaped (span,).
        carrier_offset: The template's carrier offset in the streams.
        thresholds: For each lag, the power that a path needs, relative to what noise gives. Their
            number is odd, with lag 0 in the middle.
    """

def first_path(paths: Sequence[tuple[int, float]], rule: FirstPathRule) -> int:
    """The lag of the path that `rule` chooses among `paths`, or 0 if there are none."""
