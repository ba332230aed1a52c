# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the first channel, carrier offsets and filters, from the known symbols alone.

Every segment that does not continue from another starts from these estimates, and then improves
them with its own decisions.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...bindings import ofdm
from ...bindings.ofdm import ChannelEstimator, PilotPairs, SpatialWhitener
from .aliases import allowed_delays
from .covariance import (
    MIN_ERROR_RATIO,
    POOL_ALL,
    CovarianceChoice,
    PooledCovariance,
    ResidualSums,
    choose_covariance,
)
from .frame import OfdmFrame
from .phase_tracker import InitialCarrier
from .training_rows import densest_training_rows

# The blind covariance is taken over this many rows, beginning this far before the training. They
# lie near the training, so that they show the same interferers.
BLIND_ROWS = 64
BLIND_ROWS_BEFORE_TRAINING = 8
# Loadings of the blind covariance, relative to the samples' power, under which the carrier offsets
# are measured. Each one nulls weaker signals than the one before.
CARRIER_LOADINGS = (1e-1, 1e-2, 1e-3, 1e-5)
# A frequency estimate with this standard deviation, in radians per row, needs no more nulling.
GOOD_FREQUENCY_DEVIATION = 0.02
# A loading, relative to the samples' power, that is so heavy that the filter is a matched filter.
MATCHED_FILTER_LOADING = 1e3
# If nulling lowers the natural logarithm of the error power by this much (3 dB), there is an
# interferer, and the channel is fitted again with that interferer suppressed.
MIN_NULLING_GAIN = 0.7
# Under interference, the fit restarts for as long as each restart divides the channel's power by
# this ratio. It is then refined until the channel changes by less than this fraction of its norm.
# The two counts bound the time.
MIN_RESTART_POWER_RATIO = 1.5
CHANNEL_TOLERANCE = 0.1
MAX_RESTARTS = 6
MAX_REFINEMENTS = 4
# The rows around the training show a new interferer if their unexplained power exceeds these
# fractions of the strongest user's power and of the noise power, which allow for estimation errors.
USER_POWER_MARGIN = 0.15
NOISE_POWER_MARGIN = 0.3
# The cap on the fit's parameters per known element. Corrections divide by one minus that fraction.
MAX_PARAMETER_FRACTION = 0.9


@dataclass(frozen=True)
class InitialEstimates:
    """What a segment begins with."""

    channel: np.ndarray  # (1, users, antennas, columns)
    filters: np.ndarray  # shaped like the channel
    covariance: PooledCovariance
    estimator: ChannelEstimator  # holds the power delay profiles learnt so far
    carriers: list[InitialCarrier]  # one per user; empty when the segment continues from another


class Acquisition:
    """Fits the channel to the training rows: the few rows that hold the most known symbols.

    There are two sources for the interference's covariance. The residuals of the training are free
    of the users, but a few pilots show little of an interferer whose direction changes with
    frequency. The "blind" covariance of the raw samples around the training shows that interferer
    well, but it holds the users too. It is therefore loaded to about the users' power, so that
    only much stronger signals are nulled.
    """

    def __init__(
        self, frame: OfdmFrame, pilot_counts: np.ndarray, interference_span: int | None
    ) -> None:
        """`pilot_counts`, (users, rows), counts the pilots that were not lost."""
        self._frame, self._interference_span = frame, interference_span
        self._subcarriers, users = len(frame.indices), len(pilot_counts)
        _, antennas, columns = frame.samples.shape
        self._estimator = ChannelEstimator(users, antennas, columns, frame.indices)

        rows_by_user = [
            densest_training_rows(counts, self._subcarriers, users)
            for counts in pilot_counts.tolist()
        ]
        self._rows = np.array(sorted({row for rows in rows_by_user for row in rows}))
        self._reference_rows = [rows[0] if rows else int(self._rows[0]) for rows in rows_by_user]
        first = max(self._rows[0] - BLIND_ROWS_BEFORE_TRAINING, 0)
        training, self._surroundings = frame[self._rows], frame[first : first + BLIND_ROWS]

        self._samples = training.samples
        self._known, variance = training.prior()
        # An element is of use if it holds a pilot, or if every user is known to be silent on it.
        self._weights = training.weights * (self._known.any(axis=0) | ~variance.any(axis=0))
        self._elements = max(float(self._weights.sum()), 1)
        self._channel = np.zeros((1, users, *self._samples.shape[1:]), np.complex64)

        weighted = self._known * np.sqrt(self._weights)
        self._pilot_pairs = [PilotPairs(self._rows, weighted, user) for user in range(users)]
        # Each user's frequency offset in radians per row, and the variance of that estimate.
        self._frequency_estimates = [
            pairs.estimate_frequency(self._samples, self._samples) for pairs in self._pilot_pairs
        ]
        self._sent = self._known_with_carrier_offsets()

    def candidates(self) -> Iterator[InitialEstimates]:
        """Yields up to three sets of estimates, the likeliest first.

        There are several because the training alone can mislead: a channel with many paths, for
        example, can pass for interference. The caller stops at the first set that works.
        """
        self._fit_channel(SpatialWhitener(*self._samples.shape[1:]), restart=True)
        residuals, choice = self._choose_covariance()
        if self._has_interferer_in_training(residuals, choice):
            nulling = self._fork()
            nulling._estimate_frequencies_under_interference()
            yield nulling._estimates(nulling._fit_channel_under_interference())
        if self._has_interferer_outside_training(residuals):
            blind = self._blind._replace(
                frequency_span=max(self._blind.frequency_span, 1),
                loading=self._strongest_user_power() / 10,
            )
            yield self._fork()._estimates(choice._replace(covariance=blind, error_ratio=1.0))
        yield self._estimates(choice)

    def _fork(self) -> "Acquisition":
        """A copy whose channel estimator can learn without changing this one's."""
        other = copy.copy(self)
        other._estimator = self._estimator.copy()
        return other

    def _estimates(self, choice: CovarianceChoice) -> InitialEstimates:
        for user in range(len(self._frequency_estimates)):
            # Decisions will fill the gaps between the pilots, so delays will no longer alias.
            self._estimator.allow_delays(user, None)
        # Errors on new data exceed the fit's own residuals by (1 + p/n) / (1 - p/n), for p
        # parameters and n elements. This is Akaike's final prediction error.
        fraction = self._parameter_fraction()
        error_ratio = max(choice.error_ratio * (1 + fraction) / (1 - fraction), MIN_ERROR_RATIO)
        filters = choice.covariance.filters(self._channel, includes_own_cell=True)
        filters *= np.float32(1 / error_ratio)
        carriers = [
            InitialCarrier(row, frequency)
            for row, (frequency, _) in zip(
                self._reference_rows, self._frequency_estimates, strict=True
            )
        ]
        return InitialEstimates(
            self._channel, filters, choice.covariance, self._estimator, carriers
        )

    def _has_interferer_in_training(
        self, residuals: ResidualSums, choice: CovarianceChoice
    ) -> bool:
        """Whether nulling gains much over the band, or some subcarrier is far worse than most."""
        matched = PooledCovariance(residuals, 0, POOL_ALL, MATCHED_FILTER_LOADING)
        matched_log_error, _ = matched.score(self._channel, residuals)
        energies, _ = residuals.energies_and_powers()
        subcarriers = zip(energies[0].tolist(), residuals.counts[0].tolist(), strict=True)
        powers = sorted(energy / count for energy, count in subcarriers if count > 0.1)
        # The largest power over the median that noise alone may give. More antennas average it.
        max_ratio = 4 + 16 / self._samples.shape[1]
        is_narrowband = len(powers) > 0 and powers[-1] > max_ratio * powers[len(powers) // 2]
        return bool(choice.log_error < matched_log_error - MIN_NULLING_GAIN or is_narrowband)

    def _has_interferer_outside_training(self, residuals: ResidualSums) -> bool:
        """Whether the surrounding rows hold more power than the users and the noise explain.

        If so, an interferer was silent during the training. Powers are summed over the antennas.
        """
        sums, antennas = self._blind.sums, self._samples.shape[1]
        elements = max(float(sums.counts.sum()), 1)
        around, channel = self._surroundings, self._channel[0]
        symbol_counts = ((around.is_unknown | around.is_pilot) * around.weights).sum(axis=1)
        user_power = float(np.vdot(channel * symbol_counts[:, None], channel).real) / elements
        _, (residual_power,) = residuals.energies_and_powers()
        _, (sample_power,) = sums.energies_and_powers()
        noise_power = antennas * residual_power / (1 - self._parameter_fraction())
        margin = USER_POWER_MARGIN * self._strongest_user_power() + NOISE_POWER_MARGIN * noise_power
        return antennas * sample_power - user_power - noise_power > margin

    def _estimate_frequencies_under_interference(self) -> None:
        """Nulls more and more, and keeps each user's estimate with the least variance."""
        for loading in CARRIER_LOADINGS:
            if all(
                variance < GOOD_FREQUENCY_DEVIATION**2 for _, variance in self._frequency_estimates
            ):
                break
            # filtered = loading (R + loading I)^-1 samples. Each row takes the place of a user.
            covariance = self._blind._replace(loading=loading)
            filtered = covariance.filters(self._samples[None], includes_own_cell=True)[0]
            filtered *= np.float32(loading)
            self._frequency_estimates = [
                min(
                    best,
                    pairs.estimate_frequency(filtered, self._samples),
                    key=lambda estimate: estimate[1],
                )
                for best, pairs in zip(self._frequency_estimates, self._pilot_pairs, strict=True)
            ]
        self._sent = self._known_with_carrier_offsets()

    def _fit_channel_under_interference(self) -> CovarianceChoice:
        # A channel estimate that is mostly interference is too strong, and so the blind covariance
        # is loaded too heavily. Each restart lowers the loading, and removes more interference.
        for _ in range(MAX_RESTARTS):
            power_before = self._strongest_user_power()
            self._fit_channel(self._whitener(self._blind), restart=True)
            if self._strongest_user_power() > power_before / MIN_RESTART_POWER_RATIO:
                break
        # Then estimate the covariance and the channel in turn.
        _, choice = self._choose_covariance()
        for _ in range(MAX_REFINEMENTS):
            last = self._channel
            self._fit_channel(self._whitener(choice.covariance), restart=False)
            _, choice = self._choose_covariance()
            if np.linalg.norm(self._channel - last) < CHANNEL_TOLERANCE * np.linalg.norm(last):
                break
        return choice

    def _whitener(self, covariance: PooledCovariance) -> SpatialWhitener:
        if covariance.sums is not self._blind.sums:
            return covariance.whitener(self._subcarriers)
        # The blind covariance is loaded above the users' power, so that they are not suppressed.
        loaded = covariance._replace(loading=3 * self._strongest_user_power())
        return loaded.whitener(self._subcarriers, square_inverse=True)

    def _fit_channel(self, whitener: SpatialWhitener, *, restart: bool) -> None:
        """With `restart`, it begins from a zero channel and picks the allowed delays again."""
        estimator = self._estimator
        if restart:
            self._channel = np.zeros(self._channel.shape, np.complex64)
        sums = self._sum_residuals()
        if restart:
            indices, gram = self._frame.indices, sums.gram[0, ..., : self._subcarriers]
            gradients = whitener.suppress(sums.gradient[0])[..., : self._subcarriers]
            for user, gradient in enumerate(gradients):
                allowed = allowed_delays(indices, estimator.delays, gram, gradient, user)
                estimator.allow_delays(user, allowed)
        self._channel = estimator.fit(self._channel, sums, whitener, restart)

    def _sum_residuals(self) -> ResidualSums:
        """The sums over the training rows, as one block."""
        variance, edges = np.zeros(self._sent.shape, np.float32), [0, len(self._rows)]
        return ResidualSums(
            *ofdm.sum_residuals(
                self._samples, self._weights, self._sent, variance, self._channel, edges
            )
        )

    def _choose_covariance(self) -> tuple[ResidualSums, CovarianceChoice]:
        """Returns the residuals, and the better of their own covariance and the blind one."""
        residuals = self._sum_residuals()
        best = choose_covariance(residuals, self._channel, self._interference_span)
        # Smoothing the channel makes the residuals of neighbouring subcarriers dependent, so a
        # local covariance scores better than it deserves. A whole-band one is slightly preferred.
        is_local = best.covariance.frequency_span < self._subcarriers
        penalty = -math.log(1 - self._parameter_fraction()) if is_local else -0.1
        best_log_error, user_power = best.log_error + penalty, self._strongest_user_power()
        for loading in (user_power / 4, user_power):
            covariance = self._blind._replace(loading=loading)
            log_error, error_ratio = covariance.score(self._channel, residuals)
            if log_error < best_log_error:
                best = CovarianceChoice(covariance, log_error, error_ratio, best.grid_point)
                best_log_error = log_error
        return residuals, best

    def _known_with_carrier_offsets(self) -> np.ndarray:
        """The known symbols times exp(j frequency (row - reference row)), for each user."""
        frequencies = np.array([frequency for frequency, _ in self._frequency_estimates])
        phases = frequencies[:, None] * (self._rows - np.array(self._reference_rows)[:, None])
        return self._known * np.exp(1j * phases).astype(np.complex64)[..., None]

    def _parameter_fraction(self) -> float:
        """The channel estimate's degrees of freedom per known element."""
        return min(self._estimator.degrees_of_freedom / self._elements, MAX_PARAMETER_FRACTION)

    def _strongest_user_power(self) -> float:
        """Summed over the antennas, and averaged over the subcarriers."""
        energy = max(float(np.vdot(channel, channel).real) for channel in self._channel[0])
        return energy / self._subcarriers + 1e-7

    @cached_property
    def _blind(self) -> PooledCovariance:
        """The covariance of the raw samples around the training, without loading."""
        around = self._surroundings
        # With one silent user, the residuals are the samples themselves.
        silence, edges = np.zeros((1, *around.weights.shape), np.complex64), [0, len(around)]
        sums = ofdm.sum_residuals(
            around.samples, around.weights, silence, silence.real, self._channel[:, :1], edges
        )
        span = self._interference_span
        if span is None:
            span = min(16 // len(around), 8)  # a short frame makes up for rows with subcarriers
        return PooledCovariance(ResidualSums(*sums), 0, span, 0.0)
