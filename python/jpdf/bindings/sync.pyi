# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence

import numpy as np

from .dsp import FrontEnd

class CoarseDetector:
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
    ) -> list[tuple[int, float, float]]: ...

class MarkingRule:
    def __init__(self, major_share: float, least_share: float, ahead: int) -> None: ...

class Match:
    summary: tuple[float, float, float, int]  # strength, fit, offset and first path
    fits: list[float]
    beams: np.ndarray

class TemplateMatcher:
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
    ) -> Match: ...
    def rough_offset(
        self, front_end: FrontEnd, rows: np.ndarray, first_row: int, row: float, offsets: np.ndarray
    ) -> float: ...

def find_paths(
    streams: np.ndarray,
    start: int,
    template: np.ndarray,
    carrier_offset: float,
    thresholds: np.ndarray,
) -> list[tuple[int, float]]: ...
def first_path(paths: Sequence[tuple[int, float]], rule: MarkingRule) -> int: ...
