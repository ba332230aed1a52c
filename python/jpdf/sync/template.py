# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a training sequence from which a burst is found and acquired."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

MAX_ECHO = 32  # symbols between a burst's paths
_ENOUGH_KNOWN = 24  # fewer are too few by themselves, so sparse pilots are added to them
_MOST_KNOWN = 512  # finds bursts far too weak to decode, and the work grows with the span
_MOST_SPAN = 4096
_OFFSETS_PER_CYCLE = 5  # over the span; a parabola through three then finds the peak


class Template:
    """The densest stretch of one user's known symbols: the preamble, or a midamble."""

    def __init__(self, known: np.ndarray) -> None:
        self._sequence = np.where(np.isnan(known), np.complex64(0), known)
        places = _densest(np.flatnonzero(self._sequence != 0))
        self.lead = int(places[0])  # symbols between the burst's start and the template's
        self.span = int(places[-1]) + 1 - self.lead
        self.part = slice(self.lead, self.lead + self.span)
        self.count = len(places)
        self.symbols = self._sequence[self.part]  # zero where not known
        self.energy = float(np.vdot(self.symbols, self.symbols).real)

    @staticmethod
    def of(known: np.ndarray) -> "Template":
        """The same object for a training that comes again, so that it is analysed once."""
        return _template(known.tobytes()) if len(known) <= _MOST_SPAN else Template(known)

    def offsets_within(self, reach: float) -> np.ndarray:
        """Carrier offsets to try, with one more on each side."""
        steps = math.ceil(reach * self.span * _OFFSETS_PER_CYCLE)
        return np.arange(-steps - 1, steps + 2) * (reach / steps if steps else 0.0)

    @cached_property
    def real_form(self) -> np.ndarray | None:
        """The symbols turned onto the real axis, if they lie on a line."""
        turned = self.symbols * (abs(self.symbols[0]) / self.symbols[0])
        return turned.real if abs(turned.imag).max() < 1e-5 * abs(turned).max() else None

    @cached_property
    def redundancy(self) -> float:
        """How many of five shifts of it count as one: 1 if it looks random, 5 for a tone."""
        symbols = self.symbols
        likenesses = [abs(np.vdot(symbols[:-lag], symbols[lag:])) / self.energy for lag in (1, 2)]
        return 1 + 2 * sum(float(each) for each in likenesses if each > 2.5 / self.count**0.5)

    @cached_property
    def last_repeat(self) -> int:
        """The greatest lag at which a training that repeats itself matches the template again."""
        sequence = self._sequence[self.lead :]
        size = fft.next_fast_len(len(sequence) + self.span)
        spectrum = fft.fft(sequence, size) * fft.fft(self.symbols, size).conj()
        match = abs(fft.ifft(spectrum)[: len(sequence)])
        return int(np.flatnonzero(match > 0.7 * match[0])[-1])

    @cached_property
    def aliases(self) -> list[tuple[int, float]]:
        """Each lag at which the template matches itself again under another carrier offset.

        A chirp, such as Zadoff-Chu, has them: but for its ends, it cannot tell delay from offset.
        """
        line = abs(fft.fft(self.symbols[1:] * self.symbols[:-1].conj(), 4 * self.span)).max(
            initial=0
        )
        if line < 0.8 * self.energy:  # a chirp's steps from symbol to symbol make a tone
            return []
        lags = np.arange(1, min(MAX_ECHO, self.span // 4) + 1)
        padded = np.pad(self.symbols, (0, MAX_ECHO))
        products = padded[lags[:, None] + np.arange(self.span)] * self.symbols.conj()
        matches = abs(fft.fft(products, 4 * self.span))
        offsets = fft.fftfreq(4 * self.span)[matches.argmax(axis=1)]
        is_alias = matches.max(axis=1, initial=0) > 0.9 * self.energy * (1 - lags / self.span)
        is_alias &= (abs(offsets) * self.span > 0.5) & (matches[:, 0] < 0.5 * self.energy)
        pairs = zip(lags[is_alias].tolist(), offsets[is_alias].tolist(), strict=True)
        return [(side * lag, side * offset) for lag, offset in pairs for side in (1, -1)]


@lru_cache(32)
def _template(known: bytes) -> Template:
    return Template(np.frombuffer(known, np.complex64))


def _densest(places: np.ndarray) -> np.ndarray:
    """Ends where the known symbols thin out, as they do from a preamble to its pilots."""
    counts = np.arange(1, _MOST_KNOWN + 1)

    def stretch_from(first: int) -> tuple[float, np.ndarray]:
        stretch = places[first : first + _MOST_KNOWN]
        stretch = stretch[stretch < stretch[0] + _MOST_SPAN]
        worth = counts[: len(stretch)] ** 2 / (stretch - stretch[0] + 1)
        worth[: min(_ENOUGH_KNOWN, len(stretch)) - 1] = 0
        return worth.max(), stretch[: worth.argmax() + 1]

    least = min(_ENOUGH_KNOWN, len(places))
    tightest = int((places[least - 1 :] - places[: len(places) - least + 1]).argmin())
    (opening_worth, opening), (worth, other) = stretch_from(0), stretch_from(tightest)
    return other if worth > 2 * opening_worth else opening
