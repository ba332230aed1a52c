# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels of lib/sync that the preamble search calls.

A template is the known symbols that are searched for. Carrier offsets are in cycles per symbol. A
path is a pair: its lag in symbols, and its power.
"""

from collections.abc import Sequence

import numpy as np

from .dsp import FrontEnd

class CoarseDetector:
    """The first stage of the search: whitens the antennas, and correlates with the template.

    Args:
        template: The known symbols, shaped (span,), with zeros where a symbol is not known.
        offsets: The carrier offsets that the coherent correlator tries.
        piece: The symbols over which the carrier's phase is taken to be constant.
        lags: The number of lags of the differential correlator, or 0 for the coherent one.
        crowding: The diagonal loading of the whitener, in units of the noise power.
        thresholds: The score to pass, by the number of dimensions that are summed, from 1 on.
        peak_reach: A peak must be the best within this many symbols to each side.
        most_peaks: The limit on the number of peaks per block.
    """
    def __init__(
        self,
        template: np.ndarray,
        offsets: Sequence[float],
        piece: int,
        lags: int,
        crowding: float,
        thresholds: Sequence[float],
        peak_reach: int,
        most_peaks: int,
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

class MarkingRule:
    """Chooses the path whose arrival counts as the start of a burst.

    Args:
        major_share: The power, relative to the strongest path's, from which a path is major.
        least_share: The relative power from which a weaker path can still be chosen.
        ahead: The most symbols by which such a weaker path may come before a major one.
    """
    def __init__(self, major_share: float, least_share: float, ahead: int) -> None: ...

class Match:
    """What `TemplateMatcher.match` measured at one candidate start.

    Attributes:
        summary: The detection statistic, which is 1 at the threshold; the fraction of the template
            that the filter reproduces; the carrier offset; and the first path's lag.
        fits: For each size of filter, the best fraction of the template that it reproduces.
        beams: The eigenbeams' streams around the template, flattened.
    """

    summary: tuple[float, float, float, int]
    fits: list[float]
    beams: np.ndarray

class TemplateMatcher:
    """The second stage of the search: a CFAR test of a candidate, by least-squares filters.

    Args:
        template: The known symbols, shaped (span,), with zeros where a symbol is not known.
        history: The earlier symbols over which the DC offset is measured too.
        beams: The number of eigenbeams that the filters read.
        taps: Indices into `Match.beams`, the most useful first.
        sizes: The number of taps of each filter, in rising order.
        log_misses: For each filter, log(1 - the fraction that counts as a detection).
        loading: The diagonal loading of the filters.
        path_beams: The number of eigenbeams in which the paths are searched for.
        path_thresholds: The `thresholds` of `find_paths`.
        marking: Chooses the first path.
    """
    def __init__(
        self,
        template: np.ndarray,
        history: int,
        beams: int,
        taps: Sequence[int],
        sizes: Sequence[int],
        log_misses: Sequence[float],
        loading: float,
        path_beams: int,
        path_thresholds: np.ndarray,
        marking: MarkingRule,
    ) -> None: ...
    def match(
        self,
        front_end: FrontEnd,
        rows: np.ndarray,
        first_row: int,
        row: float,
        mixed_by: float,
        offsets: np.ndarray,
        longest: bool,
    ) -> Match:
        """Tests one candidate start.

        Args:
            front_end: Turns the samples into streams at the symbol rate.
            rows: Samples, shaped (n, antennas).
            first_row: The number of `rows[0]` in the whole stream.
            row: Where the template may start, counted in the whole stream.
            mixed_by: The carrier offset that is removed before the filtering.
            offsets: The remaining carrier offsets to try: at least three.
            longest: Whether to report the longest filter, in place of the most significant.
        """
    def rough_offset(
        self, front_end: FrontEnd, rows: np.ndarray, first_row: int, row: float, offsets: np.ndarray
    ) -> float:
        """The offset at which the strongest beams correlate best. The arguments are `match`'s."""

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

def first_path(paths: Sequence[tuple[int, float]], rule: MarkingRule) -> int:
    """The lag of the path that `rule` chooses among `paths`, or 0 if there are none."""
