# SPDX-License-Identifier: GPL-3.0-or-later
"""Reduces MSK, GMSK, OQPSK and differential coding to the BPSK that the receivers detect.

OQPSK sends its bits on I and Q in turn. So do MSK and, very nearly, GMSK, by Laurent's
decomposition. With one symbol b[k] = +-1 per bit period T, all three are

    s(t) = sum over k of b[k] j^k p(t - k T).

The factor j^k is a carrier offset of a quarter of the bit rate, and the equalizer learns the pulse
p. What remains is the precoding from the data bits d[k] = +-1 to the symbols b[k]:

    MSK, GMSK      b[k] = b[k-1] d[k]     a one is the higher frequency
      with "gsm"   b[k] = d[k]            an unchanged bit is the higher frequency
    OQPSK          b[k] = d[k] (+1, +1, -1, -1, ...)
    "nrzi"         b[k] = b[k-1] d[k]     a zero changes the level
    "nrz-m"        b[k] = -b[k-1] d[k]    a one changes the level

A receiver cannot tell b from -b, because the sign is part of the channel. So b[-1] may be taken
as +1.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .constellation import OFFSET_NAMES, constellation_points
from .known_symbols import training_symbols
from .sequences import symbols_from_bits

# The differential codes, and the modulations that each goes with. Under MSK, the unknown first
# level of NRZI or NRZ-M would swap the two frequencies, which is more than a change of sign.
DIFFERENTIAL_CODES = {
    "nrzi": ("bpsk", "oqpsk"),
    "nrz-m": ("bpsk", "oqpsk"),
    "gsm": ("msk", "gmsk"),
}
# The pulse p one bit from its peak, over that peak. The search must expect this overlap, or it
# takes half of an OQPSK signal for noise. GMSK's is for BT = 0.3, and OQPSK's for a root raised
# cosine. Neither needs to be exact.
_PULSE_OVERLAP = {"msk": 0.0, "gmsk": 0.25, "oqpsk": 0.5}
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
        search_training: What the search is to look for: the known part of s(k T).
        carrier_shift: What the detector must add to the carrier offset, in cycles per symbol.
        is_plain: Whether the symbols are the data themselves.
    """

    def __init__(
        self, training: ArrayLike, constellation: object, differential: str | None = None
    ) -> None:
        name = constellation.lower() if isinstance(constellation, str) else ""
        is_offset = name in OFFSET_NAMES
        self.constellation, self.training, self.search_training = constellation, training, training
        self.carrier_shift = 0.25 if is_offset else 0.0
        self.is_plain = not is_offset and differential is None
        if self.is_plain:
            return
        if differential is not None:
            _check_code(differential, name if is_offset else _bpsk_or_none(constellation))
        self._is_oqpsk = name == "oqpsk"
        self._is_recursive = differential != "gsm" and (differential is not None or name != "oqpsk")
        self._step_sign = -1 if differential == "nrz-m" else 1  # b[k] b[k-1] for a one

        bits = _known_bits(training)
        self._starts_known = ~np.isnan(bits[:, :1])  # per user
        symbols = bits
        if self._is_recursive:
            symbols = np.array([_running_product(self._step_sign * row) for row in bits])
        if self._is_oqpsk:
            symbols = symbols * np.resize(_OQPSK_SIGNS, bits.shape[1])
        self.constellation = "bpsk"
        self.training = symbols if np.ndim(training) == 2 else symbols[0]
        self.search_training = _on_air(symbols, _PULSE_OVERLAP[name]) if is_offset else symbols

    def data(
        self, symbols: np.ndarray, indices: np.ndarray, first: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Undoes the precoding. Returns the data's soft symbols and decisions, shaped as given.

        Args:
            symbols: The detector's soft symbols, shaped (n,) or (users, n).
            indices: Its decisions, shaped likewise.
            first: The place of the first of them in the burst. Unless that is the default, 0, the
                first result is not valid, because it may depend on the symbol before.
        """
        if self.is_plain:
            return symbols, indices
        soft = np.atleast_2d(symbols)
        hard = 2 * np.atleast_2d(indices).astype(np.float32) - 1
        if self._is_oqpsk:
            signs = _OQPSK_SIGNS[(first + np.arange(soft.shape[1])) % 4]
            soft, hard = soft * signs, hard * signs
        if self._is_recursive:
            # Before a burst that starts with unknown bits, b[-1] is unknown: its soft symbol is 0.
            soft_before = np.hstack([self._starts_known, soft])[:, :-1]
            hard_before = np.hstack([np.ones_like(self._starts_known), hard])[:, :-1]
            # A product of two bits is as reliable as the weaker of them (the min-sum rule).
            is_weaker = abs(soft.real) < abs(soft_before.real)
            soft = self._step_sign * np.where(is_weaker, soft * hard_before, soft_before * hard)
            hard = self._step_sign * hard * hard_before
        return soft.reshape(symbols.shape), (hard > 0).astype(indices.dtype).reshape(indices.shape)


def _bpsk_or_none(constellation: object) -> str | None:
    is_bpsk = np.array_equal(constellation_points(constellation), constellation_points("bpsk"))
    return "bpsk" if is_bpsk else None


def _check_code(differential: str, modulation: str | None) -> None:
    allowed = DIFFERENTIAL_CODES[checks.one_of("differential", differential, DIFFERENTIAL_CODES)]
    if modulation not in allowed:
        advice = ""
        if modulation in DIFFERENTIAL_CODES["gsm"]:
            advice = f": FM-demodulate the {modulation.upper()} signal, and decode that as bpsk"
        raise ValueError(
            f"differential {differential} goes only with the constellations "
            f"{' and '.join(allowed)}{advice}"
        )


def _known_bits(training: ArrayLike) -> np.ndarray:
    """The training as +1 for a one, -1 for a zero and NaN where unknown, shaped (users, length)."""
    if isinstance(training, str | bytes):
        training = symbols_from_bits(training, "bpsk")
    values = checks.complex_array("training", np.multiply(training, 1.0))  # bits may be booleans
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

    After an unknown step the sign of b is unknown, so later known bits cannot train.
    """
    first = int(np.argmax(~np.isnan(steps)))
    symbols = np.full_like(steps, np.nan)
    symbols[first:] = np.cumprod(steps[first:])
    if first:
        symbols[first - 1] = 1
    return symbols
