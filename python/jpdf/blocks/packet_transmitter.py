# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet transmitter block: from PDUs to bursts of samples, tagged for a radio."""

from typing import Any

import numpy as np
import pmt

from .. import checks
from ..packets.transmitter import PacketTransmitter
from .arguments import tag_key
from .base import Block, log
from .mailbox import BATCH
from .packet_queue import PacketQueue, QueuedPacket
from .pdus import pdu_size, read_pdu
from .radio import tx_time_tuple
from .tags import Tag

MAX_PAD_TO = 1 << 20  # samples

_READY = pmt.intern("ready")
_TX_KEYS = ("tx_time", "tx_freq", "tx_command")  # metadata that a USRP Sink takes as tags
_SAMPLES_PER_CALL = 1 << 14  # `process` starts no further burst once it has made this many
# The longest burst, in samples, that the output buffer is sized to hold whole.
_MAX_BUFFERED_BURST = 1 << 20
_IDLE_SAMPLES = 4096  # zeros that are sent at a time between bursts
_SHORT_BUFFER = 1 << 14  # samples in the output buffer, where no burst has to fit it whole


class packet_transmitter(Block):
    """Sends each PDU of 1 to 16384 bytes on `in` as a burst that a `packet_receiver` decodes.

    A burst is tagged with `tx_sob`, `tx_eob`, its length, and any `tx_time`, `tx_freq` or
    `tx_command` in the PDU's metadata.

    Each message on the optional output `ready` asks for one more PDU. A source that answers each
    with one PDU, as `packet_file_source` does, keeps the radio fed and never overfills the queue.

    Args:
        sps: samples per symbol, a whole number from 1 to 1024 (default 2). At 1 there is no pulse
            shaping.
        sender: this sender's number, from 0 (the default) to 63. It chooses the training sequence.
        constellation: of the payload: "bpsk", "qpsk" (the default), "8psk", "16qam", "64qam" or
            "256qam".
        amplitude: the RMS of the samples (default 0.5).
        continuous: if True, zeros are sent between bursts. If False (the default), no samples are.
        length_tag: the key of the tag that gives the length, in samples, of each burst and of each
            run of zeros (default "packet_len"). The empty string turns that tag off.
        max_queue_bytes: the most bytes of PDUs that may wait to be sent (default 2**30). A PDU
            that does not fit is dropped, counted and warned of.
        pad_to: whenever the queue runs empty, the last burst is padded with zeros until the
            output's length is a multiple of this many samples (default 1, at most 2**20). It is
            for radios that send only whole buffers.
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
        max_queue_bytes: int = 1 << 30,
        pad_to: int = 1,
    ) -> None:
        self._transmitter = PacketTransmitter(
            sps=sps, sender=sender, constellation=constellation, amplitude=amplitude
        )
        self._is_continuous = checks.flag("continuous", continuous)
        self._length_key = tag_key("length_tag", length_tag)
        self._queue = PacketQueue(checks.whole("max_queue_bytes", max_queue_bytes, 1))
        self._pad_to = checks.whole("pad_to", pad_to, 1, MAX_PAD_TO)
        self._sent = self._dropped = 0  # packets
        self._next_drop_warning = 1  # the count of dropped packets at which to warn again
        self._written = 0  # samples
        self._run_start = 0  # the sample at which the flowgraph last started
        super().__init__(
            "jpdf.packet_transmitter", [], [np.complex64], output_buffer=self._buffer_size()
        )
        self.message_port_register_out(_READY)
        self._mailbox = self.listen("in", self._enqueue, self._count_dropped)

    def set_constellation(self, constellation: str) -> None:
        """Changes the payload's constellation from the next burst on.

        The receiver reads the constellation from each packet's header, so it needs no change.

        Args:
            constellation: "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam".
        """
        with self._lock:
            self._transmitter.constellation = constellation

    def counts(self) -> dict[str, int]:
        """How many PDUs have been `sent`, are still `queued`, and have been `dropped`.

        A PDU is sent once its burst has been made. It is dropped if the queue is full, or if it
        cannot be sent at all, as when it is too long.
        """
        with self._lock:
            queued = len(self._queue) + len(self._mailbox)
            return {"sent": self._sent, "queued": queued, "dropped": self._dropped}

    def restart(self) -> None:
        self._run_start = self._written
        self._queue.forget_requests()

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        parts, first = [np.zeros(0, np.complex64)], self._written
        while self._written - first < _SAMPLES_PER_CALL and self._has_packet():
            parts.append(self._burst(self._queue.pop()))
        # Once the PDUs have ended, send no more zeros: the scheduler ends a source block only when
        # a call to it gives no output.
        if self._written == first and self._is_continuous and not self.gateway.finished():
            parts.append(self._tagged_with_length(self._padded(np.zeros(_IDLE_SAMPLES, "F"))))
        if not pmt.is_null(self.message_subscribers(_READY)):
            for _ in range(self._queue.make_requests()):
                self.message_port_pub(_READY, pmt.PMT_T)
        return [np.concatenate(parts)]

    def _buffer_size(self) -> int:
        """The size of the output buffer, in samples.

        A new packet waits behind the whole buffer, so the buffer is as short as it can be. But a
        tagged-stream block downstream stalls unless a whole burst fits. A continuous stream always
        fills the buffer, so there the latency matters more.
        """
        if self._is_continuous or not self._length_key:
            return _SHORT_BUFFER
        longest = self._transmitter.longest_burst(self._queue.max_bytes)
        return max(2 * (min(longest, _MAX_BUFFERED_BURST) + self._pad_to), _SHORT_BUFFER)

    def _has_packet(self) -> bool:
        """Whether a packet is queued, after taking in any that have arrived during this call."""
        if not self._queue:
            self._mailbox.collect()
        while not self._queue and self._mailbox:
            self._mailbox.handle(BATCH)
        return len(self._queue) > 0

    def _enqueue(self, message: Any) -> None:
        """Queues a PDU from the port `in`, or counts it as dropped."""
        self._queue.note_arrival()
        try:
            size = pdu_size(message)
            self._transmitter.check_size(size)
            if self._queue.has_room_for(size):
                metadata, data = read_pdu(message)
                self._queue.push(QueuedPacket(data, _radio_tags(metadata)))
                return
        except ValueError:
            self._dropped += 1
            raise
        self._count_dropped(1)
        if self._queue and len(self._mailbox) > BATCH:
            # In a flood, PDUs come faster than they can be looked at one by one.
            self._mailbox.drop_beyond(0)

    def _count_dropped(self, count: int) -> None:
        """Warns at the first drop, and then each time the total has grown tenfold."""
        self._dropped += count
        if self._dropped >= self._next_drop_warning:
            self._next_drop_warning = 10 * self._dropped
            log.warning(
                "jpdf.packet_transmitter: the queue is full, and %d PDU(s) have been dropped so "
                "far. Send fewer, connect the 'ready' port, or raise max_queue_bytes (now %d).",
                *(self._dropped, self._queue.max_bytes),
            )

    def _burst(self, packet: QueuedPacket) -> np.ndarray:
        """Modulates one packet, and tags its samples for a radio."""
        samples, first = self._transmitter.samples(packet.data), self._written
        if self._pad_to > 1 and not self._has_packet():
            samples = self._padded(samples)
        tags = [Tag(first, "tx_sob", pmt.PMT_T), Tag(first + len(samples) - 1, "tx_eob", pmt.PMT_T)]
        self.put_tags([0], tags)
        self._tagged_with_length(samples)
        self.put_tags([0], [Tag(first, key, value) for key, value in packet.radio_tags])
        self._sent += 1
        return samples

    def _padded(self, samples: np.ndarray) -> np.ndarray:
        """Appends zeros, so that this run's output ends on a multiple of `pad_to` samples."""
        length_after = self._written - self._run_start + len(samples)
        return np.pad(samples, (0, -length_after % self._pad_to))

    def _tagged_with_length(self, samples: np.ndarray) -> np.ndarray:
        """Puts a length tag on `samples`, counts them as written, and returns them.

        Idle zeros need the tag too, because a radio drops samples that no length tag covers.
        """
        if self._length_key:
            self.put_tags([0], [Tag(self._written, self._length_key, pmt.from_long(len(samples)))])
        self._written += len(samples)
        return samples


def _radio_tags(metadata: Any) -> tuple[tuple[str, Any], ...]:
    """The keys and values of a PDU's metadata that become tags."""
    values = {
        key: pmt.dict_ref(metadata, pmt.intern(key), pmt.PMT_NIL)
        for key in _TX_KEYS
        if pmt.dict_has_key(metadata, pmt.intern(key))
    }
    if "tx_time" in values:
        values["tx_time"] = tx_time_tuple(values["tx_time"])
    return tuple(values.items())
