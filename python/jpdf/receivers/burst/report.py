# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's `Status`, accumulated over the segments of a burst."""

import math

from ..results import State, Status
from .lock import Fault, find_fault, has_sender_stopped
from .refinement import Refiner
from .timing import has_slipped

# Beyond this, the search for the clock may have stopped at the end of its range, and then the
# symbols slip.
_MAX_LOCKED_CLOCK_OFFSET = 0.028


class UserReport:
    """Combines one user's results from successive segments into a status.

    With `may_end_early`, a sender that stops before the burst's end still counts as locked.

    Attributes:
        status: The status after the segments so far.
        fault: The first fault in any of those segments, or None if the user is locked.
    """

    status = Status(State.TRACKING)

    def __init__(self, may_end_early: bool) -> None:
        self._may_end_early, self._has_stopped = may_end_early, False
        # The squared errors are divided by the constellation's mean energy.
        self._error_sum, self._symbol_count = 0.0, 0
        self.fault: Fault | None = None

    def add(
        self,
        result: Refiner,
        new_symbols: slice,
        judged_length: int,
        mixer_frequency: float,
        clock_offset: float,
    ) -> None:
        """Takes in the next segment. Symbols are counted from that segment's start.

        Args:
            result: This user's result in the segment.
            new_symbols: The symbols that this segment gives out, which alone count for the SINR.
            judged_length: The number of symbols that certainly belong to this burst.
            mixer_frequency: What the front end mixed down by, in cycles per symbol.
            clock_offset: The sender's symbol rate over the nominal rate, minus one.
        """
        if self._has_stopped:
            return
        user, active = result.user, result.user.active_span
        self._has_stopped = has_sender_stopped(user, result.initial)
        whole = slice(0, min(user.length, judged_length))
        sent = slice(active.start, min(active.stop, judged_length)) if self._has_stopped else whole
        judged = sent if self._may_end_early else whole
        self.fault = self.fault or (
            result.fault
            if judged == active
            else find_fault(user, result.template, judged, result.quality)
        )
        if abs(clock_offset) > _MAX_LOCKED_CLOCK_OFFSET:
            self.fault = self.fault or Fault.SLIP
        is_static = result.blocks == 1 and result.has_cancelled  # refitted on all the decisions
        if not (self.fault or result.is_static_and_clean) and has_slipped(user, is_static):
            self.fault = Fault.SLIP

        measured = slice(max(new_symbols.start, sent.start), min(new_symbols.stop, sent.stop))
        quality = result.quality if measured == active else user.quality(measured)
        self._error_sum += quality.error_sum / user.modulation.energy
        self._symbol_count += max(measured.stop - measured.start, 0)
        sinr_db = -10 * math.log10(self._error_sum / max(self._symbol_count, 1) + 1e-9)

        # The frequency is measured from the middle of the template, where the phase is surest.
        anchor = min(active.start + result.template.span // 2, (active.start + active.stop) // 2)
        self.status = Status(
            State.TRACKING,
            self.fault is None,
            max(sinr_db, Status.sinr_db),
            mixer_frequency + user.mean_frequency(active.stop - 1, anchor),
            {
                "branches": user.segment.branches,
                "window": result.lags[-1] - result.lags[0] + 1,
                "memory": 2 * (active.stop - active.start) // max(result.blocks, 2),
                "kernel_width": result.kernel_width,
                "clock_offset_ppm": 1e6 * clock_offset,
            },
            1e6 * clock_offset,
        )
