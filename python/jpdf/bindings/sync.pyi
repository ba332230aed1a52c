from collections.abc import Sequence

import numpy as np

def coherent_scores(
    streams: np.ndarray, template: np.ndarray, offsets: Sequence[float], piece: int
) -> np.ndarray: ...
def differential_scores(streams: np.ndarray, template: np.ndarray, lags: int) -> np.ndarray: ...
def delay_profile(
    streams: np.ndarray, template: np.ndarray, carrier_offset: float, thresholds: np.ndarray
) -> np.ndarray: ...
def correlate_at_offsets(
    streams: np.ndarray, taps: np.ndarray, start: int, template: np.ndarray, offsets: np.ndarray
) -> np.ndarray: ...
