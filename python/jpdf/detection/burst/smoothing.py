"""Refits on all that was heard: they follow fading both ways, and cancel decided symbols."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...bindings import core
from ..paths import delay_profile
from ..template import MAX_ECHO, Template
from . import tuning
from .fit import Filter, fit, shape_for
from .lock import Fault, fault_of
from .segment import MARGIN
from .slips import mend_slips
from .user import User


class Smoother:
    """The heard symbols are cut into `blocks`, one if the channel is static.

    Each edge of a block has a filter, fitted to the blocks beside it, and fades into the next one.
    """

    def __init__(self, user: User, template: Template, cancelled: Sequence[User]) -> None:
        self.user, self.template = user, template
        self._rows = user.heard.stop - user.heard.start
        self.blocks = 1
        self._noise = user.modulation.working_noise
        self.shape = shape_for(user, self._rows / tuning.ROWS_A_WEIGHT, cancelled)
        self.filters: list[Filter] = []
        self.fault: Fault | None = None
        self.has_cancelled = False

    @property
    def is_clean(self) -> bool:
        """Whether no symbol is near a boundary, so that more work would change no decision."""
        return self.user.misfits[self.user.heard].max() < tuning.CLEAN_MISFIT

    @property
    def is_static_and_clean(self) -> bool:
        return self.blocks == 1 and self.user.is_all_heard and self.is_clean

    def first_pass(self) -> None:
        self._adopt(self._shortest_useful_blocks())
        if not self.is_clean and mend_slips(self.user, self.template):
            self.blocks = 1
            self._adopt(self._shortest_useful_blocks())

    def cancel(self, users: Sequence[User]) -> int:
        """A pass with the paths that the decisions show, and these users' symbols cancelled."""
        user = self.user
        count = min(self._rows, tuning.PROFILE_LENGTH)
        start = min(max(self.template.lead, user.heard.start), user.heard.stop - count)
        around = user.segment.beams[:, start + MARGIN - MAX_ECHO :][:, : count + 2 * MAX_ECHO]
        profile = delay_profile(around, user.remodulated[start : start + count], 0)
        user.profile, self.has_cancelled = profile if profile.any() else user.profile, True
        self.shape = shape_for(
            user, self._rows * min(2 / self.blocks, 1) / tuning.ROWS_A_WEIGHT, users
        )
        return self._adopt(self._shortest_useful_blocks())

    def next_pass(self) -> int:
        """One with the prior that the last pass suggests. Returns how many decisions changed."""
        evidence = sum(local.evidence() for local in self.filters) / len(self.filters)
        self.shape = self.shape.learnt(evidence, self.user.segment)
        return self._adopt(self._fit(self.blocks))

    def judge(self) -> None:
        self.fault = fault_of(self.user, self.template, self.user.heard)

    def _shortest_useful_blocks(self) -> tuple[list[Filter], np.ndarray]:
        best = self._fit(self.blocks)
        error, blocks = self._error(best[1]), self.blocks
        while error > tuning.STATIC_ERROR * self.user.modulation.working_noise:
            blocks = max(2 * blocks, 3)
            if self._rows / blocks < max(tuning.SHORTEST_BLOCK, len(self.shape.taps) / 1.5):
                break
            finer = self._fit(blocks)
            finer_error = self._error(finer[1])
            if finer_error < tuning.FINER_GAIN * error:
                self.blocks, best, error = blocks, finer, finer_error
            elif (
                error < 4 * self.user.modulation.working_noise
            ):  # above, fast fading can still hide
                break
        return best

    def _fit(self, blocks: int) -> tuple[list[Filter], np.ndarray]:
        user, heard, shape = self.user, self.user.heard, self.shape
        if blocks == 1:
            whole = fit(user, shape, heard, self._noise)
            return [whole], whole.on_fitted(heard.start, heard.stop)
        edges = [heard.start + self._rows * block // blocks for block in range(blocks + 1)]
        grams = [core.gram(user.segment.streams, shape.taps, [rows]) for rows in pairwise(edges)]
        filters = []
        for edge in range(blocks + 1):
            first, last = max(edge - 1, 0), min(edge, blocks - 1)
            start, stop = edges[first], edges[last + 1]
            gram = grams[first] + grams[last] if first != last else grams[first]
            doubt = float(user.variances[start:stop].sum())
            filters.append(Filter(user, shape, gram, stop - start, doubt, self._noise))
        pieces = []
        for (start, stop), (earlier, later) in zip(pairwise(edges), pairwise(filters), strict=True):
            outputs = earlier.on_fitted(start, stop)
            fade = np.arange(stop - start, dtype=np.float32) / np.float32(stop - start)
            pieces.append(outputs + fade * (later.on_fitted(start, stop) - outputs))
        return filters, np.concatenate(pieces)

    def _error(self, outputs: np.ndarray) -> float:
        miss = outputs - self.user.remodulated[self.user.heard]
        return float(np.vdot(miss, miss).real) / len(miss)

    def _adopt(self, fitted: tuple[list[Filter], np.ndarray]) -> int:
        user, heard, before = self.user, self.user.heard, self.user.indices.copy()
        self.filters, user.outputs[heard] = fitted
        user.smooth_carrier(heard)
        user.demodulate(heard)
        self._noise = (
            float(user.errors[heard].sum()) / self._rows * (2 if user.modulation.is_real else 1)
        )
        return np.count_nonzero(before != user.indices)

    def finish(self, sampled: int) -> None:
        """Does the symbols at the edges. The samples end with symbol number `sampled`."""
        user, heard = self.user, self.user.heard
        last = heard.stop
        for lag in self.shape.lags[:-1][self.shape.lags[:-1] >= 0].tolist():
            # A filter that expects echoes which the samples cut off is worse than a shorter one.
            first = max(sampled - self.shape.lags[self.shape.lags > lag].item(0), heard.start)
            if first < last:
                shorter = self.filters[-1].refitted(user, self.shape.up_to(lag, user.segment))
                user.outputs[first:last], last = shorter.on_fitted(first, last), first
        if last < heard.stop:
            user.demodulate(slice(max(last - tuning.MISFIT_WINDOW, heard.start), heard.stop))
        before, after = slice(0, heard.start), slice(heard.stop, user.segment.length)
        for part, nearest in ((before, 0), (after, -1)):
            if part.start < part.stop:
                user.remodulated[part] = 0
                user.outputs[part] = self.filters[nearest].on_new(part.start, part.stop)
                user.phases[part] = user.phases[heard][nearest]
                user.demodulate(part)
