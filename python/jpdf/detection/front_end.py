"""From a radio's rows to streams at the symbol rate: conditioned, mixed down and filtered."""

import math
from functools import lru_cache

import numpy as np

from ..bindings import core

ROLLOFF = 0.5  # passes all of the usual pulses, and is nearly matched to them
_REACH = 4  # symbols to each side of the filter's middle
_TIMING_STEPS = 256  # a symbol; the rounding of the instants is then 50 dB down
_CELL = 4  # symbols, at least, over which a level is measured; an impulse spans under three
_IMPULSE_RATIO = 30.0  # over the local level; Gaussian noise passes it in under one row in 10^6


class FrontEnd:
    """Gives one phase of each symbol at `sps` 1, and otherwise two, which suffice at any timing.

    `widening` stretches the filter's band, to pass a signal whose carrier offset is not yet known.
    """

    def __init__(self, sps: float, widening: float = 1.0, phases: int = 2) -> None:
        self.sps = sps
        self.phases = 1 if sps == 1 else phases
        self._cell = 8 * math.ceil(_CELL * sps / 8)
        self._sampler, self.reach = _sampler(
            sps, min(widening, max(sps / (1 + ROLLOFF), 1)), self.phases
        )

    def streams(
        self,
        rows: np.ndarray,
        start: float,
        count: int,
        carrier_offset: float = 0.0,
        *,
        period: float | None = None,
        history: int = 0,
        first_row: int = 0,
    ) -> np.ndarray:
        """(phases, antennas, count), for symbols `period` rows apart from row `start` on.

        `rows` is the stream from `first_row` on, with silence beyond. The DC offset is measured
        over `history` more symbols.
        """
        period = period or self.sps
        first = max(math.floor(start - history * self.sps) - self.reach, first_row)
        stop = max(math.ceil(start + count * period) + self.reach, first_row)
        return self._sampler.downconvert(
            rows[first - first_row : stop - first_row],
            self._cell,
            _IMPULSE_RATIO,
            carrier_offset / self.sps,
            start - first,
            period,
            count,
        )


@lru_cache(16)
def _sampler(sps: float, widening: float, phases: int) -> tuple[core.SymbolSampler, int]:
    """The sampler, and the rows that its filter reaches to each side."""
    if sps == 1:
        return core.SymbolSampler(np.ones((1, 1)), 1), 0
    # Near one sample a symbol, only a sharper and longer filter keeps the images out.
    rolloff = min(ROLLOFF, sps - 1)
    reach = math.ceil(sps * _REACH * min(ROLLOFF / rolloff, 4))
    fractions = math.ceil(_TIMING_STEPS / sps)
    rows = np.arange(1 - reach, reach + 1) - np.arange(fractions)[:, None] / fractions
    taper = np.i0(3 * np.sqrt(1 - (rows / reach) ** 2))
    taps = root_raised_cosine(rows * widening / sps, rolloff) * taper
    return core.SymbolSampler(taps / np.linalg.norm(taps[0]), phases), reach


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """As a sum of three sincs, which has no singular points."""
    late, early = (
        np.sinc(rolloff * times + side / 4) * np.cos(np.pi * (times + side / 4)) for side in (1, -1)
    )
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * (late + early)
