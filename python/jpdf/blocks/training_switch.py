# SPDX-License-Identifier: GPL-3.0-or-later
"""The training switch, which tells a receiver downstream what to do with each symbol.

It runs a `Schedule` over the symbols that pass. Wherever the schedule's state or its known symbols
change, it sets a `jpdf_switch` tag that holds a `SwitchInstruction`.
"""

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
from .instruction import STATE_NAMES, SwitchInstruction
from .ports import Ports
from .radio import RadioMonitor
from .tags import REPEATED_TAG_GUARD, SWITCH, Tag, tag_field
from .training_check import make_training_finder

MAX_TRAINING_LENGTH = 1 << 20  # symbols


class training_switch(Block):
    """Passes the antennas through, tagged with when to train, on what, and when to track or hold.

    It goes in front of a `receiver` that has no training sequence of its own. A message on
    `command` is a state's name, or a dictionary of the arguments of `switch`. After a restart or a
    radio's gap, the switch waits for the next tag, or searches for a periodic training.

    Args:
        antennas: the number of antennas, from 1 to 256.
        training_sequence: the known symbols, shaped ([users,] length). NaN is not known. With None
            (the default), there is one more input per user, whose item i is the symbol that the
            user sent at sample `i * sps`.
        training_start_tag: the key of the tags that start a training. By default no tag does.
        vector_input: if True, the antennas share one vector port on each side. By default there is
            one complex port per antenna.
        users: the number of users, up to 64. The default is the number of rows of
            `training_sequence`, or 1 without a sequence.
        training_length: symbols per training. The default is the whole sequence, or 300 symbols
            without a sequence.
        training_period: symbols from one training's start to the next. With None (the default), the
            training does not repeat.
        burst_length: symbols from a training's start until the receiver goes idle. With None (the
            default), it never does.
        adapt_after_training: whether the receiver tracks the channel after a training (the
            default), or holds its weights.
        train_at_start: whether the first sample starts a training (default True). It is ignored if
            there is a `training_start_tag`.
        sps: samples per symbol, a whole number from 1 (the default) to 1024.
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
        self._has_stored_sequence = is_given(training_sequence)
        if self._has_stored_sequence:
            self._training = _stored_training(training_sequence, users, training_length)
        else:
            self._training = _placeholder_training(users, training_length)
        self._schedule = Schedule(
            adapt_after_training=adapt_after_training,
            period=training_period,
            burst_length=burst_length,
            guard=REPEATED_TAG_GUARD,
        )
        self._schedule.check_fits(self._training)
        if checks.flag("train_at_start", train_at_start) and not self._start_key:
            self._schedule.train(0, self._training)
        # A training may start at any sample within a symbol period. These are that offset, in
        # samples, for each coming training (by its first symbol), and for the present training.
        self._sample_offsets: dict[int, int] = {}
        self._sample_offset = 0
        self._training_start = 0  # the first symbol of the present training
        self._instructed_state = State.IDLE  # what the receiver was last told
        self._known_until = 0  # the symbol at which the known symbols that it was given end
        self._backlog = Backlog(self._ports)
        self._aligner = ChannelAligner("jpdf.training_switch", len(self._ports))
        self._radio = RadioMonitor(self._sps)
        sent_ports = 0 if self._has_stored_sequence else len(self._training)
        super().__init__(
            "jpdf.training_switch",
            self._ports.types + [np.dtype(np.complex64)] * sent_ports,
            self._ports.types,
            steps=[self._sps] * len(self._ports) + [1] * sent_ports,
            outputs_per_step=self._sps,
            pause=LONG_PAUSE,
        )
        self.listen("command", self._handle_command)

    def switch(self, state: State | str, at: int | None = None) -> None:
        """Puts the receiver into another state.

        Args:
            state: "training", "tracking", "holding" or "idle", or the same as a `State`.
            at: the symbol from which the state holds, counted from the start of the stream. It must
                not have passed. The default is the next symbol.
        """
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
        """Chooses what the receiver is told to do after a training.

        Args:
            adapt_after_training: True tracks the channel on decisions, and False holds the weights.
        """
        adapt = checks.flag("adapt_after_training", adapt_after_training)
        with self._lock:
            self._schedule.adapt_after_training = adapt

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        antennas, sent_streams = inputs[: len(self._ports)], inputs[len(self._ports) :]
        # Late tags are dropped: the start of their training has passed, so it cannot be tagged.
        tags = [tag for tag in tags if tag.port < len(antennas) and not tag_field(tag, "late")]
        # Inputs of sent symbols could not follow a realignment, so there is none with them.
        if self._has_stored_sequence:
            antennas, tags = self._aligner.align(antennas, tags, self._input_position * self._sps)
        for tag in tags:
            self.put_tags([tag.port], [tag])
        self._backlog.add(antennas, tags)
        return self._advance(sent_streams, is_flushing=False)

    def holds_back(self) -> bool:
        return len(self._backlog) > 0

    def flush(self) -> list[np.ndarray]:
        return self._advance([], is_flushing=True)

    def restart(self) -> None:
        self._aligner.restart()
        self._radio = RadioMonitor(self._sps)
        self._reacquire()

    def _advance(self, sent_streams: list[np.ndarray], is_flushing: bool) -> list[np.ndarray]:
        """Passes on as many rows as the backlog allows, and tags them with instructions."""
        parts = []
        while True:
            tags = self._backlog.due_tags()
            if self._radio.read(tags):
                self._instruct_for_passed_rows(sent_streams)
                self._reacquire()
            if any(tag.key == self._start_key for tag in tags):
                self._train(self._backlog.row)
            burst = self._backlog.due_training(is_flushing)
            if burst and burst.start == self._backlog.row:
                self._train(burst.start)
            elif burst:
                # The training's start left during a pause, so search for the next one.
                self._reacquire()
                continue
            parts.append(self._backlog.take(math.inf, is_flushing))
            if not len(parts[-1][0]):
                break
        self._backlog.keep()
        self._instruct_for_passed_rows(sent_streams)
        if len(parts) <= 2:  # the last part is always empty
            return parts[0]
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]

    def _train(self, row: int) -> None:
        self._backlog.stop_search()
        symbol, sample_offset = divmod(row, self._sps)
        self._sample_offsets.setdefault(symbol, sample_offset)
        self._schedule.train(symbol, self._training)

    def _reacquire(self) -> None:
        """After a gap, drops the schedule if a tag or a search can give the next training."""
        finder = None
        if self._has_stored_sequence and self._schedule.period:
            finder = make_training_finder(self._training, self._antennas, self._sps)
        if finder:
            self._backlog.search(finder, self._sps)
        if finder or self._start_key:
            self._schedule.clear()

    def _instruct_for_passed_rows(self, sent_streams: list[np.ndarray]) -> None:
        """Runs the schedule up to the rows that the backlog has handed out."""
        end = self._backlog.row // self._sps
        while self._schedule.position < end:
            self._instruct(self._schedule.take(end - self._schedule.position), sent_streams)
        self._sample_offsets = {
            symbol: sample_offset
            for symbol, sample_offset in self._sample_offsets.items()
            if symbol >= end
        }

    def _handle_command(self, message: Any) -> None:
        command = pmt.to_python(message)
        if isinstance(command, dict):
            self.switch(**command)
        else:
            # GRC's buttons send a pair of a name and a value.
            self.switch(command[1] if isinstance(command, tuple) else command)

    def _instruct(self, span: Span, sent_streams: list[np.ndarray]) -> None:
        """Tags the span's first sample, unless the receiver's last instruction still holds."""
        if span.starts_training:
            self._training_start = span.first
            self._sample_offset = self._sample_offsets.get(span.first, self._sample_offset)
        has_known = span.known is not None
        receiver_has_known = span.first < self._known_until
        has_changed = span.state != self._instructed_state or has_known != receiver_has_known
        if has_changed or span.starts_training:
            known = self._known_symbols(span, sent_streams) if has_known else None
            value = SwitchInstruction(span.state, known, span.starts_training).to_pmt()
            self.put_tags([0], [Tag(span.first * self._sps + self._sample_offset, SWITCH, value)])
            self._instructed_state = span.state
            self._known_until = span.first + (0 if known is None else known.shape[1])

    def _known_symbols(self, span: Span, sent_streams: list[np.ndarray]) -> np.ndarray:
        """The known symbols from the span's start on, as far as they are available now."""
        if self._has_stored_sequence:
            return self._training[:, span.first - self._training_start :]
        first = span.first - self._input_position
        known = np.array([stream[first : first + span.length] for stream in sent_streams])
        return np.where(np.isfinite(known), known, np.complex64("nan"))


def _stored_training(
    training_sequence: object, users: int | None, length: int | None
) -> np.ndarray:
    """The first `length` symbols of the sequence, shaped (users, length)."""
    training = training_symbols("training_sequence", training_sequence)
    if users not in (None, len(training)):
        raise ValueError(
            f"training_sequence must have one row per user ({users}), not {len(training)}"
        )
    if length is None:
        return training
    return training[:, : checks.whole("training_length", length, 1, training.shape[1])]


def _placeholder_training(users: int | None, length: int | None) -> np.ndarray:
    """Gives the schedule the shape of a training whose symbols have yet to arrive."""
    shape = (
        1 if users is None else checks.whole("users", users, 1, checks.MAX_USERS),
        300 if length is None else checks.whole("training_length", length, 1, MAX_TRAINING_LENGTH),
    )
    return np.broadcast_to(np.complex64(1), shape)
