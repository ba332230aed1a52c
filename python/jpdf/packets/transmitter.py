# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet transmitter: from bytes to the pulse-shaped samples of one burst."""

import numpy as np

from .. import checks
from ..bindings import dsp
from ..channel.pulses import root_raised_cosine
from .format import CONSTELLATIONS, MAX_SENDERS, MAX_SIZE, ROLLOFF, SEQUENCES, Header

LEAD = 8  # symbols from a burst's first sample to its first symbol's peak: half a pulse
_TRAILING_SILENCE = (
    8  # symbols after the last pulse, to empty the filters of a radio or an emulator
)
_MAX_BYTES_TIMES_SPS = 1 << 22  # keeps a burst under 600 MB


class PacketTransmitter:
    """Numbers each packet, encodes it, and shapes its pulses.

    Args:
        sps: samples per symbol, a whole number from 1 to 1024. At 1 there is no pulse shaping.
            Default 2.
        sender: this sender's number, from 0 to 63, which selects its training. Default 0.
        constellation: the payload's, by one of the names in `CONSTELLATIONS`. Default "qpsk".
        amplitude: the RMS amplitude of the samples. Default 0.5.
    """

    def __init__(
        self, *, sps: int = 2, sender: int = 0, constellation: str = "qpsk", amplitude: float = 0.5
    ) -> None:
        self.sps = checks.whole("sps", sps, 1, checks.MAX_SPS)
        self._max_size = min(MAX_SIZE, _MAX_BYTES_TIMES_SPS // self.sps)
        self._sender = checks.whole("sender", sender, 0, MAX_SENDERS - 1)
        self.constellation = constellation
        self._sequence = 0
        times = np.arange(-LEAD * self.sps, (LEAD + 1) * self.sps) / self.sps
        pulse = root_raised_cosine(times, ROLLOFF) * (times <= LEAD) if sps > 1 else times == 0
        pulse = pulse * checks.positive("amplitude", amplitude)
        self._polyphase_taps = pulse.reshape(-1, self.sps).T.astype(np.complex64, order="C")

    @property
    def constellation(self) -> str:
        """The payload's constellation. It may change from one packet to the next."""
        return self._constellation

    @constellation.setter
    def constellation(self, name: str) -> None:
        self._constellation = checks.one_of("constellation", name, CONSTELLATIONS)

    def longest_burst(self, most_bytes: int) -> int:
        """The most samples in a burst of up to `most_bytes` bytes, in this constellation."""
        symbols = self._header(min(most_bytes, self._max_size)).length
        return (symbols + 2 * LEAD + _TRAILING_SILENCE) * self.sps

    def check_size(self, size: int) -> None:
        """Raises ValueError if a packet of `size` bytes cannot be sent."""
        checks.whole("a packet's number of bytes", size, 1, self._max_size)

    def samples(self, data: bytes) -> np.ndarray:
        """The burst that carries `data`, shaped (n,). Each call takes the next sequence number."""
        self.check_size(len(data))
        symbols = self._header(len(data)).packet(data)
        self._sequence = (self._sequence + 1) % SEQUENCES
        # Polyphase interpolation: out[n sps + p] = sum over k of pulse[k sps + p] symbols[n - k]
        padded, lags = (
            np.pad(symbols, (2 * LEAD, 2 * LEAD + _TRAILING_SILENCE)),
            -np.arange(2 * LEAD + 1),
        )
        shaped = [
            dsp.filter(padded, lags, taps, 2 * LEAD, len(padded)) for taps in self._polyphase_taps
        ]
        return np.column_stack(shaped).ravel()

    def _header(self, size: int) -> Header:
        return Header(self._sender, self._sequence, size, self._constellation)
