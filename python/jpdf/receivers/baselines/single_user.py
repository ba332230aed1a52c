# SPDX-License-Identifier: GPL-3.0-or-later
"""The base class of MSER-JPDF and the baselines, which run one independent filter per user."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...bindings import mser_jpdf
from ..results import Status
from ..streaming.algorithm import Algorithm, Layout
from ..streaming.schedule import Span
from .side_information import SideInformation
from .user_filter import UserFilter


class SingleUserAlgorithm(Algorithm):
    """Gives each user a `UserFilter`. A subclass checks its options and makes the C++ filter.

    Args:
        layout: the sizes of the problem, and the constellation.
        signature: as for `SideInformation`, or None.
        noise_power: as for `SideInformation`, or None.
        oracle: as for `SideInformation`. Default: None.
    """

    # The filter uses the signature at every symbol, so its estimate must be kept up to date.
    tracks_signature: ClassVar[bool] = False
    # The carrier offset is found and tracked, unless a signature is given: that includes the phase.
    tracks_carrier: ClassVar[bool] = True

    def __init__(
        self,
        layout: Layout,
        signature: ArrayLike | None,
        noise_power: float | None,
        oracle: ArrayLike | None = None,
    ) -> None:
        self.layout = layout
        self.side_information = SideInformation(layout, signature, noise_power, oracle)
        self.uses_oracle = oracle is not None
        # The filter cannot start until the signature or the noise power has been estimated.
        self.needs_estimates = False
        # The filter sees a signature of unit energy and points 2 apart, whatever the samples'
        # level.
        self.uses_paper_scale = False
        self._users = [UserFilter(self, index) for index in range(layout.users)]

    @abstractmethod
    def make_filter(self, noise_power: float | None) -> mser_jpdf.SymbolFilter:
        """A new filter. `noise_power` is a number for an algorithm that sets `needs_estimates`."""

    @property
    def symbol_scale(self) -> float:
        """The factor from a symbol as the filter sees it to the constellation's own scale."""
        return self.layout.constellation.spacing / 2 if self.uses_paper_scale else 1.0

    @property
    def points(self) -> np.ndarray:
        """The constellation as the filter sees it."""
        return self.layout.constellation.points / self.symbol_scale

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self.side_information.check_covers(span.first + span.length)
        for user, user_symbols, user_indices in zip(self._users, symbols, indices, strict=True):
            user.run(rows, span, user_symbols, user_indices)

    def statuses(self) -> list[Status]:
        return [user.status() for user in self._users]

    def weights(self) -> np.ndarray:
        weights = np.array([user.weights() for user in self._users])
        # From the filter's order (antenna by antenna, newest first) to the order of the rows.
        return weights.reshape(-1, self.layout.antennas, self.layout.window).swapaxes(1, 2)[:, ::-1]
