"""Where a channel has power."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..bindings import core, sync
from .beams import spatial_covariance
from .template import MAX_ECHO

# The chance of a false path at one lag. Far lags are many, and seldom hold a path.
_NEAR, _FALSE_NEAR_RATE, _FALSE_FAR_RATE = 3, 3e-3, 1e-6


def delay_profile(streams: np.ndarray, symbols: np.ndarray, carrier_offset: float) -> np.ndarray:
    """The channel's power at each lag from -MAX_ECHO to MAX_ECHO, or zero where it has no path.

    The streams are of about unit power, and reach `MAX_ECHO` past the known `symbols` on each side.
    """
    count, length = streams.shape
    if count > 1:  # a neighbouring burst may be far stronger, in a few dimensions
        edges = spatial_covariance(streams, [(0, MAX_ECHO), (length - MAX_ECHO, length)])
        covariance = edges + spatial_covariance(streams, [(MAX_ECHO, length - MAX_ECHO)])
        streams = core.Cholesky(covariance, np.full(count, 0.25, np.float32)).whiten(streams)
    return sync.delay_profile(streams, symbols, carrier_offset, _thresholds(count))


@lru_cache(512)
def _thresholds(streams: int) -> np.ndarray:
    """Over the mean that noise gives to a lag, which is a sum of one exponential a stream."""
    is_near = abs(np.arange(-MAX_ECHO, MAX_ECHO + 1)) <= _NEAR
    rates = np.where(is_near, _FALSE_NEAR_RATE, _FALSE_FAR_RATE)
    return (special.gammainccinv(streams, rates) / streams).astype(np.float32)
