# SPDX-License-Identifier: GPL-3.0-or-later
"""Refits on all that was heard: they follow fading both ways, and cancel decided symbols."""

from collections.abc import Sequence
from itertools import pairwise

from ...bindings.burst import BlockFit, Filter, Shape
from ...sync.paths import path_thresholds
from ...sync.template import Template
from . import tuning
from .lock import Fault, fault_of
from .minimum_ser import minimise_ser
from .slips import mend_slips
from .user import User


class Smoother:
    """The heard symbols are cut into `blocks`, one if the channel is static.

    Each edge of a block has a filter, fitted to the blocks beside it, and fades into the next one.
    """

    def __init__(self, user: User, template: Template, first: Filter) -> None:
        self.user, self.template, self.first = user, template, first
        self._set_shape(first.shape)
        self._fit: BlockFit | None = None
        self._rows = user.heard.stop - user.heard.start
        self._measure()
        self.blocks, self.kernel_width = 1, 0.0
        self._noise = user.modulation.working_noise
        self.fault: Fault | None = None
        self.has_cancelled = False

    @property
    def is_static_and_clean(self) -> bool:
        return self.blocks == 1 and self.user.is_all_heard and self.is_clean

    @property
    def _filters(self) -> list[Filter]:
        return self._fit.filters if self._fit else [self.first]

    def first_pass(self, cancelled: Sequence[User], *, may_shorten: bool) -> None:
        self._set_shape(Shape(self.user, self._rows / tuning.ROWS_A_WEIGHT, cancelled))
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
        user.measure_paths(slice(start, start + count), path_thresholds(user.segment.beam_streams))
        self.has_cancelled = True
        rows = self._rows * min(2 / self.blocks, 1)
        self._set_shape(Shape(user, rows / tuning.ROWS_A_WEIGHT, users))
        return self._refit(may_shorten=True)

    def next_pass(self) -> int:
        """One with the prior that the last pass suggests. Returns how many decisions changed."""
        assert self._fit
        self.shape = self._fit.learnt_shape()
        return self._refit(may_shorten=False)

    def minimise_ser(self) -> None:
        user = self.user
        if self.blocks > 1 or self.is_clean:
            return
        self.kernel_width = minimise_ser(
            user, self.shape, self.quality.boundary_ratio < tuning.RELIABLE_BOUNDARY_RATIO
        )
        if self.kernel_width:
            self._measure()

    def judge(self) -> None:
        self.fault = fault_of(self.user, self.template, self.user.heard, self.quality)

    def _set_shape(self, shape: Shape) -> None:
        self.shape, self.lags = shape, shape.lags

    def _measure(self) -> None:
        self.quality = quality = self.user.quality(self.user.heard)
        expected_errors = quality.variance / self.user.modulation.spacing_squared
        # So few decisions are in doubt that more work would hardly change one.
        self.is_clean = (
            expected_errors < tuning.CLEAN_ERRORS
            and quality.peak_boundary_ratio < tuning.CLEAN_BOUNDARY_RATIO
        )

    def _refit(self, *, may_shorten: bool) -> int:
        user, fit = self.user, self._fit_in(self.blocks)
        self._fit = self._with_shorter_blocks(fit) if may_shorten else fit
        changes = self._fit.hand_to(user)
        self._measure()
        self._noise = self.quality.error / self._rows * (2 if user.modulation.is_real else 1)
        return changes

    def _fit_in(self, blocks: int) -> BlockFit:
        user = self.user
        return BlockFit(user, self.shape, user.heard, blocks, self._noise, self.quality.variance)

    def _with_shorter_blocks(self, fit: BlockFit) -> BlockFit:
        blocks, working_noise = self.blocks, self.user.modulation.working_noise
        hopeless = tuning.HOPELESS_ERROR * working_noise
        if fit.error < tuning.STATIC_ERROR * working_noise or (
            blocks == 1
            and fit.error < hopeless
            and fit.drift(tuning.DRIFT_PARTS) < tuning.STATIC_DRIFT
        ):
            return fit
        shortest = max(tuning.SHORTEST_BLOCK, len(self.shape.taps) / 1.5)
        while self._rows / (blocks := max(2 * blocks, 3)) >= shortest:
            finer = self._fit_in(blocks)
            if finer.error < tuning.FINER_GAIN * fit.error:
                self.blocks, fit = blocks, finer
            elif fit.error < hopeless:
                break
        return fit

    def finish(self, sampled: int) -> None:
        """Does the symbols at the edges. The samples end before symbol number `sampled`."""
        user, heard = self.user, self.user.heard
        if sampled - self.lags[-1] < heard.stop:
            self._shorten_at_the_end(sampled)
        if user.is_all_heard:
            return
        before, after = slice(0, heard.start), slice(heard.stop, user.length)
        for part, nearest in ((before, 0), (after, -1)):
            user.remodulated[part] = 0
            self._filters[nearest].apply(user, part, were_fitted=False)
            user.phases[part] = user.phases[heard][nearest]
            user.demodulate(part)

    def _shorten_at_the_end(self, sampled: int) -> None:
        """A filter that expects echoes which the samples cut off is worse than a shorter one."""
        user, heard, last = self.user, self.user.heard, self.user.heard.stop
        for lag, next_lag in pairwise(self.lags):
            first = max(sampled - next_lag, heard.start)
            if lag >= 0 and first < last:
                shorter = self._filters[-1].up_to(lag, user.modulation.kernel)
                shorter.apply(user, slice(first, last), were_fitted=self._fit is not None)
                last = first
        user.demodulate(slice(max(last - tuning.BOUNDARY_RATIO_WINDOW, heard.start), heard.stop))
        self._measure()
