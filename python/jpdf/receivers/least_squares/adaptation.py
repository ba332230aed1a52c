# SPDX-License-Identifier: GPL-3.0-or-later
"""The boundary between the state machine and whatever adapts the weights.

The state machine finds users, notices when they are lost, and keeps the history. It knows nothing
of fits to decisions, memories or step sizes: those are behind `WeightAdaptation`.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from .acquisition import Acquisition
from .tracked_user import TrackedUser, TrainingFit


class WeightAdaptation(Protocol):
    """Keeps the tracked users' weights up to date. `now` is the position of the next symbol."""

    # Whether it makes fits of its own while tracking. If not, a long training must be fitted whole
    # at its end, even if the filter from its first part still seems right.
    makes_later_fits: bool

    @property
    def due(self) -> float:
        """The position at which `update` must next be called.

        While `due` is infinite, the C++ loops adapt by themselves, and the adaptation needs no rows
        to be kept in the history.
        """

    def fit_training(
        self, user: TrackedUser, acquired: Acquisition, prior: np.ndarray | None
    ) -> TrainingFit | None:
        """Fit a filter to the training that was `acquired`, and give it to `user.load`.

        `prior` is the user's weights from before the training. If the training shows no sign of
        the user, the loop is left alone and the result is None.
        """

    def begin_after_training(self, now: int, users: Sequence[TrackedUser], adapts: bool) -> None:
        """These users' loops have just started. `adapts` is false while the Detector holds."""

    def begin_after_reacquisition(self, user: TrackedUser) -> None:
        """The user's loop has just started with weights that were found without known symbols."""

    def restart(self, now: int) -> None:
        """A user has been found or has come back, so forget how fast the channel was fading."""

    def history_changed(self, losing_rows: Iterable[TrackedUser]) -> None:
        """Rows of the history have been dropped or altered.

        `losing_rows` are the users whose filters were learnt from rows that are now gone.
        """

    def check(self, now: int, user: TrackedUser) -> None:
        """Some loop has asked for attention. Bring `due` forward if this tracked user needs it."""

    def update(self, now: int, users: Sequence[TrackedUser]) -> None:
        """Do what is due for the users who are being tracked, if any, and move `due` on."""

    def choices(self, user: TrackedUser) -> dict[str, float]:
        """What has been chosen for the user, as `Status.choices` reports it."""
