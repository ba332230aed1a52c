# SPDX-License-Identifier: GPL-3.0-or-later
"""The template: the part of a training sequence by which a burst is found and acquired.

It also works out the properties that make a template hard to search for: being real, narrowband,
periodic, or a chirp.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

MAX_ECHO = 32  # the longest delay between a burst's paths that is allowed for, in symbols
_MIN_KNOWN_SYMBOLS = 24  # a preamble with fewer is too short alone, so pilots are added to it
# A template of this many symbols already finds bursts that are far too weak to decode.
_MAX_KNOWN_SYMBOLS = 512
_MAX_SPAN_SYMBOLS = 4096  # bounds the work where the known symbols are sparse
# Carrier offsets tried per cycle of rotation over the template. The grid is then fine enough that a
# parabola through three of its points finds the peak.
_OFFSETS_PER_CYCLE = 5


class Template:
    """The densest run of one user's known symbols: the preamble, or a midamble.

    Args:
        known: the user's training, complex64 and shaped (length,), with NaN where unknown.

    Attributes:
        lead: symbols from the start of the burst to the start of the template.
        span: the template's length in symbols, counting any unknown ones within it.
        part: the template's place in the training, as a slice.
        count: the number of its symbols that are known and nonzero.
        symbols: the template, shaped (span,), with zero where a symbol is unknown.
        energy: the sum of the symbols' squared magnitudes.
    """

    def __init__(self, known: np.ndarray) -> None:
        self._sequence = np.where(np.isnan(known), np.complex64(0), known)
        places = _densest_run(np.flatnonzero(self._sequence != 0))
        self.lead = int(places[0])
        self.span = int(places[-1]) + 1 - self.lead
        self.part = slice(self.lead, self.lead + self.span)
        self.count = len(places)
        self.symbols = self._sequence[self.part]
        self.energy = float(np.vdot(self.symbols, self.symbols).real)

    @staticmethod
    def of(known: np.ndarray) -> "Template":
        """As `Template(known)`, but cached, so that a training that recurs is analysed once."""
        return (
            _cached_template(known.tobytes())
            if len(known) <= _MAX_SPAN_SYMBOLS
            else Template(known)
        )

    def offsets_within(self, reach: float) -> np.ndarray:
        """A grid of carrier offsets from -`reach` to `reach`, in cycles per symbol.

        It has one more point beyond each end, so that a peak at an end can be interpolated.
        """
        steps = math.ceil(reach * self.span * _OFFSETS_PER_CYCLE)
        return np.arange(-steps - 1, steps + 2) * (reach / steps if steps else 0.0)

    @cached_property
    def real_form(self) -> np.ndarray | None:
        """The symbols rotated onto the real axis if they lie on a line, as in BPSK; else None."""
        turned = self.symbols * (abs(self.symbols[0]) / self.symbols[0])
        return turned.real if abs(turned.imag).max() < 1e-5 * abs(turned).max() else None

    @cached_property
    def staggered_form(self) -> np.ndarray | None:
        """The real b[k] if the symbols are b[k] j^k, as in MSK and OQPSK; else None.

        Each symbol may also hold the same fraction of its two neighbours.
        """
        turned = self._sequence * np.resize([1, -1j, -1, 1j], len(self._sequence))
        real = turned.real
        neighbours = np.convolve(real, [1, 0, -1])[1:-1] * (turned != 0)
        overlap = neighbours @ turned.imag / (neighbours @ neighbours + 1e-30)
        is_staggered = abs(turned.imag - overlap * neighbours).max() < 1e-5 * abs(real).max()
        return real[self.part] if is_staggered else None

    @cached_property
    def redundancy(self) -> float:
        """How narrowband the template is, from 1 for a white sequence to 5 for a tone.

        It is the sum of the normalized autocorrelation's magnitudes over the lags -2 to 2, leaving
        out those small enough to be chance. In the CFAR test, that many taps at neighbouring
        symbols count as one independent dimension.
        """
        symbols = self.symbols
        correlations = [abs(np.vdot(symbols[:-lag], symbols[lag:])) / self.energy for lag in (1, 2)]
        return 1 + 2 * sum(float(each) for each in correlations if each > 2.5 / self.count**0.5)

    @cached_property
    def last_repeat(self) -> int:
        """The greatest lag, in symbols, at which the training matches the template again, or 0."""
        sequence = self._sequence[self.lead :]
        size = fft.next_fast_len(len(sequence) + self.span)
        spectrum = fft.fft(sequence, size) * fft.fft(self.symbols, size).conj()
        match = abs(fft.ifft(spectrum)[: len(sequence)])
        return int(np.flatnonzero(match > 0.7 * match[0])[-1])

    @cached_property
    def aliases(self) -> list[tuple[int, float]]:
        """The side peaks of the ambiguity function, as (lag in symbols, cycles per symbol).

        Only a chirp, such as a Zadoff-Chu sequence, has them. Apart from its ends, a delayed chirp
        equals the same chirp at another carrier offset.
        """
        # The phase steps of a chirp, s[n + 1] conj(s[n]), form a tone, which is one spectral line.
        line = abs(fft.fft(self.symbols[1:] * self.symbols[:-1].conj(), 4 * self.span)).max(
            initial=0
        )
        if line < 0.8 * self.energy:
            return []
        lags = np.arange(1, min(MAX_ECHO, self.span // 4) + 1)
        padded = np.pad(self.symbols, (0, MAX_ECHO))
        products = padded[lags[:, None] + np.arange(self.span)] * self.symbols.conj()
        matches = abs(fft.fft(products, 4 * self.span))
        offsets = fft.fftfreq(4 * self.span)[matches.argmax(axis=1)]
        # An alias matches nearly all of the overlap, at an offset that can be told from zero, and
        # does not match at zero offset, as a mere repeat would.
        is_alias = matches.max(axis=1, initial=0) > 0.9 * self.energy * (1 - lags / self.span)
        is_alias &= (abs(offsets) * self.span > 0.5) & (matches[:, 0] < 0.5 * self.energy)
        pairs = zip(lags[is_alias].tolist(), offsets[is_alias].tolist(), strict=True)
        return [(side * lag, side * offset) for lag, offset in pairs for side in (1, -1)]


@lru_cache(32)
def _cached_template(known: bytes) -> Template:
    return Template(np.frombuffer(known, np.complex64))


def _densest_run(places: np.ndarray) -> np.ndarray:
    """Of the known symbols' `places`, the consecutive ones that make the best template.

    A run's merit is its count times its density, count^2 / span. So it ends where the known symbols
    thin out, as they do from a preamble to its pilots. The run that opens the burst is preferred,
    unless the run that starts where the known symbols are densest has over twice its merit.
    """
    counts = np.arange(1, _MAX_KNOWN_SYMBOLS + 1)

    def best_run_from(first: int) -> tuple[float, np.ndarray]:
        run = places[first : first + _MAX_KNOWN_SYMBOLS]
        run = run[run < run[0] + _MAX_SPAN_SYMBOLS]
        merits = counts[: len(run)] ** 2 / (run - run[0] + 1)
        merits[: min(_MIN_KNOWN_SYMBOLS, len(run)) - 1] = 0
        return merits.max(), run[: merits.argmax() + 1]

    least = min(_MIN_KNOWN_SYMBOLS, len(places))
    densest = int((places[least - 1 :] - places[: len(places) - least + 1]).argmin())
    (opening_merit, opening), (merit, other) = best_run_from(0), best_run_from(densest)
    return other if merit > 2 * opening_merit else opening
