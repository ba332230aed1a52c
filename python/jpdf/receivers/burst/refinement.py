# SPDX-License-Identifier: GPL-3.0-or-later
"""Improves a user's first decisions, by refitting the equalizer on the whole active span.

Unlike tracking, a refit may use the future as well as the past. It follows fading from both sides,
and can cancel the decided symbols of this user and of others. passes.py orders the refits.
"""

from collections.abc import Sequence
from itertools import pairwise

from ...bindings.burst import BlockFit, Equalizer, FilterStructure
from ...sync.paths import path_thresholds
from ...sync.template import Template
from . import tuning
from .lock import Fault, find_fault, has_sender_stopped
from .minimum_ser import minimise_ser
from .slips import repair_slips
from .user import SegmentUser


class Refiner:
    """One attempt at one user, from its first decisions to its final result.

    Attributes:
        user: The estimates, which each pass changes in place.
        template: The known symbols from which the user was acquired.
        initial: The equalizer that was fitted to the template.
        structure: The taps and the prior of the latest equalizer.
        lags: The lags of that equalizer, in symbols.
        blocks: The number of blocks into which `BlockFit` cuts the active span, to follow fading.
            It is 1 on a static channel.
        quality: The quality of the decisions in the active span.
        is_clean: Whether so few decisions are in doubt that more work would hardly change one.
        fault: What `judge_lock` last found. None means that the user is locked.
        has_cancelled: Whether a cancellation pass has run, and measured the paths again.
        kernel_width: The minimum-SER stage's kernel width, or zero if that stage changed nothing.
    """

    def __init__(self, user: SegmentUser, template: Template, initial: Equalizer) -> None:
        self.user, self.template, self.initial = user, template, initial
        self._set_structure(initial.structure)
        self.blocks, self.kernel_width = 1, 0.0
        self.fault: Fault | None = None
        self.has_cancelled = False
        self._fit: BlockFit | None = None
        self._active_length = user.active_span.stop - user.active_span.start
        self._noise = user.modulation.nominal_noise  # the errors' variance, for the next fit
        self._measure_quality()

    @property
    def is_static_and_clean(self) -> bool:
        return self.blocks == 1 and self.user.is_active_throughout and self.is_clean

    @property
    def is_received_to_its_end(self) -> bool:
        """Whether the user is locked until the segment ends, or until the sender falls silent."""
        user = self.user
        if self.fault or user.active_span.start:
            return False
        return user.is_active_throughout or has_sender_stopped(user, self.initial)

    @property
    def is_as_good_as_on_template(self) -> bool:
        """Whether the MSE over the active span is about that of the template's symbols.

        If it is much higher, the payload holds interference that the template lacked, such as a
        user who trains later. A refit can cancel that, even if it has caused no wrong decision.
        """
        on_template = self.user.quality(self.template.part).error_sum / self.template.span
        overall = self.quality.error_sum / self._active_length
        return overall <= tuning.MAX_MSE_OVER_TEMPLATE * on_template

    @property
    def _equalizers(self) -> list[Equalizer]:
        """The latest equalizers, in order of time."""
        return self._fit.equalizers if self._fit else [self.initial]

    def first_pass(self, cancelled: Sequence[SegmentUser], *, may_shorten_blocks: bool) -> None:
        """Refits on all the first decisions, and again if that brings cycle slips to light."""
        weight_count = self._active_length / tuning.SYMBOLS_PER_WEIGHT
        self._set_structure(FilterStructure(self.user, weight_count, cancelled))
        self._refit(may_shorten_blocks=may_shorten_blocks)
        if not self.is_clean and repair_slips(self.user, self.template):
            self.blocks = 1  # the slips may have been mistaken for fading
            self._refit(may_shorten_blocks=may_shorten_blocks)

    def cancellation_pass(self, cancelled: Sequence[SegmentUser]) -> int:
        """Measures the paths from the decisions, and refits with these users' symbols cancelled.

        Returns the number of decisions that changed.
        """
        user, active = self.user, self.user.active_span
        # Measure the paths on the payload alone if it is long enough, because a narrowband training
        # also correlates with a DC offset or a tone.
        start = self.template.lead + self.template.span
        start = start if active.stop - start >= self.template.span else active.start
        count = min(active.stop - start, tuning.PATH_PROFILE_LENGTH)
        user.measure_paths(slice(start, start + count), path_thresholds(user.segment.beam_streams))
        self.has_cancelled = True
        symbols_per_fit = self._active_length * min(2 / self.blocks, 1)  # two blocks per fit
        weight_count = symbols_per_fit / tuning.SYMBOLS_PER_WEIGHT
        self._set_structure(FilterStructure(user, weight_count, cancelled))
        return self._refit(may_shorten_blocks=True)

    def next_pass(self) -> int:
        """Refits the same taps, with a prior estimated from the last fit's weights.

        Returns the number of decisions that changed.
        """
        assert self._fit
        self.structure = self._fit.reestimated_structure()
        return self._refit(may_shorten_blocks=False)

    def minimise_ser(self) -> None:
        """Runs the minimum-SER stage, which needs a static channel."""
        if self.blocks > 1 or self.is_clean:
            return
        trusts_decisions = self.quality.boundary_ratio < tuning.RELIABLE_BOUNDARY_RATIO
        self.kernel_width = minimise_ser(self.user, self.structure, trusts_decisions)
        if self.kernel_width:
            self._measure_quality()

    def judge_lock(self) -> None:
        self.fault = find_fault(self.user, self.template, self.user.active_span, self.quality)

    def finish(self, sampled_symbols: int) -> None:
        """Decides the symbols at the end of the samples, and those outside the active span.

        The samples hold `sampled_symbols` symbols, counted from the start of the segment.
        """
        user, active = self.user, self.user.active_span
        if sampled_symbols - self.lags[-1] < active.stop:
            self._truncate_at_the_end(sampled_symbols)
        if user.is_active_throughout:
            return
        # Outside the active span, hold the nearest equalizer and the nearest carrier phase.
        equalizers = self._equalizers
        for part, equalizer, nearest_symbol in (
            (slice(0, active.start), equalizers[0], active.start),
            (slice(active.stop, user.length), equalizers[-1], active.stop - 1),
        ):
            user.clear_remodulated(part)
            equalizer.apply(user, part, were_fitted=False)
            user.hold_carrier(part, nearest_symbol)
            user.demodulate(part)

    def _set_structure(self, structure: FilterStructure) -> None:
        self.structure, self.lags = structure, structure.lags

    def _measure_quality(self) -> None:
        self.quality = quality = self.user.quality(self.user.active_span)
        # A decision that is wrong with a small probability p has a variance near p * spacing^2.
        expected_errors = quality.variance_sum / self.user.modulation.spacing_squared
        self.is_clean = (
            expected_errors < tuning.CLEAN_EXPECTED_ERRORS
            and quality.peak_boundary_ratio < tuning.CLEAN_PEAK_BOUNDARY_RATIO
        )

    def _refit(self, *, may_shorten_blocks: bool) -> int:
        """Fits, equalizes and decides again. Returns the number of decisions that changed."""
        user, fit = self.user, self._fit_blocks(self.blocks)
        self._fit = self._with_shorter_blocks(fit) if may_shorten_blocks else fit
        changes = self._fit.commit_to(user)
        self._measure_quality()
        # A real constellation's errors are measured on one axis, but the fit sees both axes.
        axes = 2 if user.modulation.is_real else 1
        self._noise = self.quality.error_sum / self._active_length * axes
        return changes

    def _fit_blocks(self, blocks: int) -> BlockFit:
        user, variance_sum = self.user, self.quality.variance_sum
        return BlockFit(user, self.structure, user.active_span, blocks, self._noise, variance_sum)

    def _with_shorter_blocks(self, fit: BlockFit) -> BlockFit:
        """Tries 3, 6, 12, ... blocks, from the present number up, and returns the best fit."""
        blocks, nominal_noise = self.blocks, self.user.modulation.nominal_noise
        fast_fading_mse = tuning.FAST_FADING_MSE * nominal_noise
        if fit.mse < tuning.NEGLIGIBLE_FADING_MSE * nominal_noise or (
            blocks == 1
            and fit.mse < fast_fading_mse
            and fit.drift(tuning.DRIFT_SECTIONS) < tuning.MAX_STATIC_DRIFT
        ):
            return fit
        # The equalizer between two blocks is fitted to both. At this block length it still has more
        # symbols than weights.
        min_length = max(tuning.MIN_BLOCK_LENGTH, len(self.structure.taps) / 1.5)
        while self._active_length / (blocks := max(2 * blocks, 3)) >= min_length:
            finer = self._fit_blocks(blocks)
            if finer.mse < tuning.SHORTER_BLOCKS_THRESHOLD * fit.mse:
                self.blocks, fit = blocks, finer
            elif fit.mse < fast_fading_mse:
                # With a larger MSE the search goes on, because under fast fading the gain may come
                # only with much shorter blocks.
                break
        return fit

    def _truncate_at_the_end(self, sampled_symbols: int) -> None:
        """Equalizes the last symbols without the lags that reach past the end of the samples.

        An equalizer that expects echoes which were cut off is worse than a shorter one.
        """
        user, active = self.user, self.user.active_span
        stop = active.stop
        for lag, next_lag in pairwise(self.lags):
            start = max(sampled_symbols - next_lag, active.start)  # `next_lag` is missing from here
            if lag >= 0 and start < stop:
                shorter = self._equalizers[-1].truncated(lag, user.modulation.kernel)
                shorter.apply(user, slice(start, stop), were_fitted=self._fit is not None)
                stop = start
        user.demodulate(slice(max(stop - tuning.BOUNDARY_RATIO_WINDOW, active.start), active.stop))
        self._measure_quality()
