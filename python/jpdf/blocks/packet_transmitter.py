"""The packet transmitter block."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..packets.transmitter import PacketTransmitter
from .arguments import tag_key
from .base import Block
from .pdus import read_pdu
from .tags import Tag

_RADIO_KEYS = ("tx_time", "tx_freq", "tx_command")  # metadata that a USRP Sink takes as tags
_SAMPLES_A_CALL = 1 << 14
_LONGEST_BUFFERED = 1 << 20  # samples of one burst; only a tagged-stream block needs it whole
_IDLE_SAMPLES = 1024  # zeros at a time, which a new packet has to wait for


class packet_transmitter(Block):
    """Sends each PDU of 1 to 16384 bytes on `in` as a burst that a `packet_receiver` decodes.

    Each `sender` has its own training. `amplitude` is the RMS of the samples. A burst is tagged
    with `tx_sob`, `tx_eob`, its length as `length_tag`, and any `tx_time`, `tx_freq` or
    `tx_command` in the PDU's metadata. Between bursts there are no samples, or with `continuous`
    there are zeros.
    """

    def __init__(
        self,
        *,
        sps: int = 2,
        sender: int = 0,
        constellation: str = "qpsk",
        amplitude: float = 0.5,
        continuous: bool = False,
        length_tag: str = "packet_len",
    ) -> None:
        self._transmitter = PacketTransmitter(
            sps=sps, sender=sender, constellation=constellation, amplitude=amplitude
        )
        self._is_continuous = checks.flag("continuous", continuous)
        self._length_key = tag_key("length_tag", length_tag)
        self._queue: deque[tuple[Any, bytes]] = deque()
        self._written = 0
        longest = min(self._transmitter.longest_burst, _LONGEST_BUFFERED)
        super().__init__("jpdf.packet_transmitter", [], [np.complex64], longest_packet=longest)
        self.listen("in", self._enqueue)

    def set_constellation(self, constellation: str) -> None:
        """From the next burst on. The receiver learns of it from the header."""
        with self._lock:
            self._transmitter.constellation = constellation

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        self.read_messages()
        bursts, first = [np.zeros(0, np.complex64)], self._written
        while self._queue and self._written - first < _SAMPLES_A_CALL:
            bursts.append(self._burst(*self._queue.popleft()))
        # The scheduler ends a source whose PDUs have ended only once it gives nothing.
        if self._written == first and self._is_continuous and not self.gateway.finished():
            bursts.append(np.zeros(_IDLE_SAMPLES, np.complex64))
            self._written += _IDLE_SAMPLES
        return [np.concatenate(bursts)]

    def _enqueue(self, message: Any) -> None:
        metadata, data = read_pdu(message)
        self._transmitter.check(data)
        self._queue.append((metadata, data))

    def _burst(self, metadata: Any, data: bytes) -> np.ndarray:
        samples = self._transmitter.samples(data)
        first, self._written = self._written, self._written + len(samples)
        tags = [Tag(first, "tx_sob", pmt.PMT_T), Tag(self._written - 1, "tx_eob", pmt.PMT_T)]
        if self._length_key:
            tags.append(Tag(first, self._length_key, pmt.from_long(len(samples))))
        for key in _RADIO_KEYS:
            if pmt.dict_has_key(metadata, pmt.intern(key)):
                tags.append(Tag(first, key, pmt.dict_ref(metadata, pmt.intern(key), pmt.PMT_NIL)))
        self.put_tags([0], tags)
        return samples
