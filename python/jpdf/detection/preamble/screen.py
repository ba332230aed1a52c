"""The quick search: whitens a block, and correlates it with the template at several offsets."""

import math

import numpy as np
from scipy import ndimage, special
from scipy.linalg import blas, lapack

from ...bindings.correlator import Correlator
from .conditioning import row_energies
from .template import Template

_OFFSET_STEP = 0.75  # cycles over the template; the worst offset between two then loses 2 dB
_LEAST_PASS_RATE = 1e-4  # of noise, per symbol: testing so many costs less than the search
_PEAK_WIDTH = 9  # symbols


class Screen:
    """Looks at `size` symbols at a time, for templates that start in the first `hop` of them."""

    def __init__(
        self, template: Template, antennas: int, sps: int, max_offset: float, rate: float
    ) -> None:
        self.size = 2 ** math.ceil(math.log2(max(3 * template.span, 8 * antennas, 1024)))
        self.hop = self.size - template.span + 1
        self.phases = sorted({0, sps // 2})  # two timings a symbol lose at most 1 dB
        self._template, self._sps = template, sps
        count = max(math.ceil(2 * max_offset * template.span / _OFFSET_STEP), 1)
        bank = np.zeros((count, self.size), complex)
        bank[:, template.places] = template.turned(
            max_offset * np.linspace(-1, 1, 2 * count + 1)[1::2]
        )
        self._correlator = Correlator(np.fft.fft(bank).conj() / self.size)
        self._chance = min(max(_LEAST_PASS_RATE, 10 * rate), 0.5) / count / len(self.phases)

    def candidates(self, rows: np.ndarray) -> np.ndarray:
        """The rows, of `size * sps`, at which the template may start."""
        whitener, dimensions = self._whitener(rows[:: self._sps])
        if not dimensions:
            return np.empty(0, int)
        scores = np.array([self._scores(rows[p :: self._sps] @ whitener) for p in self.phases])
        best = scores.max(axis=0)
        above = best > special.gammainccinv(dimensions, self._chance) / dimensions
        if not above.any():
            return np.empty(0, int)
        peaks = np.flatnonzero(above & (best == ndimage.maximum_filter1d(best, _PEAK_WIDTH)))
        # A tone or a constant can pass everywhere, and must not slow the stream to a crawl.
        most = 4 + 2 * self.hop // self._template.span
        peaks = np.sort(peaks[np.argsort(-best[peaks], kind="stable")[:most]])
        return peaks * self._sps + np.take(self.phases, scores[:, peaks].argmax(axis=0))

    def _scores(self, white: np.ndarray) -> np.ndarray:
        """Correlation power over the local power: near 1 where there is no burst."""
        span = self._template.span
        running = np.concatenate([[0], np.cumsum(row_energies(white), dtype=float)])
        local = (running[span:] - running[:-span]) / span + 1e-9 * running[-1] / self.size
        return self._correlator.best_powers(white)[: self.hop] / (local + 1e-30)

    def _whitener(self, rows: np.ndarray) -> tuple[np.ndarray, float]:
        """`rows @ whitener` is white, with about so many dimensions."""
        antennas = rows.shape[1]
        lower = _scatter(rows)
        powers = lower.diagonal().real
        if not powers.any():
            return lower, 0
        loading = 1e-5 * powers + 1e-12 * powers.max()
        factor, _ = lapack.zpotrf(lower + np.diag(loading), lower=1)
        crowding = 4 * antennas / len(self._template.places)
        if crowding > 0.5:
            # A short template is lost among many dimensions of noise, so these are weighed down.
            # The pivots show the noise level, as far as there are rows to fill the dimensions.
            pivots = factor.diagonal().real[: 1 + np.count_nonzero(rows.any(axis=1)) // 2]
            loading = loading + crowding * np.sort(pivots)[len(pivots) // 4] ** 2
            factor, _ = lapack.zpotrf(lower + np.diag(loading), lower=1)
        inverse, _ = lapack.ztrtri(factor, lower=1)
        white = np.eye(antennas) - (inverse * loading) @ inverse.conj().T
        dimensions = white.trace().real ** 2 / np.vdot(white, white).real
        return inverse.T.astype(np.complex64), float(dimensions)


def _scatter(rows: np.ndarray) -> np.ndarray:
    """Its lower triangle. Single precision is quicker, and will do unless it is nearly singular."""
    lower = blas.cherk(1.0, rows.T, lower=1).astype(complex)
    factor, failed = lapack.zpotrf(lower, lower=1)
    if failed or (factor.diagonal().real ** 2 < 1e-4 * lower.diagonal().real).any():
        return blas.zherk(1.0, rows.T.astype(complex), lower=1)
    return lower
