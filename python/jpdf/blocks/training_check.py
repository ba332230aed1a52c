# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that a periodic training was where it was expected, and sets up a search if it was not.

A block that counts symbols from one training to the next loses count when samples are lost.
"""

import numpy as np

from ..sync import BurstFinder

_SEARCH_MARGIN = 0.02  # cycles per symbol that are searched beyond the last carrier offset
_MAX_SEARCH_OFFSET = 0.5  # cycles per symbol: the most that `BurstFinder` takes
_MAX_CHECKED_SYMBOLS = 512  # known symbols per training, which bounds the cost of a check
# A training that begins with fewer known symbols in a row is treated as scattered pilots.
_MIN_PREAMBLE_SYMBOLS = 16
# Against n symbols that were not sent, n times the squared correlation coefficient has a mean of 1.
# It exceeds this threshold about once in 20,000 trainings.
_CORRELATION_THRESHOLD = 10.0


def make_training_finder(
    training: np.ndarray, antennas: int, sps: float, carrier_offset: float = 0.0
) -> BurstFinder | None:
    """A finder for `training`, or None if the training is too short to be found."""
    width = min(_SEARCH_MARGIN + abs(carrier_offset), _MAX_SEARCH_OFFSET)
    try:
        return BurstFinder(antennas, training, sps=sps, max_carrier_offset=width)
    except ValueError:
        return None


class TrainingCheck:
    """Correlates the first user's output with the training that is expected at symbol `start`.

    A filter's output is made before the filter learns from that symbol, so it cannot mimic a
    training that is not there. The first half of the training is left out, because the filter is
    still converging there.

    Attributes:
        start: the symbol at which the training should begin.
        end: the symbol after the last one that the check needs.
    """

    def __init__(self, training: np.ndarray, start: int) -> None:
        known = np.nan_to_num(training[0])
        places = np.flatnonzero(known)[:_MAX_CHECKED_SYMBOLS]
        preamble = places[places - places[0] == np.arange(len(places))]
        places = preamble if len(preamble) >= _MIN_PREAMBLE_SYMBOLS else places
        places = places[len(places) // 2 :]
        self.start, self.end = start, start + int(places[-1]) + 1
        self._places, self._known = start + places, known[places]
        self._output = np.zeros(len(places), complex)

    def add(self, symbols: np.ndarray, first: int) -> None:
        """Takes a piece of the output, which begins at symbol `first`."""
        if first < self.end and first + len(symbols) > self._places[0]:
            part = slice(*np.searchsorted(self._places, [first, first + len(symbols)]))
            self._output[part] = symbols[self._places[part] - first]

    def has_passed(self) -> bool:
        """Whether |<known, output>|^2 > threshold * |known|^2 * |output|^2."""
        energies = np.linalg.norm(self._known) ** 2 * np.linalg.norm(self._output) ** 2
        threshold = min(_CORRELATION_THRESHOLD / len(self._known), 0.5)
        return bool(abs(np.vdot(self._known, self._output)) ** 2 > threshold * energies)
