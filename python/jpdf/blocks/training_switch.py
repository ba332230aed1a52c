# SPDX-License-Identifier: GPL-3.0-or-later
"""The training switch: tells the receiver, by tags, what to do with each symbol."""

import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..dsp.known_symbols import training_symbols
from ..receivers.results import State
from ..receivers.streaming.schedule import Schedule, Span
from .alignment import ChannelAligner
from .arguments import is_given, tag_key
from .backlog import Backlog
from .base import LONG_PAUSE, Block
from .instruction import STATE_NAMES, Instruction
from .ports import Ports
from .radio import RadioMonitor
from .recount import finder_of
from .tags import SWITCH, Tag, tag_field

MAX_TRAINING_LENGTH = 1 << 20


class training_switch(Block):
    """Passes the antennas through, tagged with when to train, on what, and when to track or hold.

    The known symbols are `training_sequence`, or its first `training_length`. Without a sequence
    they come from one more input a user, whose item i is the symbol sent at sample `i * sps`, and
    a training takes `training_length` of them (300 by default).

    A training starts at each `training_start_tag`; without one at the first sample, unless
    `train_at_start` is False; every `training_period` symbols after that; and on `switch`.
    A message on `command` is a state's name, or a dictionary of `switch`'s arguments.

    After a restart or a radio's gap it waits for the next tag, or searches for a periodic training.
    """

    def __init__(
        self,
        antennas: int,
        training_sequence: ArrayLike | None = None,
        training_start_tag: str = "",
        vector_input: bool = False,
        *,
        users: int | None = None,
        training_length: int | None = None,
        training_period: int | None = None,
        burst_length: int | None = None,
        adapt_after_training: bool = True,
        train_at_start: bool = True,
        sps: int = 1,
    ) -> None:
        self._antennas = checks.whole("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._ports = Ports(self._antennas, "vector_input", vector_input)
        self._sps = checks.whole("sps", sps, 1, checks.MAX_SPS)
        self._start_key = tag_key("training_start_tag", training_start_tag)
        self._is_stored = is_given(training_sequence)
        if self._is_stored:
            self._training = _stored(training_sequence, users, training_length)
        else:
            self._training = _placeholder(users, training_length)
        self._schedule = Schedule(
            adapt_after_training=adapt_after_training,
            period=training_period,
            burst_length=burst_length,
            guard=2,
        )
        self._schedule.check_fits(self._training)
        if checks.flag("train_at_start", train_at_start) and not self._start_key:
            self._schedule.train(0, self._training)
        self._phases: dict[int, int] = {}  # the sample within its symbol of each start tag
        self._phase = 0
        self._start = 0  # of the present training
        self._told = (State.IDLE, 0)  # the receiver's state, and where its known symbols end
        self._backlog = Backlog(self._ports)
        self._aligner = ChannelAligner("jpdf.training_switch", len(self._ports))
        self._radio = RadioMonitor(self._sps)
        references = 0 if self._is_stored else len(self._training)
        super().__init__(
            "jpdf.training_switch",
            self._ports.types + [np.dtype(np.complex64)] * references,
            self._ports.types,
            steps=[self._sps] * len(self._ports) + [1] * references,
            expansion=self._sps,
            pause=LONG_PAUSE,
        )
        self.listen("command", self._command)

    def switch(self, state: State | str, at: int | None = None) -> None:
        """Go to "training", "tracking", "holding" or "idle", at symbol `at` or else the next."""
        name = state.name.lower() if isinstance(state, State) else state
        wanted = STATE_NAMES[checks.one_of("state", name, STATE_NAMES)]
        with self._lock:
            now = self._schedule.position
            symbol = now if at is None else checks.whole("at", at, now)
            if wanted == State.TRAINING:
                self._schedule.train(symbol, self._training)
            else:
                self._schedule.switch(symbol, wanted)

    def set_adapt_after_training(self, adapt_after_training: bool) -> None:
        adapt = checks.flag("adapt_after_training", adapt_after_training)
        with self._lock:
            self._schedule.adapt_after_training = adapt

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        antennas, references = inputs[: len(self._ports)], inputs[len(self._ports) :]
        # A training whose start has passed cannot be announced.
        tags = [tag for tag in tags if tag.port < len(antennas) and not tag_field(tag, "late")]
        if self._is_stored:  # sent symbols on an input could not follow a realignment
            antennas, tags = self._aligner.align(antennas, tags, self._taken * self._sps)
        for tag in tags:
            self.put_tags([tag.port], [tag])
        self._backlog.add(antennas, tags)
        return self._advance(references, is_flushing=False)

    def holds_back(self) -> bool:
        return len(self._backlog) > 0

    def flush(self) -> list[np.ndarray]:
        return self._advance([], is_flushing=True)

    def restart(self) -> None:
        self._aligner.restart()
        self._radio = RadioMonitor(self._sps)
        self._lose_count()

    def _advance(self, references: list[np.ndarray], is_flushing: bool) -> list[np.ndarray]:
        parts = []
        while True:
            tags = self._backlog.due_tags()
            if self._radio.read(tags):
                self._announce_passed(references)
                self._lose_count()
            if any(tag.key == self._start_key for tag in tags):
                self._train(self._backlog.row)
            found = self._backlog.due_training(is_flushing)
            if found and found.start == self._backlog.row:
                self._train(found.start)
            elif found:
                self._lose_count()  # it began before a pause, so the next will have to do
                continue
            parts.append(self._backlog.take(math.inf, is_flushing))
            if not len(parts[-1][0]):
                break
        self._backlog.keep()
        self._announce_passed(references)
        if len(parts) <= 2:  # the last is empty
            return parts[0]
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]

    def _train(self, row: int) -> None:
        self._backlog.stop_search()
        symbol, phase = divmod(row, self._sps)
        self._phases.setdefault(symbol, phase)
        self._schedule.train(symbol, self._training)

    def _lose_count(self) -> None:
        finder = None
        if self._is_stored and self._schedule.period:
            finder = finder_of(self._training, self._antennas, self._sps)
        if finder:
            self._backlog.search(finder, self._sps)
        if finder or self._start_key:
            self._schedule.clear()

    def _announce_passed(self, references: list[np.ndarray]) -> None:
        end = self._backlog.row // self._sps
        while self._schedule.position < end:
            self._announce(self._schedule.take(end - self._schedule.position), references)
        self._phases = {symbol: phase for symbol, phase in self._phases.items() if symbol >= end}

    def _command(self, message: Any) -> None:
        command = pmt.to_python(message)
        if isinstance(command, dict):
            self.switch(**command)
        else:
            # GRC's buttons send a pair of a name and a value.
            self.switch(command[1] if isinstance(command, tuple) else command)

    def _announce(self, span: Span, references: list[np.ndarray]) -> None:
        if span.starts_training:
            self._start, self._phase = span.first, self._phases.get(span.first, self._phase)
        state, known_until = self._told
        has_known = span.known is not None
        is_news = span.state != state or has_known != (span.first < known_until)
        if is_news or span.starts_training:
            known = self._known(span, references) if has_known else None
            value = Instruction(span.state, known, span.starts_training).to_pmt()
            self.put_tags([0], [Tag(span.first * self._sps + self._phase, SWITCH, value)])
            self._told = (span.state, span.first + (0 if known is None else known.shape[1]))

    def _known(self, span: Span, references: list[np.ndarray]) -> np.ndarray:
        """All that can be told now about the symbols from the span's first on."""
        if self._is_stored:
            return self._training[:, span.first - self._start :]
        first = span.first - self._taken
        known = np.array([stream[first : first + span.length] for stream in references])
        return np.where(np.isfinite(known), known, np.complex64("nan"))


def _stored(training_sequence: object, users: int | None, length: int | None) -> np.ndarray:
    training = training_symbols("training_sequence", training_sequence)
    if users not in (None, len(training)):
        raise ValueError(
            f"training_sequence must have one row per user ({users}), not {len(training)}"
        )
    if length is None:
        return training
    return training[:, : checks.whole("training_length", length, 1, training.shape[1])]


def _placeholder(users: int | None, length: int | None) -> np.ndarray:
    """Gives the schedule the shape of a training whose symbols have yet to arrive."""
    shape = (
        1 if users is None else checks.whole("users", users, 1, checks.MAX_USERS),
        300 if length is None else checks.whole("training_length", length, 1, MAX_TRAINING_LENGTH),
    )
    return np.broadcast_to(np.complex64(1), shape)
