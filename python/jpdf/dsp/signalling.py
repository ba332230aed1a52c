# SPDX-License-Identifier: GPL-3.0-or-later
"""Reduces MSK, GMSK, OQPSK and differential coding to the BPSK that the receivers detect.

OQPSK sends its bits on I and Q in turn. So do MSK and, very nearly, GMSK, by Laurent's
decomposition. With one symbol b[k] = +-1 per bit period T, all three are

    s(t) = sum over k of b[k] j^k p(t - k T).

The factor j^k is a carrier offset of a quarter of the bit rate, and the equalizer learns the pulse
p. What remains is the precoding, which turns the data bits d[k] = +-1 into coded bits c[k], and
those into the symbols b[k]:

    no code     c[k] = d[k]
    "nrzi"      c[k] = c[k-1] d[k]      a zero changes the level
    "nrz-m"     c[k] = -c[k-1] d[k]     a one changes the level
    "gsm"       c[k] = d[k-1] d[k]      so that MSK has b[k] = d[k]

    BPSK        b[k] = c[k]
    OQPSK       b[k] = c[k] (+1, +1, -1, -1, ...)
    MSK, GMSK   b[k] = b[k-1] c[k]      a one is the higher frequency

A receiver cannot tell b from -b, because the sign is part of the channel. So b[-1] and c[-1] may be
taken as +1. Under MSK, though, c[-1] = -1 swaps the two frequencies, which turns j^k into (-j)^k.
With "nrzi" or "nrz-m", c[-1] is unknown, so b[k] may lie a quarter of the bit rate above or below
the carrier. The search then covers both frequencies, and the code calls this case two-sided.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .constellation import OFFSET_NAMES, constellation_points
from .known_symbols import training_symbols
from .sequences import symbols_from_bits

# The differential codes, and the modulations that each goes with.
DIFFERENTIAL_CODES = {
    "nrzi": ("bpsk", *OFFSET_NAMES),
    "nrz-m": ("bpsk", *OFFSET_NAMES),
    "gsm": ("msk", "gmsk"),
}
MEMORY = 2  # the most earlier symbols on which a data bit depends
_QUARTER_RATE = 0.25  # cycles per symbol: the frequency of j^k
# The largest carrier offset that a two-sided search allows, in cycles per symbol. The sign of the
# detected frequency tells j^k from (-j)^k, which works only while the offset is below a quarter.
_MAX_TWO_SIDED_OFFSET = 0.2
# The pulse p one bit from its peak, over that peak. The search must expect this overlap, or it
# takes half of an OQPSK signal for noise. GMSK's is for BT = 0.3, and OQPSK's for a root raised
# cosine. Neither needs to be exact.
_PULSE_OVERLAP = {"msk": 0.0, "gmsk": 0.25, "oqpsk": 0.5}
# OQPSK fills only two thirds of the band, so a linear equalizer leaves much interference in
# quadrature. If that equalizer is fitted to a short training on many beams, the carrier loop can
# slip. So, for a training shorter than `_SHORT_OQPSK_TRAINING`, the default number of beams is
# limited to one per `_KNOWN_BITS_PER_BEAM` known bits, but is at least the number of users.
_SHORT_OQPSK_TRAINING = 64  # known bits
_KNOWN_BITS_PER_BEAM = 10
_QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)  # j^k
_OQPSK_SIGNS = np.array([1, 1, -1, -1], np.float32)  # times j^k, these give 1, j, 1, j


class Signalling:
    """How the data become symbols on the air. A plain constellation passes through unchanged.

    Args:
        training: The known data, shaped (length,) or (users, length), with NaN where unknown. For
            MSK, GMSK, OQPSK or a differential code they are the bits before any coding: BPSK
            symbols, zeros and ones, or text such as "0x7E7E".
        constellation: "msk", "gmsk", "oqpsk", or what `constellation_points` takes.
        differential: One of `DIFFERENTIAL_CODES`, or None, the default.

    Attributes:
        constellation: The constellation that the detector decides on.
        training: The detector's known symbols, b[k].
        on_air: The known part of s(k T).
        search_training: The symbols with which the preamble search correlates. They are b[k] for
            a two-sided search, and `on_air` otherwise.
        is_plain: Whether the symbols are the data themselves.
    """

    def __init__(
        self, training: ArrayLike, constellation: object, differential: str | None = None
    ) -> None:
        name = constellation.lower() if isinstance(constellation, str) else ""
        self._is_offset, self._is_two_sided = name in OFFSET_NAMES, False
        self.constellation = constellation
        self.training = self.on_air = self.search_training = training
        self.is_plain = not self._is_offset and differential is None
        if self.is_plain:
            return
        if differential is not None:
            _check_code(differential, name if self._is_offset else _bpsk_or_none(constellation))
        self._is_oqpsk = name == "oqpsk"
        # The sign of each recursion y[k] = sign y[k-1] x[k], in the sender's order.
        self._recursions = {"nrzi": [1], "nrz-m": [-1]}.get(differential or "", [])
        if name in ("msk", "gmsk") and differential != "gsm":
            self._recursions.append(1)
        self._is_two_sided = len(self._recursions) == 2

        symbols = _known_bits(training)
        if self._is_two_sided and len(symbols) > 1:
            raise ValueError(f"{name} with {differential} takes one user, not {len(symbols)}")
        self._starts_known = ~np.isnan(symbols[:, :1])  # per user
        for sign in self._recursions:
            symbols = np.array([_running_product(sign * row) for row in symbols])
        if self._is_oqpsk:
            symbols = symbols * np.resize(_OQPSK_SIGNS, symbols.shape[1])
        self.constellation, self._known = "bpsk", symbols
        self.training = symbols if np.ndim(training) == 2 else symbols[0]
        self.on_air = _on_air(symbols, _PULSE_OVERLAP[name]) if self._is_offset else symbols
        self.search_training = symbols if self._is_two_sided else self.on_air

    def detector_options(self, antennas: int, given: dict[str, Any]) -> dict[str, Any]:
        """The whole-burst detector's options on that many `antennas`, from the `given` ones."""
        if not self._is_offset:
            return given
        if given.get("refine") is not None and not checks.flag("refine", given["refine"]):
            raise ValueError(
                "refine must be True for msk, gmsk and oqpsk, which need the widely linear stage"
            )
        known = np.count_nonzero(~np.isnan(self._known[0]))
        if self._is_oqpsk and known < _SHORT_OQPSK_TRAINING and given.get("branches") is None:
            beams = max(known // _KNOWN_BITS_PER_BEAM, len(self._known))
            if beams < checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS):
                return given | {"branches": beams}
        return given

    def search_range(self, max_offset: float) -> float:
        """The range to search for a carrier within `max_offset`, both in cycles per symbol."""
        if not self._is_two_sided:
            return max_offset
        name = "max_carrier_offset, for msk or gmsk with nrzi or nrz-m,"
        return _QUARTER_RATE + checks.real(name, max_offset, 0, _MAX_TWO_SIDED_OFFSET)

    def detector_offset(self, found: float) -> float:
        """The frequency of b[k] in a burst at the search's offset `found`, in cycles per symbol."""
        return found + _QUARTER_RATE if self._is_offset and not self._is_two_sided else found

    def carrier_offset(self, detected: float) -> float:
        """The true carrier's offset, if b[k] is at `detected`, both in cycles per symbol."""
        if self._is_two_sided:
            return detected - math.copysign(_QUARTER_RATE, detected)
        return detected - _QUARTER_RATE if self._is_offset else detected

    def data(
        self, symbols: np.ndarray, indices: np.ndarray, first: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Undoes the precoding. Returns the data's soft symbols and decisions, shaped as given.

        Args:
            symbols: The detector's soft symbols, shaped (n,) or (users, n).
            indices: Its decisions, shaped likewise.
            first: The place of the first of them in the burst. Unless that is the default, 0, the
                first `MEMORY` results are not valid, because they depend on earlier symbols.
        """
        if self.is_plain:
            return symbols, indices
        soft = np.atleast_2d(symbols)
        hard = 2 * np.atleast_2d(indices).astype(np.float32) - 1
        if self._recursions:
            # The first payload bit depends on the last known symbols, and a streaming receiver's
            # outputs for those are not valid yet.
            known = self._known[:, first : first + soft.shape[1]]
            is_known, soft = np.nonzero(~np.isnan(known)), soft.copy()
            soft[is_known] = hard[is_known] = known[is_known]
        if self._is_oqpsk:
            signs = _OQPSK_SIGNS[(first + np.arange(soft.shape[1])) % 4]
            soft, hard = soft * signs, hard * signs
        for sign in reversed(self._recursions):
            # Before a burst that starts with unknown bits, b[-1] is unknown: its soft symbol is 0.
            soft_before = np.hstack([self._starts_known, soft])[:, :-1]
            hard_before = np.hstack([np.ones_like(self._starts_known), hard])[:, :-1]
            # A product of two bits is as reliable as the weaker of them (the min-sum rule).
            is_weaker = abs(soft.real) < abs(soft_before.real)
            soft = sign * np.where(is_weaker, soft * hard_before, soft_before * hard)
            hard = sign * hard * hard_before
        return soft.reshape(symbols.shape), (hard > 0).astype(indices.dtype).reshape(indices.shape)


class DataStream:
    """`Signalling.data` for one burst that comes in parts.

    Args:
        signalling: How the burst was sent.
    """

    def __init__(self, signalling: Signalling) -> None:
        self._signalling = signalling
        self._count = 0  # symbols so far
        self._latest: tuple[np.ndarray, np.ndarray] | None = None  # the last `MEMORY` of them

    def process(self, symbols: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Takes the next soft symbols and decisions, shaped (users, n), and returns the data's."""
        new = symbols.shape[1]
        if self._latest:
            symbols = np.hstack([self._latest[0], symbols])
            indices = np.hstack([self._latest[1], indices])
        old = symbols.shape[1] - new
        soft, hard = self._signalling.data(symbols, indices, self._count - old)
        self._count += new
        self._latest = symbols[:, -MEMORY:], indices[:, -MEMORY:]
        return soft[:, old:], hard[:, old:]


def _bpsk_or_none(constellation: object) -> str | None:
    is_bpsk = np.array_equal(constellation_points(constellation), constellation_points("bpsk"))
    return "bpsk" if is_bpsk else None


def _check_code(differential: str, modulation: str | None) -> None:
    allowed = DIFFERENTIAL_CODES[checks.one_of("differential", differential, DIFFERENTIAL_CODES)]
    if modulation not in allowed:
        raise ValueError(
            f"differential {differential} goes only with the constellations {', '.join(allowed)}"
        )


def _known_bits(training: ArrayLike) -> np.ndarray:
    """The training as +1 for a one, -1 for a zero and NaN where unknown, shaped (users, length)."""
    if isinstance(training, str | bytes):
        training = symbols_from_bits(training, "bpsk")
    elif isinstance(training, np.ndarray) and training.dtype == bool:
        training = training.astype(np.uint8)
    values = checks.complex_array("training", training)
    known = values[~np.isnan(values)]
    if np.isin(known, (0, 1)).all():
        values = 2 * values - 1
    elif not np.isin(known, (-1, 1)).all():
        raise ValueError(
            "for msk, gmsk, oqpsk or differential coding, the training must be bits: "
            "hex such as 0x7E7E, zeros and ones, or -1 and +1"
        )
    bits = training_symbols("training", values)
    return np.where(np.isnan(bits), np.float32("nan"), bits.real)


def _on_air(symbols: np.ndarray, overlap: float) -> np.ndarray:
    """s(k T) for each user, with the pulse (overlap, 1, overlap). It is NaN where b[k] is."""
    turned = symbols * np.resize(_QUARTER_TURNS, symbols.shape[1])
    padded = np.pad(np.nan_to_num(turned), [(0, 0), (1, 1)])
    return turned + overlap * (padded[:, :-2] + padded[:, 2:])


def _running_product(steps: np.ndarray) -> np.ndarray:
    """b[k] = b[k-1] steps[k] over the first run of known steps, and NaN elsewhere.

    The symbol just before the run is taken as +1. After an unknown step the sign of b is unknown,
    so later known bits cannot serve as training.
    """
    first = int(np.argmax(~np.isnan(steps)))
    symbols = np.full_like(steps, np.nan)
    symbols[first:] = np.cumprod(steps[first:])
    if first:
        symbols[first - 1] = 1
    return symbols
