# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver block: a Detector, told when to train by its arguments and by tags."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..dsp.known_symbols import training_symbols
from ..receivers.results import Detection, State, Status
from ..receivers.streaming.detector import LARGEST_OFFSET, Detector
from ..receivers.streaming.schedule import Schedule
from ..sync import Burst
from . import status
from .alignment import ChannelAligner
from .arguments import UnusedMarks, is_given, tag_key
from .backlog import Backlog
from .base import LONG_PAUSE, Block, log
from .instruction import Instruction
from .lock_warning import LockWarning
from .ports import Ports
from .radio import Gap, RadioMonitor
from .tags import GAP, STALE, SWITCH, Tag, once, tag_field, training_start
from .trainer import Trainer

DIAGNOSTICS = ("decisions", "state", "weights")
CALL_SECONDS = 2e-3  # for each user on up to 8 antennas: a radio's buffers must cover a call


class receiver(Block):
    """Recovers the symbols of one user, or several, from an antenna array.

    Inputs: one complex port an antenna, or with `vector_input` one vector port.
    Outputs: the soft symbols, one port a user; then, if connected, the `diagnostics` in the order
    given: decisions (bytes, one port a user), state (shorts), and weights (a vector every
    `report_period` symbols).
    Messages: any on `reset` calls `reset`; `status` gives a dictionary a user.

    Training starts at each `training_start_tag`, or without one at the first sample. With no
    `training_sequence`, a `training_switch` upstream gives it. `options` are those of `Detector`.
    """

    def __init__(
        self,
        antennas: int,
        constellation: object,
        training_sequence: ArrayLike | None = None,
        training_start_tag: str = "",
        vector_input: bool = False,
        *,
        diagnostics: Sequence[str] = DIAGNOSTICS,
        report_period: int = 4096,
        **options: Any,
    ) -> None:
        self._limits = Schedule(
            period=options.get("training_period"), burst_length=options.get("burst_length")
        )
        is_empty = not is_given(training_sequence)
        training = None if is_empty else self._fitting(training_sequence)
        if options.get("users") is None:
            options["users"] = 1 if training is None else len(training)
        self._detector = Detector(antennas, constellation, **options)
        self._check_users(training)
        self._start_key = tag_key("training_start_tag", training_start_tag)
        if self._start_key and is_empty:
            raise ValueError("training_start_tag needs a training_sequence to train on")
        self._marks = UnusedMarks("jpdf.receiver", self._start_key)
        self._ports = Ports(self._detector.antennas, "vector_input", vector_input)
        self._streams = self._stream_names(diagnostics)
        period = checks.whole("report_period", report_period, 1)
        self._reports = status.ReportTimes(round(period * self._detector.sps))
        self._is_watched = False
        self._aligner = ChannelAligner("jpdf.receiver", len(self._ports))
        self._radio = RadioMonitor(self._detector.sps)
        self._lock_warning = LockWarning("jpdf.receiver", self._detector.sps)
        self._backlog = Backlog(self._ports)
        self._symbol = 0  # symbols that the detector has given back
        self._trainer = Trainer(self._detector, self._backlog, self._limits, training)
        self._starts_now = not self._start_key
        self._found: list[Detection] = []
        self._weights: list[np.ndarray] = []
        kinds = {
            "symbols": np.complex64,
            "decisions": np.uint8,
            "state": np.int16,
            "weights": (np.complex64, (self._detector.weights.size,)),
        }
        super().__init__(
            "jpdf.receiver",
            self._ports.types,
            [np.dtype(kinds[name]) for name, _ in self._streams],  # type: ignore[call-overload]
            optional_outputs=len(self._streams) - self._detector.users,
            expansion=1 / self._detector.sps,
            pause=LONG_PAUSE,
            call_seconds=CALL_SECONDS * max(self._detector.antennas / 8, 1) * self._detector.users,
        )
        self.message_port_register_out(status.PORT)
        self.listen("reset", lambda _: self.reset())

    def reset(self) -> None:
        """Forget all that was learnt, and wait for the next training.

        With neither a tag nor a period to say when that is, it starts at the next sample.
        """
        with self._lock:
            self._detector.reset()
            if not self._trainer.train_at_next_period() and not self._backlog.is_searching:
                self._starts_now = not self._start_key

    def set_training_sequence(self, training_sequence: ArrayLike) -> None:
        """Use another sequence from the next training on."""
        with self._lock:
            if self._trainer.training is None and not is_given(training_sequence):
                return  # as GRC does behind a training switch
            training = self._fitting(training_sequence)
            self._check_users(training)
            self._trainer.training = training
            self._lock_warning.forget_lock()
            self._trainer.train_at_next_period()

    def set_adapt_after_training(self, adapt_after_training: bool) -> None:
        with self._lock:
            self._detector.adapt_after_training = adapt_after_training

    def statuses(self) -> tuple[Status, ...]:
        """The present `Status` of each user."""
        with self._lock:
            return self._detector.statuses

    def start(self) -> bool:
        # Stopping to report costs time, so it is done only if someone takes the reports.
        self._is_watched = not pmt.is_null(self.message_subscribers(status.PORT))
        return super().start()

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        self._marks.watch(tags)
        self._backlog.add(*self._aligner.align(inputs, tags, self._taken))
        if self._starts_now and self._trainer.training is not None:
            self._train(self._row)
        self._starts_now = False
        self._advance(is_flushing=False)
        return self._outputs()

    def holds_back(self) -> bool:
        return len(self._backlog) > 0 or self._trainer.symbols_owed(self._symbol) > 0

    def flush(self) -> list[np.ndarray]:
        self._advance(is_flushing=True)
        while owed := self._trainer.symbols_owed(self._symbol):
            silence = np.zeros((math.ceil(owed * self._detector.sps), self._detector.antennas), "F")
            self._backlog.skip(len(silence))
            self._detect(silence)
        return self._outputs()

    def restart(self) -> None:
        self._backlog.restart()
        self._aligner.restart()
        self._taken = self._row + self._aligner.withheld
        self._radio = RadioMonitor(self._detector.sps)
        stale = self._detector.symbol_at(self._row) - self._symbol
        self._tag_symbol(Tag(self._symbol, STALE, pmt.from_long(stale)))
        self._reacquire(Gap("restart"))

    @property
    def _row(self) -> int:
        """How many the detector has been given."""
        return self._backlog.row

    def _advance(self, is_flushing: bool) -> None:
        """Run the detector as far as it can go, stopping on the row of every event."""
        while True:
            while tags := self._backlog.due_tags():
                self._read(tags)
            if found := self._backlog.due_training(is_flushing):
                self._count_from(found)
            if self._row >= self._trainer.check_row:
                self._trainer.check(self._symbol)
            reports = self._is_watched or self._gives_weights()
            due = self._reports.next_after(self._row) if reports else math.inf
            stop = min(due, self._trainer.check_row, self._lock_warning.check_row)
            streams = self._backlog.take(stop, is_flushing)
            if not len(streams[0]):
                break
            self._detect(self._ports.rows(streams), due)
        self._backlog.keep()

    def _detect(self, rows: np.ndarray, report_row: float = math.inf) -> None:
        found = self._detector.process(rows)
        self._found.append(found)
        self._lock_warning.watch(found, self._row)
        self._trainer.watch(found.symbols[0], self._symbol)
        self._symbol += len(found.states)
        if self._gives_weights() and self._row % self._reports.period == 0:
            self._weights.append(self._detector.weights.ravel())
        is_due = self._row == report_row
        if self._is_watched and (self._reports.has_changed(found.statuses) or is_due):
            status.publish(self, found.statuses, self._symbol)

    def _gives_weights(self) -> bool:
        return ("weights", 0) in self._streams[: self._connected_outputs]

    def _read(self, tags: list[Tag]) -> None:
        """Takes all the tags on one row."""
        if gap := self._radio.read(tags):
            self._reacquire(gap)
        elif self._ends_unreported_burst(tags):
            status.publish(self, self._detector.statuses, self._symbol)
        for tag in self._radio.without_copies(once(tags)):
            if tag.key == self._start_key:
                offset = np.clip(tag_field(tag, "carrier_offset"), -LARGEST_OFFSET, LARGEST_OFFSET)
                self._train(training_start(tag), offset)
            elif tag.key == SWITCH:
                self._follow(Instruction.from_pmt(tag.value), tag.offset)
            self._tag_symbol(self._on_its_symbol(tag))

    def _ends_unreported_burst(self, tags: list[Tag]) -> bool:
        """A burst of no stated length ends where the next begins."""
        if not self._is_watched or self._limits.burst_length or self._trainer.last_start is None:
            return False
        return any(tag.key == self._start_key for tag in tags)

    def _outputs(self) -> list[np.ndarray]:
        outputs = [self._output(*stream) for stream in self._streams[: self._connected_outputs]]
        self._found, self._weights = [], []
        return outputs

    def _output(self, name: str, user: int) -> np.ndarray:
        if name == "weights":
            return np.array(self._weights)
        parts = [
            found.states
            if name == "state"
            else (found.symbols if name == "symbols" else found.indices)[user]
            for found in self._found
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts or [[]])

    def _on_its_symbol(self, tag: Tag) -> Tag:
        symbol, value, sps = self._detector.symbol_at(tag.offset), tag.value, self._detector.sps
        if sps > 1:
            value = self._radio.for_symbols(tag, self._detector.row_at(symbol), sps)
        if tag.key == self._start_key and tag_field(tag, "late"):
            late = symbol - self._detector.symbol_at(training_start(tag))
            value = pmt.dict_add(value, pmt.intern("late"), pmt.from_long(late))
        return tag._replace(offset=symbol, value=value)

    def _train(self, row: int, carrier_offset: float = 0.0) -> None:
        self._lock_warning.note_training(self._row)
        self._trainer.train(row, carrier_offset)
        if self._limits.burst_length:
            self._reports.ask(row + round(self._limits.burst_length * self._detector.sps))

    def _follow(self, instruction: Instruction, row: int) -> None:
        if instruction.known is not None and instruction.starts_training:
            self._lock_warning.note_training(self._row)
            self._detector.train(instruction.known, row)
        self._detector.switch(instruction.state, row)
        if instruction.known is not None:
            self._detector.extend_training(instruction.known, row)

    def _reacquire(self, gap: Gap) -> None:
        trainer = self._trainer
        if self._limits.period and trainer.training is not None:
            is_counted = gap.lost is not None and trainer.last_start is not None
            if not is_counted and trainer.search():
                trainer.forget()
            else:
                self._detector.reset()
                trainer.train_at_next_period(gap.lost or 0)
        elif self._start_key or (trainer.training is None and gap.cause != "restart"):
            trainer.forget()
        elif gap.cause == "restart":
            # What was learnt is better than nothing, unless a file is being played again.
            trainer.search(within=self._detector.window)
        self._announce(gap)
        if self._limits.period and trainer.last_start is not None:
            self._tag_next_training()

    def _count_from(self, found: Burst) -> None:
        if self._trainer.is_expected(found.start):
            return
        has_slipped = self._limits.period and self._trainer.last_start is not None
        self._trainer.forget()
        if has_slipped:
            self._announce(Gap("slip"))
        self._train(found.start, found.carrier_offset)
        self._tag_next_training()

    def _announce(self, gap: Gap) -> None:
        log.warning("jpdf.receiver: %s", gap.describe(self._row))
        self._tag_symbol(Tag(self._symbol, GAP, pmt.intern(gap.cause)))
        statuses = self._detector.statuses
        status.publish(self, statuses, self._symbol, event=gap.cause, samples_lost=gap.lost)

    def _tag_next_training(self) -> None:
        """Tells a deframer, which counts periods too, where they now begin."""
        start = self._trainer.last_start
        assert start is not None
        instruction = Instruction(State.TRACKING, self._trainer.training, starts_training=True)
        late = max(self._detector.symbol_at(self._row) - start, 0)
        self._tag_symbol(Tag(start + late, SWITCH, instruction.to_pmt(late)))

    def _tag_symbol(self, tag: Tag) -> None:
        ports = [port for port, (name, _) in enumerate(self._streams) if name != "weights"]
        self.put_tags(ports, [tag])

    def _stream_names(self, diagnostics: Sequence[str]) -> list[tuple[str, int]]:
        """What each output port carries, and for which user."""
        if not isinstance(diagnostics, list | tuple):
            raise ValueError(f"diagnostics must be a list of names, not {diagnostics!r}")
        names = ["symbols", *(checks.one_of("diagnostics", n, DIAGNOSTICS) for n in diagnostics)]
        ports = {"symbols": self._detector.users, "decisions": self._detector.users}
        return [(name, user) for name in names for user in range(ports.get(name, 1))]

    def _fitting(self, training_sequence: object) -> np.ndarray:
        training = training_symbols("training_sequence", training_sequence)
        self._limits.check_fits(training)
        return training

    def _check_users(self, training: np.ndarray | None) -> None:
        if training is not None and len(training) != self._detector.users:
            raise ValueError(
                f"training_sequence must have one row per user ({self._detector.users}), "
                f"not {len(training)}"
            )
