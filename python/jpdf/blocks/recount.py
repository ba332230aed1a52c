# SPDX-License-Identifier: GPL-3.0-or-later
"""For blocks that count symbols from one training to the next, and can lose count."""

import numpy as np

from ..sync import BurstFinder

_SEARCH_WIDTH = 0.02  # cycles a symbol, beyond the last carrier offset
_WIDEST_SEARCH = 0.5
_MOST_CHECKED = 512  # symbols
_LEAST_PREAMBLE = 16  # symbols: known ones that start with fewer in a row are scattered pilots
# Against n symbols that were not sent, n times the squared correlation has a mean of 1, and
# exceeds this once in 20,000 trainings.
_BY_CHANCE = 10.0


def finder_of(
    training: np.ndarray, antennas: int, sps: float, carrier_offset: float = 0.0
) -> BurstFinder | None:
    """None if the training is too short to be found."""
    width = min(_SEARCH_WIDTH + abs(carrier_offset), _WIDEST_SEARCH)
    try:
        return BurstFinder(antennas, training, sps=sps, max_carrier_offset=width)
    except ValueError:
        return None


class TrainingCheck:
    """Whether the output was like the training where one was expected, from symbol `start` on.

    A filter's output is made before it learns from that symbol, so it cannot mimic a training that
    is not there. The first half is left out, since the filter is still converging.
    """

    def __init__(self, training: np.ndarray, start: int) -> None:
        known = np.nan_to_num(training[0])
        places = np.flatnonzero(known)[:_MOST_CHECKED]
        preamble = places[places - places[0] == np.arange(len(places))]
        places = preamble if len(preamble) >= _LEAST_PREAMBLE else places
        places = places[len(places) // 2 :]
        self.start, self.end = start, start + int(places[-1]) + 1
        self._places, self._known = start + places, known[places]
        self._output = np.zeros(len(places), complex)

    def add(self, symbols: np.ndarray, first: int) -> None:
        if first < self.end and first + len(symbols) > self._places[0]:
            part = slice(*np.searchsorted(self._places, [first, first + len(symbols)]))
            self._output[part] = symbols[self._places[part] - first]

    def has_passed(self) -> bool:
        energies = np.linalg.norm(self._known) ** 2 * np.linalg.norm(self._output) ** 2
        least = min(_BY_CHANCE / len(self._known), 0.5)
        return bool(abs(np.vdot(self._known, self._output)) ** 2 > least * energies)
