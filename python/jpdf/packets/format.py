# SPDX-License-Identifier: GPL-3.0-or-later
"""Version 1 of a packet on the air: a training, a header, and a payload among pilots.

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
MAX_SIZE = 16_384  # bytes
MAX_SENDERS = 64
SEQUENCES = 1 << 16
CONSTELLATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")  # by their number
ROLLOFF = 0.35

_FIELDS = struct.Struct(">BBHH")  # version, constellation, size, sequence
_HEADER_SIZE = _FIELDS.size + 2
_CRC_SIZE = 4
_FIRST_SEED = 1_000_000  # of the senders' known symbols, well away from those that users choose
_NOISE_WINDOW = 96  # symbols
_PILOT_PERIOD = 32  # symbols

TRAINING_LENGTH = 128
HEADER_LENGTH = coding.coded_length(_HEADER_SIZE)  # QPSK symbols, so each bit is sent twice
OPENING_LENGTH = TRAINING_LENGTH + HEADER_LENGTH


class UnknownFormat(Exception):
    """A header whose CRC holds, but which this release cannot follow."""


@dataclass(frozen=True)
class Header:
    sender: int  # not sent: it chooses the training and the scrambling
    sequence: int
    size: int
    constellation: str

    @property
    def length(self) -> int:
        """Of the whole packet, in symbols."""
        return OPENING_LENGTH + self._data_length + self._pilots

    def known(self) -> np.ndarray:
        """The packet's symbols, with NaN for those of the payload."""
        sequence = _known_symbols(self.sender, TRAINING_LENGTH + self._pilots)
        symbols = np.full(self.length, np.nan, np.complex64)
        symbols[:TRAINING_LENGTH] = sequence[:TRAINING_LENGTH]
        symbols[TRAINING_LENGTH:OPENING_LENGTH] = self._symbols()
        symbols[OPENING_LENGTH + _PILOT_PERIOD - 1 :: _PILOT_PERIOD] = sequence[TRAINING_LENGTH:]
        return symbols

    def packet(self, data: bytes) -> np.ndarray:
        """All its symbols, with unit mean energy."""
        symbols = self.known()
        checked = data + zlib.crc32(data).to_bytes(_CRC_SIZE, "little")
        bits = coding.encode(checked, self._data_length * self._bits, self._key)
        symbols[np.isnan(symbols)] = _mapped(bits, self.constellation)
        return symbols

    def data_in(self, payload: np.ndarray) -> bytes | None:
        """From the soft symbols that `known` leaves out. None if the CRC fails."""
        ratios = _ratios(payload, self.constellation)
        checked = coding.decode(ratios, self.size + _CRC_SIZE, self._key)
        data, crc = checked[: self.size], int.from_bytes(checked[self.size :], "little")
        return data if zlib.crc32(data) == crc else None

    @classmethod
    def read(cls, sender: int, opening: np.ndarray) -> "Header | None":
        """From a packet's first soft symbols. None if the CRC fails."""
        ratios = _ratios(opening[TRAINING_LENGTH:OPENING_LENGTH], "qpsk")
        checked = coding.decode(ratios, _HEADER_SIZE, _header_key(sender))
        if checked != _with_crc16(checked[: _FIELDS.size]):
            return None
        version, constellation, size, sequence = _FIELDS.unpack_from(checked)
        if version != VERSION:
            raise UnknownFormat(f"it is in version {version} of the format, not {VERSION}")
        if constellation >= len(CONSTELLATIONS) or not 1 <= size <= MAX_SIZE:
            return None
        return cls(sender, sequence, size, CONSTELLATIONS[constellation])

    @property
    def _bits(self) -> int:
        return _demapper(self.constellation).bits

    @property
    def _data_length(self) -> int:
        return -(-coding.coded_length(self.size + _CRC_SIZE) // self._bits)

    @property
    def _pilots(self) -> int:
        return self._data_length // (_PILOT_PERIOD - 1)

    @property
    def _key(self) -> bytes:
        """Packets with the same bytes must differ, or an array could not tell them apart."""
        return b"jpdf payload %d %d" % (self.sender, self.sequence)

    def _symbols(self) -> np.ndarray:
        number = CONSTELLATIONS.index(self.constellation)
        checked = _with_crc16(_FIELDS.pack(VERSION, number, self.size, self.sequence))
        return _mapped(coding.encode(checked, 2 * HEADER_LENGTH, _header_key(self.sender)), "qpsk")


def training(sender: int) -> np.ndarray:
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


def _mapped(bits: np.ndarray, constellation: str) -> np.ndarray:
    width = _demapper(constellation).bits
    indices = bits.reshape(-1, width) @ (1 << np.arange(width)[::-1])
    return constellation_points(constellation)[indices]


def _ratios(symbols: np.ndarray, constellation: str) -> np.ndarray:
    """Weighed by the noise nearby, since an interferer or a fade may cover part of a packet."""
    demapper = _demapper(constellation)
    errors = abs(symbols - _constellation(constellation).decide(symbols)) ** 2
    local = uniform_filter1d(errors, _NOISE_WINDOW) + 0.1 * errors.mean() + 1e-9
    ratios = demapper.ratios(symbols, demapper.noise_power(symbols))
    return (ratios * ((errors.mean() + 1e-9) / local)[:, None]).ravel()
