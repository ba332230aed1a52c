"""Tests a candidate, and finds its first path.

The `fit` is the share of the template that a combination of the antennas reproduces. A template
that is pseudo-random points in a random direction, whatever the samples are. So without a burst
its share in r of n dimensions is Beta(r, n - r), at any level and under any interference.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .conditioning import without_impulses
from .template import Template

REACH = 8  # symbols that the first path may lie before the strongest
_NEAR = 2  # symbols that the receiver's default window sees past its mark


class Match(NamedTuple):
    chance: float  # that noise does as well, per symbol
    fit: float
    rank: int
    carrier_offset: float


class Judge:
    def __init__(self, template: Template, sps: int, timings: int, max_offset: float) -> None:
        self._template, self._sps = template, sps
        cycles = 2 * max_offset * template.span
        self._offsets = max_offset * np.linspace(-1, 1, 2 * math.ceil(5 * cycles) + 1)
        self._bank = template.turned(self._offsets).conj()
        # A peak this high is narrow: a search of offsets makes about four tries a cycle.
        self._tries = timings * (1 + 4 * cycles)

    def match(self, rows: np.ndarray) -> Match:
        """For a template that starts at `rows[0]`."""
        template = self._template
        window = without_impulses(rows[template.places * self._sps]).astype(complex)
        basis = _principal_basis(window)
        match = self._best(abs(self._bank @ basis) ** 2, self._offsets, 1)
        if not template.is_real:
            return match
        # Real data resembles a real template more often, so it is judged in real dimensions.
        window *= np.exp(-2j * np.pi * match.carrier_offset * template.places)[:, None]
        shares = (template.symbols.real @ _principal_basis(window.view(float))) ** 2
        return self._best(shares[None], np.array([match.carrier_offset]), 0.5)

    def first_path(self, rows: np.ndarray, match: Match) -> int:
        """Its row, counted from the candidate's. `rows` has `REACH` symbols more at each end."""
        sps = self._sps
        fits, chances = self._fits_by_lag(rows, match)
        strongest = int(fits.argmax())
        lags = np.arange(strongest % sps, strongest + 1, sps)
        # Between its samples a pulse leaks into the symbol before, which is no path.
        least = 0.02 if sps == 1 else 0.12
        is_path = (chances[lags] < 1e-3) & (fits[lags] > least * fits[strongest])
        is_major = (chances[lags] < 1e-7) & (fits[lags] > 0.25 * fits[strongest])
        major = lags[is_major].min(initial=strongest)
        # A weak path far ahead would put the others outside the receiver's window.
        first = lags[is_path & (lags >= major - _NEAR * sps)].min(initial=major)
        return int(first) - REACH * sps

    def _best(self, shares: np.ndarray, offsets: np.ndarray, freedom: float) -> Match:
        """Tries several ranks, since a few strong dimensions are more telling than all of them."""
        known = len(self._template.places)
        ranks = _ranks(min(shares.shape[1], 3 * known // 4))
        if not len(ranks):
            return Match(math.inf, 0, 0, 0)
        by_offset = shares.cumsum(axis=1)[:, ranks - 1]
        fits = np.minimum(by_offset.max(axis=0), 1)
        chances = special.betainc(freedom * (known - ranks), freedom * ranks, 1 - fits)
        best = np.lexsort((-fits, chances))[0]
        return Match(
            float(chances[best]) * self._tries * len(ranks),
            float(fits[best]),
            math.ceil(ranks[best] * freedom),
            float(offsets[by_offset[:, best].argmax()]),
        )

    def _fits_by_lag(self, rows: np.ndarray, match: Match) -> tuple[np.ndarray, np.ndarray]:
        """Above what chance gives, and the chance of each."""
        template, sps = self._template, self._sps
        count = len(rows) // sps
        basis = _principal_basis(without_impulses(rows).astype(complex))
        basis = basis[:, : max(match.rank, len(template.places) // 3)]
        rank = basis.shape[1]
        lags = np.arange(2 * REACH * sps + 1)[:, None]
        shifted = np.zeros((len(lags), len(rows)), complex)
        shifted[lags, lags + template.places * sps] = template.turned(
            np.array([match.carrier_offset])
        )
        fits = np.minimum(sps * (abs(shifted.conj() @ basis) ** 2).sum(axis=1), 1)
        return fits - rank / count, special.betainc(count - rank, rank, 1 - fits)


def _principal_basis(window: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the window's, strongest first, without those of rounding."""
    if window.shape[1] > len(window):
        basis, sizes, _ = linalg.svd(window, full_matrices=False, check_finite=False)
        return basis[:, sizes > 1e-6 * sizes[0]]
    powers, directions = np.linalg.eigh(window.conj().T @ window)
    kept = np.flatnonzero(powers > 1e-12 * powers[-1])[::-1]
    return window @ (directions[:, kept] / np.sqrt(powers[kept]))


def _ranks(most: int) -> np.ndarray:
    if not most:
        return np.empty(0, int)
    return np.unique(np.ceil(most / 1.5 ** np.arange(16)).astype(int))
