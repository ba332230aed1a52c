# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides for each symbol of a stream whether it is idle, known, tracked or held.

Positions count symbols from the start of the stream.
"""

import bisect
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ... import checks
from ..results import State


class Span(NamedTuple):
    """A run of symbols that are all treated alike.

    Args:
        first: The position of the first symbol, counted from the start of the stream.
        length: The number of symbols.
        state: What to do with the symbols that are not known: adapt on the decisions (TRACKING),
            or not (HOLDING, IDLE).
        known: The known symbols, shaped (users, length), with NaN for the others. The default,
            None, means that none is known.
        starts_training: Whether a new training starts with this span. Default False.
        carrier_offset: The rough offset that was given with the last training, in cycles per
            symbol. Default 0.
    """

    first: int
    length: int
    state: State
    known: np.ndarray | None = None
    starts_training: bool = False
    carrier_offset: float = 0.0


@dataclass(order=True)
class _Event:
    """An instruction for position `at`: known symbols, or else a change of state."""

    at: int
    known: np.ndarray | None = field(default=None, compare=False)
    starts_training: bool = field(default=False, compare=False)
    state: State | None = field(default=None, compare=False)
    carrier_offset: float = field(default=0.0, compare=False)


class Schedule:
    """Takes instructions for future symbols, and hands out the stream as spans.

    After a training the state is TRACKING, or HOLDING without `adapt_after_training`. With a
    `period` the last training repeats; with a `burst_length` the state then returns to IDLE. Both
    count from the training's first symbol. A training that starts within `guard` symbols of the
    previous one is ignored: a correlator has marked the same training twice.
    """

    def __init__(
        self,
        *,
        adapt_after_training: bool = True,
        period: int | None = None,
        burst_length: int | None = None,
        guard: int = 0,
    ) -> None:
        self.adapt_after_training = checks.flag("adapt_after_training", adapt_after_training)
        self.period = None if period is None else checks.whole("training_period", period, 1)
        self.burst_length = (
            None if burst_length is None else checks.whole("burst_length", burst_length, 1)
        )
        self._guard = guard
        self.position = 0  # the next symbol to hand out
        self.clear()

    def clear(self) -> None:
        """Forget every instruction, and go idle."""
        self._events: list[_Event] = []  # still to come, in order
        self._training: _Event | None = None  # the last training that started
        self._known: _Event | None = None  # the source of known symbols now
        # TRAINING lasts until the next switch or the end of the burst. `take` reports it as
        # TRACKING or HOLDING, according to `adapt_after_training`.
        self._state = State.IDLE

    @property
    def is_idle(self) -> bool:
        """Whether the state is IDLE, with no instruction waiting."""
        return self._state == State.IDLE and not self._events

    def check_fits(self, training: np.ndarray) -> None:
        """Refuse a (users, length) training that is longer than the period or the burst."""
        for name, limit in (("training_period", self.period), ("burst_length", self.burst_length)):
            if limit is not None and training.shape[1] > limit:
                raise ValueError(
                    f"{name} must be at least the training's {training.shape[1]} symbols, "
                    f"not {limit}"
                )

    def train(self, at: int, known: np.ndarray, carrier_offset: float = 0.0) -> None:
        """Start a training. If `at` has passed, what is left of it is used."""
        event = _Event(at, known, starts_training=True, carrier_offset=carrier_offset)
        bisect.insort(self._events, event)

    def extend(self, at: int, known: np.ndarray) -> None:
        """Give more known symbols, without starting a new training."""
        bisect.insort(self._events, _Event(at, known))

    def switch(self, at: int, state: State) -> None:
        """End any training, and go to IDLE, TRACKING or HOLDING."""
        bisect.insort(self._events, _Event(at, state=state))

    def take(self, most: int) -> Span:
        """The next span, of 1 to `most` symbols."""
        first, starts_training = self.position, self._apply_due()
        end = min(first + most, self._events[0].at) if self._events else first + most
        for length in (self.period, self.burst_length):
            if length and self._training and self._training.at + length > first:
                end = min(end, self._training.at + length)
        known = None
        if self._known and self._known.known is not None:
            at, given = self._known.at, self._known.known
            if first < at + given.shape[1]:
                end = min(end, at + given.shape[1])
                known = given[:, first - at : end - at]
        self.position = end
        state = self._state
        if state == State.TRAINING:
            state = State.TRACKING if self.adapt_after_training else State.HOLDING
        offset = self._training.carrier_offset if self._training else 0.0
        return Span(first, self.position - first, state, known, starts_training, offset)

    def _apply_due(self) -> bool:
        """Carry out the instructions up to the present. True if a training has started."""
        last = self._training
        if last and self.period and self.position >= last.at + self.period:
            self._events.insert(0, replace(last, at=last.at + self.period))
        if last and self.burst_length and self.position == last.at + self.burst_length:
            self._state, self._known = State.IDLE, None
        while self._events and self._events[0].at <= self.position:
            event = self._events.pop(0)
            if event.state is not None:
                self._state, self._known = event.state, None
            elif not event.starts_training:
                self._known = event
            elif not self._is_duplicate(event):
                self._state, self._known, self._training = State.TRAINING, event, event
        return self._training is not last

    def _is_duplicate(self, event: _Event) -> bool:
        last = self._training
        if last is None or last.known is None or self._state != State.TRAINING:
            return False
        return 0 < event.at - last.at <= min(self._guard, last.known.shape[1] - 1)
