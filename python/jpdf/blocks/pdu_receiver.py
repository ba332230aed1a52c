# SPDX-License-Identifier: GPL-3.0-or-later
"""The base class of the burst receiver and the packet receiver, which turn samples into PDUs.

Each wraps an "engine": a receiver that needs only NumPy. This class aligns the antennas, finds the
radio's gaps, and publishes what the engine receives with its position and time.
"""

from collections.abc import Callable, Sequence
from copy import copy
from itertools import groupby
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pmt

from .alignment import ChannelAligner
from .base import Block, log
from .pdus import make_pdu
from .ports import Ports
from .radio import Gap, RadioMonitor
from .tags import Tag

PduContents = tuple[dict[str, Any], bytes | np.ndarray]  # a PDU's metadata and vector


class Reception(Protocol):
    """A burst or a packet that an engine has received. `start` is its first row."""

    @property
    def start(self) -> int: ...


ReceptionT = TypeVar("ReceptionT", bound=Reception, covariant=True)


class Engine(Protocol[ReceptionT]):
    """A receiver of a stream of rows. Each method returns the receptions that it completes.

    `flush` is for a pause, after which the stream may go on. `finish` ends the stream.
    """

    def process(self, samples: np.ndarray) -> Sequence[ReceptionT]: ...

    def flush(self) -> Sequence[ReceptionT]: ...

    def finish(self) -> Sequence[ReceptionT]: ...


class PduReceiver(Block, Generic[ReceptionT]):
    """Publishes what an engine receives. At each gap, a new engine replaces the old one.

    Args:
        name: the block's name.
        port: the name of the message output.
        antennas: the number of antennas.
        vector_input: whether the antennas share one vector port.
        sps: samples per symbol.
        new_engine: makes an engine for a new stream.
    """

    def __init__(
        self,
        name: str,
        port: str,
        antennas: int,
        vector_input: bool,
        sps: float,
        new_engine: Callable[[], Engine[ReceptionT]],
    ) -> None:
        # Making the first engine checks the block's arguments.
        self._new_engine, self._engine = new_engine, new_engine()
        self._ports = Ports(int(antennas), "vector_input", vector_input)
        self._port = pmt.intern(port)
        self._sps = sps
        self._aligner = ChannelAligner(name, len(self._ports))
        self._radio = RadioMonitor(sps)
        self._engine_origin = 0  # the block's row that the engine counts as its row 0
        super().__init__(name, self._ports.types, [])
        self.message_port_register_out(self._port)

    def _contents(self, reception: Any) -> list[PduContents]:
        """The metadata and the vector of each PDU to send for `reception`."""
        raise NotImplementedError

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        first = self._input_position - self._aligner.withheld
        inputs, tags = self._aligner.align(inputs, tags, self._input_position)
        rows, done = self._ports.rows(inputs), 0
        for row, tags_on_row in groupby(tags, lambda tag: tag.offset):
            clock = copy(self._radio)  # as it was before any gap
            if gap := self._radio.read(list(tags_on_row)):
                self._publish(self._engine.process(rows[done : row - first]), clock)
                self._restart_engine(gap, row, clock)
                done = row - first
        self._publish(self._engine.process(rows[done:]), self._radio)
        return []

    def holds_back(self) -> bool:
        return True

    def flush(self) -> list[np.ndarray]:
        self._publish(self._engine.flush(), self._radio)
        return []

    def restart(self) -> None:
        self._restart_engine(
            Gap("restart"), self._input_position - self._aligner.withheld, self._radio
        )
        self._aligner.restart()
        self._radio = RadioMonitor(self._sps)

    def _restart_engine(self, gap: Gap, row: int, clock: RadioMonitor) -> None:
        """Ends the engine's stream at a gap before `row`. `clock` is the radio before the gap."""
        self._publish(self._engine.finish(), clock)
        log.warning("%s: %s", self.gateway.name(), gap.describe(row))
        self._engine, self._engine_origin = self._new_engine(), row

    def _publish(self, results: Sequence[ReceptionT], clock: RadioMonitor) -> None:
        for reception in results:
            start = self._engine_origin + int(reception.start)
            timing = {"start": start, "rx_time": clock.time_at(start)}
            for fields, vector in self._contents(reception):
                self.message_port_pub(self._port, make_pdu(fields | timing, vector))
