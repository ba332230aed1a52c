# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers' status messages: what they hold, and when they are sent."""

import heapq
from collections.abc import Sequence
from typing import Any

import pmt

from ..receivers.results import Status
from .pdus import dictionary

PORT = pmt.intern("status")


def fields(status: Status) -> dict[str, Any]:
    """One user's status as plain Python values, for a PMT dictionary."""
    return {
        "state": status.state.name.lower(),
        "locked": bool(status.locked),
        "sinr_db": float(status.sinr_db),
        "carrier_offset": float(status.carrier_offset),
        "clock_offset_ppm": float(status.clock_offset_ppm),
        **{name: float(value) for name, value in status.choices.items()},
    }


def publish(block: Any, statuses: Sequence[Status], symbol: int, **more: object) -> None:
    """Sends one dictionary per user on the `status` port of `block`.

    Args:
        block: the block that sends them.
        statuses: one status per user.
        symbol: how many symbols the block has output so far.
        **more: further entries for every dictionary.
    """
    for user, status in enumerate(statuses):
        report = {"user": user, "symbol": symbol, **fields(status), **more}
        block.message_port_pub(PORT, dictionary(report))


class ReportTimes:
    """When a report is due: every `period` rows, at requested rows, and at a new state or lock."""

    def __init__(self, period: int) -> None:
        self.period = period
        self._requested_rows: list[int] = []
        self._last_states: list[tuple[int, bool]] = []

    def request(self, row: int) -> None:
        heapq.heappush(self._requested_rows, row)

    def next_after(self, row: int) -> int:
        """The first row after `row` at which a periodic or a requested report is due."""
        while self._requested_rows and self._requested_rows[0] <= row:
            heapq.heappop(self._requested_rows)
        return min([row - row % self.period + self.period, *self._requested_rows[:1]])

    def has_changed(self, statuses: Sequence[Status]) -> bool:
        """Whether any user's state or lock differs from what it was at the previous call."""
        last, self._last_states = (
            self._last_states,
            [(status.state, status.locked) for status in statuses],
        )
        return last != self._last_states
