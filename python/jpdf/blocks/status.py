# SPDX-License-Identifier: GPL-3.0-or-later
"""Status messages: what they hold, and when the receiver sends them."""

import heapq
from collections.abc import Sequence
from typing import Any

import pmt

from ..receivers.results import Status
from .pdus import dictionary

PORT = pmt.intern("status")


def fields(status: Status) -> dict[str, Any]:
    return {
        "state": status.state.name.lower(),
        "locked": bool(status.locked),
        "sinr_db": float(status.sinr_db),
        "carrier_offset": float(status.carrier_offset),
        **{name: float(value) for name, value in status.choices.items()},
    }


def publish(block: Any, statuses: Sequence[Status], symbol: int, **more: object) -> None:
    """Send a dictionary for each user. `symbol` counts the block's output so far."""
    for user, status in enumerate(statuses):
        report = {"user": user, "symbol": symbol, **fields(status), **more}
        block.message_port_pub(PORT, dictionary(report))


class ReportTimes:
    """A report is due every `period` rows, at any row asked for, and at a new state or lock."""

    def __init__(self, period: int) -> None:
        self.period = period
        self._asked: list[int] = []
        self._last: list[tuple[int, bool]] = []

    def ask(self, row: int) -> None:
        heapq.heappush(self._asked, row)

    def next_after(self, row: int) -> int:
        while self._asked and self._asked[0] <= row:
            heapq.heappop(self._asked)
        return min([row - row % self.period + self.period, *self._asked[:1]])

    def has_changed(self, statuses: Sequence[Status]) -> bool:
        last, self._last = self._last, [(status.state, status.locked) for status in statuses]
        return last != self._last
