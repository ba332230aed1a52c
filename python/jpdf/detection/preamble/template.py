"""The part of a training sequence that is searched for."""

import numpy as np

from ..schedule import training_symbols

LEAST_KNOWN = 8
_ENOUGH_KNOWN = 64
_MOST_KNOWN = 512  # finds bursts far too weak to decode, and the work grows with the span
_MOST_SPAN = 4096


class Template:
    """The first user's opening symbols. Those that are zero or not known take no part."""

    def __init__(self, name: str, training: object) -> None:
        sequence = np.nan_to_num(training_symbols(name, training)[0]).astype(complex)
        places = np.flatnonzero(sequence)
        self.lead = int(places[0])  # symbols between the burst's start and the template's
        self.places = _opening(places - self.lead)
        if len(self.places) < LEAST_KNOWN:
            raise ValueError(
                f"{name} must hold at least {LEAST_KNOWN} known symbols other than zero for a "
                f"burst to be found, not {len(self.places)}"
            )
        self.span = int(self.places[-1]) + 1
        symbols = sequence[self.lead + self.places]
        self.symbols = symbols / np.linalg.norm(symbols) * abs(symbols[0]) / symbols[0]
        self.is_real = bool(abs(self.symbols.imag).max() < 1e-5)
        self.last_echo = self._last_echo(sequence[self.lead :])

    def turned(self, offsets: np.ndarray) -> np.ndarray:
        """(offsets, known symbols), as they arrive under each carrier offset."""
        return self.symbols * np.exp(2j * np.pi * offsets[:, None] * self.places)

    def _last_echo(self, sequence: np.ndarray) -> int:
        """The greatest lag at which a training that repeats itself matches the template again."""
        opening = np.zeros(2 * len(sequence), complex)
        opening[self.places] = self.symbols
        spectrum = np.fft.fft(sequence, len(opening)) * np.fft.fft(opening).conj()
        match = abs(np.fft.ifft(spectrum)[: len(sequence)])
        return int(np.flatnonzero(match > 0.7 * match[0])[-1])


def _opening(places: np.ndarray) -> np.ndarray:
    """Stops where the known symbols thin out, as they do from a preamble to its pilots."""
    places = places[places < _MOST_SPAN][:_MOST_KNOWN]
    worth = np.arange(1, len(places) + 1) ** 2 / (places + 1)
    worth[: min(_ENOUGH_KNOWN, len(places)) - 1] = 0
    return places[: worth.argmax() + 1]
