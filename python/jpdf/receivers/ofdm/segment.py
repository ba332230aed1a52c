# SPDX-License-Identifier: GPL-3.0-or-later
"""The iterative receiver for one segment: a run of rows whose channel is estimated together.

The segment is first equalised with its initial estimates. Each pass then estimates the channel and
the interference from the previous soft decisions, designs new filters, and decides again. This is
an approximate expectation-maximisation. So that wrong decisions do not confirm themselves, each
cell (one block of rows on one subcarrier) is held out from its own channel and covariance.
"""

import numpy as np

from ...bindings import ofdm
from .acquisition import InitialEstimates
from .covariance import MIN_ERROR_RATIO, CovarianceChoice, ResidualSums, choose_covariance
from .demodulator import UserDemodulator
from .fading import Fading, fit_fading
from .frame import OfdmFrame
from .options import OfdmOptions

# Segments overlap by at least this many rows. It is also the step in which a segment is cut short,
# since the EVM of fewer rows is too noisy to judge.
ROW_STEP = 8
# A segment is divided into blocks of about this many rows, each with its own filters. Enough blocks
# are needed that holding one out costs little, and each block adds to the time.
BLOCK_ROWS = 24
MIN_BLOCKS, MAX_BLOCKS = 6, 12
# The limit on passes, unless the caller sets their number.
MAX_PASSES = 16
# Below this decision uncertainty (about a symbol error rate), decisions serve the estimates as well
# as the true symbols would, so no further pass is made.
MIN_UNCERTAINTY = 1e-3
# A further pass is made if the last one brought a user's error power, or its uncertainty, below
# these fractions of their previous values. The first pass has to gain more.
ERROR_PROGRESS = 0.97
UNCERTAINTY_PROGRESS = 0.95
FIRST_PASS_ERROR_PROGRESS = 0.8
# The filters no longer fit rows whose mean normalized EVM exceeds this level, and also exceeds that
# of the first rows tested by this rise. Noise alone gives 1.
STALE_NORMALIZED_EVM = 0.5
STALE_EVM_RISE = 0.08
# The test for amplifier distortion is made once in this many passes, beginning with the first.
DISTORTION_TEST_PERIOD = 3


class Segment:
    """Detects its rows on construction. The results are then in `users`.

    If the channel changes too much, the segment drops its later rows and leaves them to the next
    segment. It always keeps the first `min_rows`.
    """

    def __init__(
        self,
        frame: OfdmFrame,
        users: list[UserDemodulator],
        initial: InitialEstimates,
        min_rows: int,
        options: OfdmOptions,
    ) -> None:
        self.frame, self.users = frame, users
        self.edges = [0, len(frame)]  # the first row of each block, and then the number of rows
        self.passes = 0
        self._options, self._min_rows = options, min_rows
        self._subcarriers = len(frame.indices)
        self._estimator = initial.estimator
        self._mean_channel = initial.channel  # one for the whole segment
        self._fading: Fading | None = None
        self._block_channels = initial.channel  # what the equaliser uses: held out, per block
        self._filters = initial.filters
        self._covariance = initial.covariance
        self._choice: CovarianceChoice | None = None

        # The users' phases are not known yet, so even their pilots cannot be subtracted. Only
        # their silence can be relied on.
        is_sending = frame.is_unknown | frame.is_pilot
        self._equalise(np.zeros(is_sending.shape, np.complex64), is_sending.astype(np.float32))
        self._drop_stale_rows()
        self._iterate()

    @property
    def is_locked(self) -> bool:
        return all(user.statistics.is_locked for user in self.users)

    @property
    def advance(self) -> int:
        """The row at which the next segment begins. The two overlap by two blocks or more."""
        return max(min(self.edges[-3], len(self.frame) - ROW_STEP), 0)

    def successor(self, frame: OfdmFrame, min_rows: int) -> "Segment":
        """Detects `frame`, which begins at row `advance`, from the last block's channel.

        The new segment takes over this segment's users, and overwrites their results.
        """
        last_block_row = self.edges[-2]
        for user in self.users:
            user.move_to_next_segment(last_block_row, last_block_row - self.advance)
        initial = InitialEstimates(
            self._block_channels[-1:], self._filters[-1:], self._covariance, self._estimator, []
        )
        return Segment(frame, self.users, initial, min_rows, self._options)

    def choices(self, user: int) -> dict[str, float]:
        """What was chosen for this user, as `Status.choices` reports it."""
        return {
            "cancel_distortion": float(self.users[user].is_distorted),
            "interference_span": float(min(self._covariance.frequency_span, self._subcarriers)),
            "doppler": 0.0 if self._fading is None else float(self._fading.dopplers[user]),
            "phase_noise": self.users[user].tracker.phase_noise_variance ** 0.5,
            "passes": float(self.passes),
            "channel_parameters": self._estimator.parameters(user),
        }

    def _drop_stale_rows(self) -> bool:
        """Ends the segment where the filters stop fitting. Returns whether it dropped any rows."""
        rows = len(self.frame)
        if rows < self._min_rows + 2 * ROW_STEP:
            return False
        starts = np.arange(self._min_rows, rows - ROW_STEP + 1, ROW_STEP)
        for user in self.users:
            elements = np.add.reduceat(user.statistic_by_row("elements"), starts) + 1
            evms = np.add.reduceat(user.statistic_by_row("normalized_evm"), starts) / elements
            if evms.max() <= STALE_NORMALIZED_EVM:
                continue
            # The last term is a margin for the randomness of a mean over few elements.
            limit = max(STALE_NORMALIZED_EVM, evms[0] + STALE_EVM_RISE) + 1.5 / np.sqrt(elements)
            is_stale = evms > limit
            is_stale[:-1] &= is_stale[1:]  # one bad step between good ones does not count
            if is_stale.any():
                rows = min(rows, int(starts[is_stale.argmax()]))
        if rows == len(self.frame):
            return False
        self.frame, self.edges = self.frame[:rows], [0, rows]
        for user in self.users:
            user.truncate(rows)
        return True

    def _iterate(self) -> None:
        """Divides the rows into blocks, and makes passes until the decisions stop improving."""
        rows = len(self.frame)
        blocks = min(max(MIN_BLOCKS, -(-rows // BLOCK_ROWS)), MAX_BLOCKS, rows)
        self.edges = [rows * block // blocks for block in range(blocks + 1)]
        self._fading, self._choice, self.passes = None, None, 0
        fixed_passes = self._options.passes
        while self.passes < (MAX_PASSES if fixed_passes is None else fixed_passes):
            before = [(user.uncertainty, user.statistics.error_power) for user in self.users]
            was_static = self._fading is None
            self._run_pass()
            self.passes += 1
            # If all decisions were poor at first, only now do they show where the channel has
            # changed too much. The shorter segment then starts its passes again.
            if self._fading is not None and self._drop_stale_rows():
                self._iterate()
                return
            if fixed_passes is None and not self._is_another_pass_useful(before, was_static):
                return

    def _is_another_pass_useful(self, before: list[tuple[float, float]], was_static: bool) -> bool:
        """`before` holds each user's uncertainty and error power before the last pass."""
        is_first = self.passes == 1
        if is_first and self._covariance.frequency_span < self._subcarriers:
            return True  # the interference varies with frequency, which pilots show poorly
        if was_static != (self._fading is None) and self.passes < 4:
            return True  # the channel model has just changed between static and fading
        if is_first:
            # The first pass always gains, since only the pilots were used before it.
            floor, error_progress = 5 * MIN_UNCERTAINTY, FIRST_PASS_ERROR_PROGRESS
            uncertainty_progress = 0.0
        else:
            floor, error_progress = MIN_UNCERTAINTY, ERROR_PROGRESS
            uncertainty_progress = UNCERTAINTY_PROGRESS
        return any(
            uncertainty > floor
            and (
                user.statistics.error_power < error_progress * error_power
                or user.uncertainty < uncertainty_progress * uncertainty
            )
            for user, (uncertainty, error_power) in zip(self.users, before, strict=True)
        )

    def _run_pass(self) -> None:
        frame, options, estimator = self.frame, self._options, self._estimator

        # Sum the residuals that the last decisions and the last channel leave.
        sent = np.array([user.sent for user in self.users])
        variance = np.array([user.variance for user in self.users])
        old_channel = self._channel_with_fading()
        sums = ResidualSums(
            *ofdm.sum_residuals(
                frame.samples, frame.weights, sent, variance, old_channel, self.edges
            )
        )

        # Estimate the channel. A local covariance from before this segment is renewed first.
        if not self.passes and self._covariance.frequency_span < self._subcarriers:
            self._update_covariance(sums, old_channel)
        whitener = self._covariance.whitener(self._subcarriers)
        self._mean_channel = estimator.fit(self._mean_channel, sums, whitener, False)
        self._fading = fit_fading(
            estimator, self._mean_channel, self._fading, sums, whitener, self.edges, options.doppler
        )
        channel = self._channel_with_fading()
        sums = sums.after_channel_change(channel - old_channel)
        time_leverage = self._fading.time_leverage if self._fading else None
        self._block_channels = estimator.held_out(channel, sums, whitener, time_leverage)

        # Design the filters. Their scale sets the precisions that the equaliser reports, so it is
        # corrected by the error that cross-validation measured.
        error_ratio = self._update_covariance(sums, self._block_channels)
        self._filters = self._covariance.filters(self._block_channels, includes_own_cell=False)
        self._filters *= np.float32(1 / max(error_ratio, MIN_ERROR_RATIO))

        # Equalise and decide. Without `cancel_users`, only known symbols are subtracted.
        if not options.cancel_users:
            sent, variance = frame.prior()
            sent *= np.array([user.phasors for user in self.users])
        self._equalise(sent, variance, tests_distortion=self.passes % DISTORTION_TEST_PERIOD == 0)

    def _channel_with_fading(self) -> np.ndarray:
        """(blocks, users, antennas, columns), with a single block if the channel is static."""
        mean = self._mean_channel
        return mean if self._fading is None else mean + self._fading.deviations

    def _update_covariance(self, sums: ResidualSums, channel: np.ndarray) -> float:
        """Chooses the covariance, and returns its measured over its predicted error power."""
        # The full search is slow, so on every other pass only the loading is searched.
        last = self._choice if self.passes % 2 == 0 else None
        self._choice = choose_covariance(sums, channel, self._options.interference_span, last)
        self._covariance = self._choice.covariance
        return self._choice.error_ratio

    def _equalise(
        self, mean: np.ndarray, variance: np.ndarray, *, tests_distortion: bool = False
    ) -> None:
        """Equalises with this prior of the transmitted symbols, and demodulates every user."""
        frame, channels = self.frame, self._block_channels
        outputs, precisions = ofdm.equalise(
            frame.samples, frame.weights, self._filters, channels, mean, variance, self.edges
        )
        for user, output, precision, known in zip(
            self.users, outputs, precisions, frame.known, strict=True
        ):
            user.demodulate(output, precision, known, tests_distortion=tests_distortion)
