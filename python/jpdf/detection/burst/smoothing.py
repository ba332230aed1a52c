"""Refits on all that was heard: they follow fading both ways, and cancel decided symbols."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...bindings import core
from ..paths import find_paths
from ..template import Template
from . import tuning
from .fit import Filter, fit, shape_for
from .lock import Fault, fault_of
from .minimum_ser import minimise_ser
from .segment import MARGIN
from .slips import mend_slips
from .user import User


class Smoother:
    """The heard symbols are cut into `blocks`, one if the channel is static.

    Each edge of a block has a filter, fitted to the blocks beside it, and fades into the next one.
    """

    def __init__(self, user: User, template: Template, first: Filter) -> None:
        self.user, self.template, self.filters, self.shape = user, template, [first], first.shape
        self._rows = user.heard.stop - user.heard.start
        self.quality = user.quality(user.heard)
        self.blocks, self.kernel_width = 1, 0.0
        self._noise = user.modulation.working_noise
        self.fault: Fault | None = None
        self.has_cancelled = self._has_refitted = False

    @property
    def is_clean(self) -> bool:
        """Whether so few decisions are in doubt that more work would hardly change one."""
        expected_errors = self.quality.variance / self.user.modulation.spacing_squared
        return (
            expected_errors < tuning.CLEAN_ERRORS and self.quality.peak_misfit < tuning.CLEAN_MISFIT
        )

    @property
    def is_static_and_clean(self) -> bool:
        return self.blocks == 1 and self.user.is_all_heard and self.is_clean

    def first_pass(self, cancelled: Sequence[User], *, may_shorten: bool) -> None:
        self.shape = shape_for(self.user, self._rows / tuning.ROWS_A_WEIGHT, cancelled)
        self._refit(may_shorten=may_shorten)
        if not self.is_clean and mend_slips(self.user, self.template):
            self.blocks = 1
            self._refit(may_shorten=may_shorten)

    def cancel(self, users: Sequence[User]) -> int:
        """A pass with the paths that the decisions show, and these users' symbols cancelled."""
        user, start = self.user, self.template.lead + self.template.span
        # The payload alone, if there is enough: a training can resemble the DC offset, or a tone.
        start = start if user.heard.stop - start >= self.template.span else user.heard.start
        count = min(user.heard.stop - start, tuning.PROFILE_LENGTH)
        paths = find_paths(user.segment.beams, MARGIN + start, user.remodulated[start:][:count], 0)
        user.paths, self.has_cancelled = paths or user.paths, True
        self.shape = shape_for(
            user, self._rows * min(2 / self.blocks, 1) / tuning.ROWS_A_WEIGHT, users
        )
        return self._refit(may_shorten=True)

    def next_pass(self) -> int:
        """One with the prior that the last pass suggests. Returns how many decisions changed."""
        evidence = np.mean([local.kernel.evidence() for local in self.filters], axis=0)
        self.shape = self.shape.learnt(evidence, self.user.segment)
        return self._refit(may_shorten=False)

    def minimise_ser(self) -> None:
        user = self.user
        if self.blocks > 1 or self.is_clean:
            return
        self.kernel_width = minimise_ser(
            user, self.filters[0], self.quality.misfit < tuning.RELIABLE_MISFIT
        )
        if self.kernel_width:
            self.quality = user.quality(user.heard)

    def judge(self) -> None:
        self.fault = fault_of(self.user, self.template, self.user.heard, self.quality)

    def _refit(self, *, may_shorten: bool) -> int:
        user, heard, before = self.user, self.user.heard, self.user.indices.copy()
        self.filters, self._has_refitted = self._fit(self.blocks, user.outputs), True
        if may_shorten:
            self._shorten_blocks()
        user.smooth_carrier(heard)
        user.demodulate(heard)
        self.quality = user.quality(heard)
        self._noise = self.quality.error / self._rows * (2 if user.modulation.is_real else 1)
        return int(np.count_nonzero(before != user.indices))

    def _shorten_blocks(self) -> None:
        user, blocks, error = self.user, self.blocks, self._error(self.user.outputs)
        hopeless = tuning.HOPELESS_ERROR * user.modulation.working_noise
        is_small = error < tuning.STATIC_ERROR * user.modulation.working_noise
        if is_small or (
            blocks == 1
            and error < hopeless
            and self.filters[0].drift(user.heard) < tuning.STATIC_DRIFT
        ):
            return
        outputs, shortest = (
            user.outputs.copy(),
            max(tuning.SHORTEST_BLOCK, len(self.shape.taps) / 1.5),
        )
        while self._rows / (blocks := max(2 * blocks, 3)) >= shortest:
            filters = self._fit(blocks, outputs)
            if (finer := self._error(outputs)) < tuning.FINER_GAIN * error:
                self.blocks, self.filters, user.outputs[:], error = blocks, filters, outputs, finer
            elif error < hopeless:
                break

    def _fit(self, blocks: int, outputs: np.ndarray) -> list[Filter]:
        user, heard, shape = self.user, self.user.heard, self.shape
        if blocks == 1:
            whole = fit(user, shape, heard, self._noise, self.quality.variance)
            whole.apply(heard, were_fitted=True, into=outputs)
            return [whole]
        edges = [heard.start + self._rows * block // blocks for block in range(blocks + 1)]
        grams = [core.gram(user.segment.streams, shape.taps, [rows]) for rows in pairwise(edges)]
        filters = []
        for edge in range(blocks + 1):
            first, last = max(edge - 1, 0), min(edge, blocks - 1)
            start, stop = edges[first], edges[last + 1]
            gram = grams[first] + grams[last] if first != last else grams[first]
            doubt = self.quality.variance * (stop - start) / self._rows
            filters.append(Filter(user, shape, gram, stop - start, doubt, self._noise))
        later = outputs.copy()
        for block, (start, stop) in enumerate(pairwise(edges)):
            part, fade = (
                slice(start, stop),
                np.arange(stop - start, dtype=np.float32) / (stop - start),
            )
            filters[block].apply(part, were_fitted=True, into=outputs)
            filters[block + 1].apply(part, were_fitted=True, into=later)
            outputs[part] += fade * (later[part] - outputs[part])
        return filters

    def _error(self, outputs: np.ndarray) -> float:
        miss = outputs[self.user.heard] - self.user.remodulated[self.user.heard]
        return float(np.vdot(miss, miss).real) / len(miss)

    def finish(self, sampled: int) -> None:
        """Does the symbols at the edges. The samples end before symbol number `sampled`."""
        user, heard = self.user, self.user.heard
        if sampled - self.shape.lags[-1] < heard.stop:
            self._shorten_at_the_end(sampled)
        if user.is_all_heard:
            return
        before, after = slice(0, heard.start), slice(heard.stop, user.segment.length)
        for part, nearest in ((before, 0), (after, -1)):
            user.remodulated[part] = 0
            self.filters[nearest].apply(part, were_fitted=False)
            user.phases[part] = user.phases[heard][nearest]
            user.demodulate(part)

    def _shorten_at_the_end(self, sampled: int) -> None:
        """A filter that expects echoes which the samples cut off is worse than a shorter one."""
        user, heard, last = self.user, self.user.heard, self.user.heard.stop
        for lag, next_lag in pairwise(self.shape.lags):
            first = max(sampled - next_lag, heard.start)
            if lag >= 0 and first < last:
                shorter = self.filters[-1].refitted(self.shape.up_to(lag, user.segment))
                shorter.apply(slice(first, last), were_fitted=self._has_refitted)
                last = first
        user.demodulate(slice(max(last - tuning.MISFIT_WINDOW, heard.start), heard.stop))
        self.quality = user.quality(heard)
