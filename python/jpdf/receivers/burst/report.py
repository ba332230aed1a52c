# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's status, gathered over the segments of a burst."""

import math

from ..results import State, Status
from .lock import Fault, fault_of, has_ended
from .smoothing import Smoother


class Report:
    status = Status(State.TRACKING)

    def __init__(self, may_end_early: bool) -> None:
        self._may_end_early, self._has_ended = may_end_early, False
        self._error, self._symbols = 0.0, 0
        self.fault: Fault | None = None

    def add(
        self, smoother: Smoother, given: slice, judged: int, mixed_by: float, clock_offset: float
    ) -> None:
        """Of a segment, `given` is the new part. The symbols before `judged` are the burst's."""
        if self._has_ended:
            return
        user, heard = smoother.user, smoother.user.heard
        self._has_ended = not user.is_all_heard and has_ended(user)
        whole = slice(0, min(user.length, judged))
        sent = slice(heard.start, min(heard.stop, judged)) if self._has_ended else whole
        part = sent if self._may_end_early else whole
        self.fault = self.fault or (
            smoother.fault
            if part == heard
            else fault_of(user, smoother.template, part, smoother.quality)
        )
        measured = slice(max(given.start, sent.start), min(given.stop, sent.stop))
        quality = smoother.quality if measured == heard else user.quality(measured)
        self._error += quality.error / user.modulation.energy
        self._symbols += max(measured.stop - measured.start, 0)
        sinr_db = -10 * math.log10(self._error / max(self._symbols, 1) + 1e-9)
        # The phase is surest in the middle of the template.
        anchor = min(heard.start + smoother.template.span // 2, (heard.start + heard.stop) // 2)
        self.status = Status(
            State.TRACKING,
            self.fault is None,
            max(sinr_db, Status.sinr_db),
            mixed_by + user.frequency_at(heard.stop - 1, anchor),
            {
                "branches": user.segment.branches,
                "window": smoother.lags[-1] - smoother.lags[0] + 1,
                "memory": 2 * (heard.stop - heard.start) // max(smoother.blocks, 2),
                "kernel_width": smoother.kernel_width,
                "clock_offset_ppm": 1e6 * clock_offset,
            },
        )
