# SPDX-License-Identifier: GPL-3.0-or-later
"""What the single-user algorithms share: their users, their start, and their status."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ...bindings import baselines, mser_jpdf
from ..results import State, Status
from ..streaming.algorithm import Algorithm, Layout
from ..streaming.schedule import Span
from .given import Given
from .training import Estimate, KnownWindows, Training


class SingleUser(Algorithm):
    """A subclass checks its options and says how to make its filter."""

    follows_signature: ClassVar[bool] = False  # the filter uses it at every symbol
    follows_carrier: ClassVar[bool] = True  # unless a signature is given, which has its phase

    def __init__(
        self,
        layout: Layout,
        signature: ArrayLike | None,
        noise_power: float | None,
        oracle: ArrayLike | None = None,
    ) -> None:
        self.layout = layout
        self.given = Given(layout, signature, noise_power, oracle)
        self.uses_oracle = oracle is not None
        self.needs_estimates = False  # of the signature or the noise, before the filter can start
        self.normalises = False  # the filter works on the paper's scale, not on the samples' own
        self._users = [_User(self, index) for index in range(layout.users)]

    @abstractmethod
    def make_filter(self, noise_power: float | None) -> mser_jpdf.Filter:
        """A new filter. `noise_power` is a number for an algorithm that sets `needs_estimates`."""

    @property
    def unit(self) -> float:
        """What a symbol of 1 in the filter is on the constellation's scale."""
        return self.layout.constellation.spacing / 2 if self.normalises else 1.0

    @property
    def points(self) -> np.ndarray:
        """The constellation as the filter sees it."""
        return self.layout.constellation.points / self.unit

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self.given.check_covers(span.first + span.length)
        for user, its_symbols, its_indices in zip(self._users, symbols, indices, strict=True):
            user.run(rows, span, its_symbols, its_indices)

    def statuses(self) -> list[Status]:
        return [user.status() for user in self._users]

    def weights(self) -> np.ndarray:
        weights = np.array([user.weights() for user in self._users])
        return weights.reshape(-1, self.layout.antennas, self.layout.window).swapaxes(1, 2)[:, ::-1]


class _User:
    """One user's filter.

    Where estimates are needed, a matched filter stands in until the training has given them; the
    real filter then goes over that training from its start. So does any filter, if the training
    shows a carrier offset. A later training carries on with the filter that there is, unless its
    first symbols show that the channel is a new one.
    """

    def __init__(self, algorithm: SingleUser, index: int) -> None:
        self._algorithm, self._index = algorithm, index
        self._layout, self._given = algorithm.layout, algorithm.given
        self._runner: baselines.FilterRunner | None = None
        self._training: Training | None = None
        self._stands_in = False
        self._follows_carrier = algorithm.follows_carrier and not self._given.has_signature

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        if self._runner is None or span.starts_training:
            self._begin_training(span)
        unit = self._algorithm.unit
        known = np.full(span.length, np.nan, np.complex64)
        if span.known is not None:
            known = span.known[self._index]
        done = 0
        while done < span.length:
            training = self._training
            part = slice(done, done + training.room(known[done:]) if training else span.length)
            positions = slice(span.first + part.start, span.first + part.stop)
            its_rows = rows[part.start : part.stop + self._layout.window - 1]
            sent, adapts = known[part] / unit, span.state == State.TRACKING
            self._filter(its_rows, sent, positions, adapts, symbols[part], indices[part])
            if training and part.stop > done:
                windows = sliding_window_view(its_rows, self._layout.window, 0).swapaxes(1, 2)
                training.add(windows, sent, symbols[part], positions.start)
            if training and (part.stop < span.length or training.is_full):
                self._review(training, positions.stop)
            done = part.stop
        symbols *= unit
        if span.state == State.IDLE:
            symbols[np.isnan(known)], indices[np.isnan(known)] = 0, 0

    def status(self) -> Status:
        if self._runner is None:
            return Status()
        locked, error, frequency = self._runner.reception()
        return Status(
            locked=locked,
            sinr_db=-10 * math.log10(max(error, 1e-10)) if error else Status.sinr_db,
            carrier_offset=frequency / (2 * math.pi),
            choices=self._runner.choices(),
        )

    def weights(self) -> np.ndarray:
        if self._runner is None:
            return np.zeros(self._layout.size, complex)
        return self._algorithm.unit * np.array(self._runner.weights())

    def _filter(
        self,
        rows: np.ndarray,
        known: np.ndarray,
        positions: slice | np.ndarray,
        adapts: bool,
        symbols: np.ndarray,
        indices: np.ndarray,
    ) -> None:
        assert self._runner is not None
        signatures, oracle = self._given.during(positions, self._index)
        unit = self._algorithm.unit
        signatures = None if signatures is None else signatures * unit
        oracle = None if oracle is None else oracle / unit
        self._runner.run(rows, known, signatures, oracle, adapts, symbols, indices)

    def _signature_at(self, position: int) -> np.ndarray | None:
        """The given signature, for symbols on the filter's scale."""
        signature = self._given.signature_at(position)
        return None if signature is None else signature * self._algorithm.unit

    def _begin_training(self, span: Span) -> None:
        frequency = 2 * math.pi * span.carrier_offset if self._follows_carrier else 0.0
        self._training = Training(self._layout, self._runner is None, frequency)
        if self._runner is not None:
            return
        self._stands_in, given = self._algorithm.needs_estimates, self._as_given(span.first)
        if self._stands_in:
            first = baselines.matched(self._layout.size, self._given.has_signature)
        else:
            first = self._algorithm.make_filter(given.noise_power)
        self._install(first, given).set_carrier(frequency, None)

    def _as_given(self, position: int) -> Estimate:
        signature = self._signature_at(position)
        signature = np.zeros(self._layout.size) if signature is None else signature
        given = Estimate(signature, self._given.noise_power)
        return given.normalised() if self._algorithm.normalises else given

    def _review(self, training: Training, now: int) -> None:
        if self._stands_in or training.is_first or training.shows_new_channel():
            self._acquire(training, now)
        if not training.continues():
            self._training = None

    def _acquire(self, training: Training, now: int) -> None:
        assert self._runner is not None
        seen = training.usable()
        if not len(seen.known):
            return
        if not self._follows_carrier:
            if self._stands_in or not training.is_first:
                self._restart(seen)
            return
        offset = seen.find_offset(training.frequency)
        has_carrier = offset.frequency or self._runner.reception()[2]
        if self._stands_in or has_carrier or not training.is_first:
            self._restart(seen.derotated(offset.frequency, now))
        self._runner.set_carrier(offset.frequency, offset.variance)

    def _restart(self, seen: KnownWindows) -> None:
        algorithm, start = self._algorithm, self._as_given(seen.positions[0])
        if algorithm.needs_estimates:
            margin = self._layout.constellation.spacing / 2 / algorithm.unit
            signature = self._signature_at(seen.positions[0])
            if not (found := seen.estimate(signature, self._given.noise_power, margin)):
                return
            start = found.normalised() if algorithm.normalises else found
        self._install(algorithm.make_filter(start.noise_power), start)
        self._stands_in = False
        unused = np.empty(len(seen.known), np.complex64), np.empty(len(seen.known), np.int32)
        self._filter(seen.windows, seen.known, seen.positions, False, *unused)

    def _install(self, new: mser_jpdf.Filter, start: Estimate) -> baselines.FilterRunner:
        follows = self._algorithm.follows_signature and not self._given.has_signature
        self._runner = baselines.FilterRunner(
            new,
            self._algorithm.points,
            self._layout.antennas,
            start.signature,
            start.evidence if follows else -1.0,
            start.input_gain,
        )
        return self._runner
