# SPDX-License-Identifier: GPL-3.0-or-later
"""Version 1 of a packet on the air: a training, a header, and a payload among pilots.

    | training, 128 symbols | header, 140 QPSK symbols | payload, with every 32nd symbol a pilot |

Every later release must decode it. A new version keeps the training and the header as they are,
so that an older receiver can say that it has met one.
"""

import binascii
import struct
import zlib
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..dsp.bits import Demapper
from ..dsp.constellation import Constellation, constellation_points
from ..dsp.sequences import training_sequence
from . import coding

VERSION = 1
MAX_SIZE = 16_384  # bytes of data per packet
MAX_SENDERS = 64
SEQUENCES = 1 << 16  # sequence numbers wrap around at this count
CONSTELLATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")  # by their header number
ROLLOFF = 0.35  # of the root-raised-cosine pulses

_HEADER_FIELDS = struct.Struct(">BBHH")  # version, constellation, size, sequence
_HEADER_SIZE = _HEADER_FIELDS.size + 2  # bytes, with the CRC-16
_CRC_SIZE = 4  # bytes of the payload's CRC-32
_FIRST_SEED = 1_000_000  # of the senders' known symbols, well away from those that users choose
_NOISE_WINDOW_SYMBOLS = 96  # over which the local noise power is averaged
_PILOT_PERIOD = 32  # symbols from one pilot to the next

TRAINING_LENGTH = 128  # symbols
HEADER_LENGTH = coding.coded_length(_HEADER_SIZE)  # QPSK symbols, so each bit is sent twice
OPENING_LENGTH = TRAINING_LENGTH + HEADER_LENGTH  # symbols before the payload


class UnknownFormat(Exception):
    """A header whose CRC holds, but which this release cannot follow."""


@dataclass(frozen=True)
class Header:
    """A packet's header, which determines the layout of all its symbols.

    Attributes:
        sender: the sender's number. It is not sent, but selects the training and the scrambling.
        sequence: the sender's count of its packets, modulo `SEQUENCES`.
        size: the number of bytes of data.
        constellation: the name of the payload's constellation.
    """

    sender: int
    sequence: int
    size: int
    constellation: str

    @property
    def length(self) -> int:
        """The length of the whole packet, in symbols."""
        return OPENING_LENGTH + self._payload_symbols + self._pilot_count

    def known(self) -> np.ndarray:
        """The packet's training, header and pilots in their places, with NaN for the payload."""
        sequence = _known_symbols(self.sender, TRAINING_LENGTH + self._pilot_count)
        symbols = np.full(self.length, np.nan, np.complex64)
        symbols[:TRAINING_LENGTH] = sequence[:TRAINING_LENGTH]
        symbols[TRAINING_LENGTH:OPENING_LENGTH] = self._header_symbols()
        symbols[OPENING_LENGTH + _PILOT_PERIOD - 1 :: _PILOT_PERIOD] = sequence[TRAINING_LENGTH:]
        return symbols

    def packet(self, data: bytes) -> np.ndarray:
        """All the symbols of the packet that carries `data`, with unit mean energy."""
        symbols = self.known()
        checked = data + zlib.crc32(data).to_bytes(_CRC_SIZE, "little")
        bits = coding.encode(
            checked, self._payload_symbols * self._bits_per_symbol, self._payload_key
        )
        symbols[np.isnan(symbols)] = _modulated(bits, self.constellation)
        return symbols

    def data_in(self, payload: np.ndarray) -> bytes | None:
        """Decodes the data, or returns None if its CRC fails.

        Args:
            payload: the soft symbols at the places where `known` has NaN.
        """
        ratios = _log_likelihood_ratios(payload, self.constellation)
        checked = coding.decode(ratios, self.size + _CRC_SIZE, self._payload_key)
        data, crc = checked[: self.size], int.from_bytes(checked[self.size :], "little")
        return data if zlib.crc32(data) == crc else None

    @classmethod
    def read(cls, sender: int, opening: np.ndarray) -> "Header | None":
        """Decodes a header, or returns None if its CRC fails or its fields are out of range.

        Args:
            sender: the number of the sender whose training was found.
            opening: at least the first `OPENING_LENGTH` soft symbols of the packet.

        Raises:
            UnknownFormat: if the header is of another version.
        """
        ratios = _log_likelihood_ratios(opening[TRAINING_LENGTH:OPENING_LENGTH], "qpsk")
        checked = coding.decode(ratios, _HEADER_SIZE, _header_key(sender))
        if checked != _with_crc16(checked[: _HEADER_FIELDS.size]):
            return None
        version, constellation, size, sequence = _HEADER_FIELDS.unpack_from(checked)
        if version != VERSION:
            raise UnknownFormat(f"it is in version {version} of the format, not {VERSION}")
        if constellation >= len(CONSTELLATIONS) or not 1 <= size <= MAX_SIZE:
            return None
        return cls(sender, sequence, size, CONSTELLATIONS[constellation])

    @property
    def _bits_per_symbol(self) -> int:
        return _demapper(self.constellation).bits

    @property
    def _payload_symbols(self) -> int:
        return -(-coding.coded_length(self.size + _CRC_SIZE) // self._bits_per_symbol)

    @property
    def _pilot_count(self) -> int:
        return self._payload_symbols // (_PILOT_PERIOD - 1)

    @property
    def _payload_key(self) -> bytes:
        """The seed of the scrambler, which makes packets with the same bytes differ on the air.

        An array cannot separate two signals that are identical.
        """
        return b"jpdf payload %d %d" % (self.sender, self.sequence)

    def _header_symbols(self) -> np.ndarray:
        number = CONSTELLATIONS.index(self.constellation)
        checked = _with_crc16(_HEADER_FIELDS.pack(VERSION, number, self.size, self.sequence))
        return _modulated(
            coding.encode(checked, 2 * HEADER_LENGTH, _header_key(self.sender)), "qpsk"
        )


def training(sender: int) -> np.ndarray:
    """The training symbols with which every packet of `sender` starts."""
    return _known_symbols(sender, TRAINING_LENGTH)


@lru_cache(maxsize=2 * MAX_SENDERS)
def _known_symbols(sender: int, count: int) -> np.ndarray:
    return training_sequence(count, "qpsk", seed=_FIRST_SEED + sender)


_constellation = cache(Constellation)
_demapper = cache(Demapper)


def _header_key(sender: int) -> bytes:
    return b"jpdf header %d" % sender


def _with_crc16(fields: bytes) -> bytes:
    return fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


def _modulated(bits: np.ndarray, constellation: str) -> np.ndarray:
    width = _demapper(constellation).bits
    indices = bits.reshape(-1, width) @ (1 << np.arange(width)[::-1])
    return constellation_points(constellation)[indices]


def _log_likelihood_ratios(symbols: np.ndarray, constellation: str) -> np.ndarray:
    """One ratio per bit, weighted by the inverse of the noise power near its symbol.

    An interferer or a fade may cover only part of a packet, and the decoder should trust that part
    less. A tenth of the mean noise power is added to the local one, which bounds the weights.
    """
    demapper = _demapper(constellation)
    errors = abs(symbols - _constellation(constellation).decide(symbols)) ** 2
    local = uniform_filter1d(errors, _NOISE_WINDOW_SYMBOLS) + 0.1 * errors.mean() + 1e-9
    ratios = demapper.ratios(symbols, demapper.noise_power(symbols))
    return (ratios * ((errors.mean() + 1e-9) / local)[:, None]).ravel()
