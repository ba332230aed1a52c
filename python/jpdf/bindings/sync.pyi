from collections.abc import Sequence

import numpy as np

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
    def peaks(self, streams: np.ndarray) -> list[tuple[float, float]]: ...

def spatial_covariance(streams: np.ndarray, rows: Sequence[tuple[int, int]]) -> np.ndarray: ...
def find_paths(
    streams: np.ndarray,
    start: int,
    template: np.ndarray,
    carrier_offset: float,
    thresholds: np.ndarray,
) -> list[tuple[int, float]]: ...
def template_fits(
    streams: np.ndarray,
    taps: np.ndarray,
    start: int,
    template: np.ndarray,
    offsets: np.ndarray,
    sizes: Sequence[int],
    loading: float,
) -> tuple[list[float], np.ndarray]: ...
def correlate_at_offsets(
    streams: np.ndarray, taps: np.ndarray, start: int, template: np.ndarray, offsets: np.ndarray
) -> np.ndarray: ...
