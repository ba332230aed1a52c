# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks that turn an array's samples into PDUs share."""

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

Contents = tuple[dict[str, Any], bytes | np.ndarray]  # a PDU's metadata and vector


class Found(Protocol):
    @property
    def start(self) -> int: ...


FoundT = TypeVar("FoundT", bound=Found, covariant=True)


class Engine(Protocol[FoundT]):
    def process(self, samples: np.ndarray) -> Sequence[FoundT]: ...

    def flush(self) -> Sequence[FoundT]: ...

    def finish(self) -> Sequence[FoundT]: ...


class PduReceiver(Block, Generic[FoundT]):
    """Publishes what an engine finds. Each gap ends the engine's stream, and starts a new one."""

    def __init__(
        self,
        name: str,
        port: str,
        antennas: int,
        vector_input: bool,
        sps: float,
        new_engine: Callable[[], Engine[FoundT]],
    ) -> None:
        self._new_engine, self._engine = new_engine, new_engine()  # which checks the arguments
        self._ports = Ports(int(antennas), "vector_input", vector_input)
        self._port = pmt.intern(port)
        self._sps = sps
        self._aligner = ChannelAligner(name, len(self._ports))
        self._radio = RadioMonitor(sps)
        self._origin = 0  # the engine's first row
        super().__init__(name, self._ports.types, [])
        self.message_port_register_out(self._port)

    def _contents(self, found: Any) -> list[Contents]:
        raise NotImplementedError

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        first = self._taken - self._aligner.withheld
        inputs, tags = self._aligner.align(inputs, tags, self._taken)
        rows, done = self._ports.rows(inputs), 0
        for row, together in groupby(tags, lambda tag: tag.offset):
            clock = copy(self._radio)  # as it was before any gap
            if gap := self._radio.read(list(together)):
                self._publish(self._engine.process(rows[done : row - first]), clock)
                self._start_anew(gap, row, clock)
                done = row - first
        self._publish(self._engine.process(rows[done:]), self._radio)
        return []

    def holds_back(self) -> bool:
        return True

    def flush(self) -> list[np.ndarray]:
        self._publish(self._engine.flush(), self._radio)
        return []

    def restart(self) -> None:
        self._start_anew(Gap("restart"), self._taken - self._aligner.withheld, self._radio)
        self._aligner.restart()
        self._radio = RadioMonitor(self._sps)

    def _start_anew(self, gap: Gap, row: int, clock: RadioMonitor) -> None:
        self._publish(self._engine.finish(), clock)
        log.warning("%s: %s", self.gateway.name(), gap.describe(row))
        self._engine, self._origin = self._new_engine(), row

    def _publish(self, results: Sequence[FoundT], clock: RadioMonitor) -> None:
        for found in results:
            start = self._origin + int(found.start)
            when = {"start": start, "rx_time": clock.time_at(start)}
            for fields, vector in self._contents(found):
                self.message_port_pub(self._port, make_pdu(fields | when, vector))
