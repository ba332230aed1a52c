# SPDX-License-Identifier: GPL-3.0-or-later
"""One user of a single-user algorithm: runs its C++ filter, and starts it from a training."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...bindings import baselines, mser_jpdf
from ..results import State, Status
from ..streaming.schedule import Span
from .training import ChannelEstimate, KnownWindows, TrainingBuffer

if TYPE_CHECKING:
    from .single_user import SingleUserAlgorithm


class UserFilter:
    """One user's filter, and the decisions on when to start it anew.

    If the algorithm needs estimates, a provisional matched filter gives the outputs until the
    training has supplied them. The real filter then starts, and is trained on the stored training
    from its beginning. Any filter is restarted in that way if the training shows a carrier offset.
    A later training continues with the running filter, unless its first symbols show that the
    channel has changed.

    Args:
        algorithm: makes the C++ filter, and holds the options and the side information.
        index: the user's number, from 0.
    """

    def __init__(self, algorithm: "SingleUserAlgorithm", index: int) -> None:
        self._algorithm, self._index = algorithm, index
        self._layout, self._side_info = algorithm.layout, algorithm.side_information
        self._runner: baselines.FilterRunner | None = None
        self._training: TrainingBuffer | None = None
        self._is_provisional = False
        self._tracks_carrier = algorithm.tracks_carrier and not self._side_info.has_signature

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        """As `Algorithm.run`, for this user alone: `symbols` and `indices` are (span.length,)."""
        if self._runner is None or span.starts_training:
            self._begin_training(span)
        symbol_scale = self._algorithm.symbol_scale
        known = np.full(span.length, np.nan, np.complex64)
        if span.known is not None:
            known = span.known[self._index]
        done = 0
        # The span is cut at each review of the training, since a review may replace the filter.
        while done < span.length:
            training = self._training
            stop = done + training.symbols_until_review(known[done:]) if training else span.length
            part = slice(done, stop)
            positions = slice(span.first + part.start, span.first + part.stop)
            part_rows = rows[part.start : part.stop + self._layout.window - 1]
            sent, adapts_on_decisions = known[part] / symbol_scale, span.state == State.TRACKING
            self._run_filter(
                part_rows, sent, positions, adapts_on_decisions, symbols[part], indices[part]
            )
            if training and part.stop > done:
                windows = sliding_window_view(part_rows, self._layout.window, 0).swapaxes(1, 2)
                training.add(windows, sent, symbols[part], positions.start)
            if training and (part.stop < span.length or training.is_full):
                self._review(training, positions.stop)
            done = part.stop
        symbols *= symbol_scale
        if span.state == State.IDLE:
            symbols[np.isnan(known)], indices[np.isnan(known)] = 0, 0

    def status(self) -> Status:
        if self._runner is None:
            return Status()
        error = self._runner.relative_mse
        return Status(
            locked=self._runner.locked,
            sinr_db=-10 * math.log10(max(error, 1e-10)) if error else Status.sinr_db,
            carrier_offset=self._runner.frequency / (2 * math.pi),
            choices=self._runner.choices(),
        )

    def weights(self) -> np.ndarray:
        """(weights,): antenna by antenna, newest sample first."""
        if self._runner is None:
            return np.zeros(self._layout.size, complex)
        return self._algorithm.symbol_scale * np.array(self._runner.weights())

    def _run_filter(
        self,
        rows: np.ndarray,
        known: np.ndarray,
        positions: slice | np.ndarray,
        adapts_on_decisions: bool,
        symbols: np.ndarray,
        indices: np.ndarray,
    ) -> None:
        """Runs the C++ filter, with the side information for these positions."""
        assert self._runner is not None
        signatures, oracle = self._side_info.during(positions, self._index)
        symbol_scale = self._algorithm.symbol_scale
        signatures = None if signatures is None else signatures * symbol_scale
        oracle = None if oracle is None else oracle / symbol_scale
        self._runner.run(rows, known, signatures, oracle, adapts_on_decisions, symbols, indices)

    def _signature_at(self, position: int) -> np.ndarray | None:
        """The given signature, for symbols on the filter's scale."""
        signature = self._side_info.signature_at(position)
        return None if signature is None else signature * self._algorithm.symbol_scale

    def _begin_training(self, span: Span) -> None:
        """Starts a new buffer. At the first training, it also installs the first filter."""
        frequency = 2 * math.pi * span.carrier_offset if self._tracks_carrier else 0.0
        self._training = TrainingBuffer(self._layout, self._runner is None, frequency)
        if self._runner is not None:
            return
        self._is_provisional = self._algorithm.needs_estimates
        given = self._given_channel(span.first)
        if self._is_provisional:
            first_filter = baselines.matched(self._layout.size, self._side_info.has_signature)
        else:
            first_filter = self._algorithm.make_filter(given.noise_power)
        self._install_filter(first_filter, given).set_carrier(frequency, None)

    def _given_channel(self, position: int) -> ChannelEstimate:
        """The channel from the side information alone. A signature that is not given is zero."""
        signature = self._signature_at(position)
        signature = np.zeros(self._layout.size) if signature is None else signature
        given = ChannelEstimate(signature, self._side_info.noise_power)
        return given.with_unit_energy() if self._algorithm.uses_paper_scale else given

    def _review(self, training: TrainingBuffer, position: int) -> None:
        """Acquires the channel from the training so far, unless the running filter still works."""
        if self._is_provisional or training.is_first or training.shows_new_channel():
            self._acquire(training, position)
        if not training.schedule_next_review():
            self._training = None

    def _acquire(self, training: TrainingBuffer, position: int) -> None:
        """Finds the carrier offset, and restarts the filter unless it is already the right one.

        `position` is that of the next symbol. A filter that needed no estimates has already been
        trained on a first training, and is kept if there is no carrier offset.
        """
        assert self._runner is not None
        stored = training.usable()
        if not len(stored.known):
            return
        if not self._tracks_carrier:
            if self._is_provisional or not training.is_first:
                self._restart(stored)
            return
        offset = stored.find_offset(training.frequency)
        has_carrier = offset.frequency or self._runner.frequency
        if self._is_provisional or has_carrier or not training.is_first:
            self._restart(stored.derotated(offset.frequency, position))
        self._runner.set_carrier(offset.frequency, offset.variance)

    def _restart(self, stored: KnownWindows) -> None:
        """Makes a new filter, and trains it on the stored symbols."""
        algorithm, channel = self._algorithm, self._given_channel(stored.positions[0])
        if algorithm.needs_estimates:
            margin = self._layout.constellation.spacing / 2 / algorithm.symbol_scale
            signature = self._signature_at(stored.positions[0])
            found = stored.estimate(signature, self._side_info.noise_power, margin)
            if found is None:
                return
            channel = found.with_unit_energy() if algorithm.uses_paper_scale else found
        self._install_filter(algorithm.make_filter(channel.noise_power), channel)
        self._is_provisional = False
        unused = np.empty(len(stored.known), np.complex64), np.empty(len(stored.known), np.int32)
        self._run_filter(stored.windows, stored.known, stored.positions, False, *unused)

    def _install_filter(
        self, symbol_filter: mser_jpdf.SymbolFilter, channel: ChannelEstimate
    ) -> baselines.FilterRunner:
        tracks_signature = self._algorithm.tracks_signature and not self._side_info.has_signature
        self._runner = baselines.FilterRunner(
            symbol_filter,
            self._algorithm.points,
            self._layout.antennas,
            channel.signature,
            # A negative energy tells the runner not to track the signature.
            channel.training_energy if tracks_signature else -1.0,
            channel.input_gain,
        )
        return self._runner
