# SPDX-License-Identifier: GPL-3.0-or-later
"""One user as the state machine sees it: its stage, and its C++ loop with carrier and lock."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...bindings.least_squares import Carrier, Tracker
from ...dsp.constellation import Constellation
from ..results import Status
from .acquisition import Acquisition, TrainingSegment
from .fit import FilterDesign
from .reacquisition import Reacquisition, SignalLoss

# The NLMS step size on known symbols before the first fit. It is large, to converge quickly.
INITIAL_STEP = 0.5
# Measured MSE over expected MSE, up to which a filter counts as still being right.
MAX_MSE_RATIO = 1.15
# An MSE measured on n symbols seldom strays by more than this over sqrt(n), relative to its mean.
MSE_DEVIATIONS = 4
# A minimum-SER filter's outputs are spread by design, and the lock detector would take them for
# noise. So their normalized EVM is scaled down until it starts at no more than this value.
MINIMUM_SER_MAX_EVM = 0.5


class Stage(Enum):
    ACQUIRING = auto()  # no filter has been fitted yet
    TRACKING = auto()
    REACQUIRING = auto()  # the signal is lost, and the loop holds the filter from before the loss


class TrainingFit(NamedTuple):
    """How a filter did on its training. The carrier loop and the lock detector start from this."""

    symbols: np.ndarray  # each window's leave-one-out estimate of its symbol
    relative_error: float  # the least-squares fit's MSE over the symbols' power


class TrackedUser:
    """Loads filters into the user's loop, starts it, and reports on it."""

    def __init__(self, index: int, tracker: Tracker, constellation: Constellation) -> None:
        self.index, self.loop = index, tracker.user(index)
        self.lock = self.loop.lock
        self._history, self._constellation = tracker.history, constellation

        # Only the state machine changes these.
        self.stage = Stage.ACQUIRING
        self.segment: TrainingSegment | None = None  # known symbols that await a check
        self.loss: SignalLoss | None = None  # set while reacquiring
        self.was_proven = False  # some training has shown the user beyond doubt
        self.trained_frequency = 0.0  # the last training's carrier offset, in radians per symbol

        # These describe the filter that was last loaded.
        self.fit_error = 0.0  # the MSE that it is expected to have
        self.signature: np.ndarray | None = None  # the windows' correlation with the symbols

        self.loop.set_steps(INITIAL_STEP, 1)

    @property
    def is_received(self) -> bool:
        """Whether the user is tracked, or still locked, as it is briefly after a loss."""
        return self.stage == Stage.TRACKING or self.lock.locked

    def current_weights(self) -> np.ndarray | None:
        """The loop's weights, or None if they have never been fitted or are unusable."""
        if self.stage == Stage.ACQUIRING:
            return None
        weights = self.loop.weights
        return weights if weights.any() and np.isfinite(weights).all() else None

    def agrees_with(self, segment: TrainingSegment) -> bool:
        """Whether the outputs for the known symbols since the last check had the usual MSE."""
        if not (segment.usual_error and self.lock.trusted):
            return False
        since = max(segment.start, segment.checked_at)
        known = self._history.known(self.index, since)
        errors = (self._history.estimates(self.index, since) - known)[~np.isnan(known)]
        usual = max(segment.usual_error, self._constellation.negligible_mse / 4)
        total, count = float(self._constellation.squared(errors).sum()), len(errors)
        return total <= usual * (MAX_MSE_RATIO * count + MSE_DEVIATIONS * math.sqrt(count))

    def load(self, design: FilterDesign, signature: np.ndarray) -> None:
        """Give the loop a fitted filter. Its carrier and its lock detector carry on."""
        self.fit_error, self.signature = design.error, signature
        alphabet = self._constellation.alphabet
        evm = alphabet.normalized_evm(design.symbols) if design.kernel_width else 0
        evm_scale = MINIMUM_SER_MAX_EVM / max(evm, MINIMUM_SER_MAX_EVM)
        self.loop.load(
            design.weights, design.slope, design.bias, design.quadrature_weight, evm_scale
        )

    def start_from_training(self, acquired: Acquisition, fit: TrainingFit) -> None:
        """Start tracking with the filter that has just been fitted to the training, and loaded."""
        # Later fits read the history, so give it this filter's outputs and this carrier's phases.
        self._history.revise_estimates(self.index, fit.symbols)
        self._history.revise_derotations(self.index, acquired.regression.derotations)

        # The phase estimate is most accurate in the middle of the training. Extrapolating it to the
        # end adds the frequency error times half the training's length.
        half_length, offset = len(acquired.symbols) / 2, acquired.offset
        middle_variance = min(fit.relative_error, 1) / (4 * half_length)
        carrier = Carrier(
            phase=0,
            frequency=offset.frequency,
            phase_variance=middle_variance + half_length**2 * offset.variance,
            covariance=half_length * offset.variance,
            frequency_variance=offset.variance,
        )
        evm = self._constellation.alphabet.normalized_evm(fit.symbols, acquired.symbols)
        self._start(carrier, evm, acquired.is_proven)

    def start_from_reacquisition(self, found: Reacquisition) -> None:
        """Load a filter that was found without known symbols, and start tracking with it."""
        self._history.revise_estimates(self.index, found.symbols)
        self.fit_error = found.error
        self.loop.load(found.weights, bias=self.loop.bias)
        evm = self._constellation.alphabet.normalized_evm(found.symbols)
        self._start(self.loop.carrier, evm, self.lock.confirmed and found.is_sure)

    def status(self, choices: dict[str, float]) -> Status:
        error = max(self.lock.error / self._constellation.energy, 1e-10)
        sinr_db = -10 * math.log10(error) if self.is_received else Status.sinr_db
        return Status(
            locked=self.lock.locked,
            sinr_db=max(sinr_db, Status.sinr_db),
            carrier_offset=self.loop.carrier.frequency / (2 * math.pi),
            choices=choices,
        )

    def _start(self, carrier: Carrier, normalized_evm: float, confirmed: bool) -> None:
        error = min(self.fit_error, self._constellation.energy)
        self.loop.start(carrier, error, normalized_evm, confirmed)
