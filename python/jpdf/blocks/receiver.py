"""The receiver block: a Detector, told when to train by its arguments and by tags."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..detection.detector import Detector
from ..detection.results import Detection, State, Status
from ..detection.schedule import Schedule, training_symbols
from . import status
from .arguments import UnusedMarks, is_given, tag_key
from .base import Block, log
from .instruction import Instruction
from .ports import Ports
from .radio import Gap, RadioMonitor
from .tags import GAP, SWITCH, Tag, once

DIAGNOSTICS = ("decisions", "state", "weights")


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
        self._training = None if is_empty else self._fitting(training_sequence)
        if options.get("users") is None:
            options["users"] = 1 if self._training is None else len(self._training)
        self._detector = Detector(antennas, constellation, **options)
        self._check_users(self._training)
        self._start_key = tag_key("training_start_tag", training_start_tag)
        if self._start_key and is_empty:
            raise ValueError("training_start_tag needs a training_sequence to train on")
        self._marks = UnusedMarks("jpdf.receiver", self._start_key)
        self._ports = Ports(self._detector.antennas, "vector_input", vector_input)
        self._streams = self._stream_names(diagnostics)
        period = checks.whole("report_period", report_period, 1)
        self._reports = status.ReportTimes(period * self._detector.sps)
        self._is_watched = False
        self._radio = RadioMonitor()
        self._row = 0  # input rows given to the detector
        self._symbol = 0  # symbols that it has given back
        self._last_start: int | None = None  # the symbol on which a training was last started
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
        )
        self.message_port_register_out(status.PORT)
        self.listen("reset", lambda _: self.reset())

    def reset(self) -> None:
        """Forget all that was learnt, and wait for the next training.

        With neither a tag nor a period to say when that is, it starts at the next sample.
        """
        with self._lock:
            self._detector.reset()
            if not self._train_at_next_period():
                self._starts_now = not self._start_key

    def set_training_sequence(self, training_sequence: ArrayLike) -> None:
        """Use another sequence from the next training on."""
        if self._training is None and not is_given(training_sequence):
            return  # as GRC does behind a training switch
        training = self._fitting(training_sequence)
        self._check_users(training)
        with self._lock:
            self._training = training
            self._train_at_next_period()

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
        rows = self._ports.rows(inputs)
        self._marks.watch(tags)
        self._found, self._weights = [], []
        if self._starts_now and self._training is not None:
            self._train(self._row)
        self._starts_now = False
        for row, group in groupby(tags, lambda tag: tag.offset):
            together = list(group)
            gap = self._radio.read(together)
            # Where the sender's clock is followed, a row's symbol is known only once it is reached.
            if gap or self._detector.sps > 1:
                self._detect(rows, row)
            if gap:
                self._reacquire(gap)
            elif self._ends_unreported_burst(together):
                self._detect(rows, row)
                status.publish(self, self._detector.statuses, self._symbol)
            self._obey([tag for tag in once(together) if not self._radio.is_copy(tag)])
        self._detect(rows, self._taken + len(rows))
        return [self._output(*stream) for stream in self._streams[: self._connected_outputs]]

    def _detect(self, rows: np.ndarray, end: int) -> None:
        """Run the detector up to row `end`, stopping on the way for any reports."""
        gives_weights = ("weights", 0) in self._streams[: self._connected_outputs]
        while self._row < end:
            due = self._reports.next_after(self._row)
            stop = min(due, end) if self._is_watched or gives_weights else end
            found = self._detector.process(rows[self._row - self._taken : stop - self._taken])
            self._found.append(found)
            self._row, self._symbol = stop, self._symbol + len(found.states)
            if gives_weights and stop % self._reports.period == 0:
                self._weights.append(self._detector.weights.ravel())
            if self._is_watched and (self._reports.has_changed(found.statuses) or stop == due):
                status.publish(self, found.statuses, self._symbol)

    def _ends_unreported_burst(self, tags: list[Tag]) -> bool:
        """A burst of no stated length ends where the next begins."""
        if not self._is_watched or self._limits.burst_length or self._last_start is None:
            return False
        return any(tag.key == self._start_key for tag in tags)

    def _output(self, name: str, user: int) -> np.ndarray:
        if name == "weights":
            return np.array(self._weights)
        parts = [
            found.states
            if name == "state"
            else (found.symbols if name == "symbols" else found.indices)[user]
            for found in self._found
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _obey(self, tags: list[Tag]) -> None:
        sps = self._detector.sps
        for tag in tags:
            if tag.key == self._start_key:
                self._train(tag.offset)
            elif tag.key == SWITCH:
                self._follow(Instruction.from_pmt(tag.value), tag.offset)
            symbol, value = self._detector.symbol_at(tag.offset), tag.value
            if sps > 1:
                value = self._radio.for_symbols(
                    tag, self._detector.row_at(symbol) - tag.offset, sps
                )
            self._tag_symbol(tag._replace(offset=symbol, value=value))

    def _train(self, row: int) -> None:
        assert self._training is not None
        self._detector.train(self._training, row)
        self._last_start = self._detector.symbol_at(row)
        if self._limits.burst_length:
            self._reports.ask(row + self._limits.burst_length * self._detector.sps)

    def _follow(self, instruction: Instruction, row: int) -> None:
        if instruction.known is not None and instruction.starts_training:
            self._detector.train(instruction.known, row)
        self._detector.switch(instruction.state, row)
        if instruction.known is not None:
            self._detector.extend_training(instruction.known, row)

    def _reacquire(self, gap: Gap) -> None:
        log.warning("jpdf.receiver: %s at sample %d, %d lost", gap.cause, self._row, gap.lost)
        self._tag_symbol(Tag(self._symbol, GAP, pmt.intern(gap.cause)))
        # If no training will ever come again, what was learnt is better than nothing.
        if self._start_key or self._limits.period or self._training is None:
            self._detector.reset()
            if self._train_at_next_period(gap.lost):
                self._tag_next_training()
        statuses = self._detector.statuses
        status.publish(self, statuses, self._symbol, event=gap.cause, samples_lost=gap.lost)

    def _train_at_next_period(self, lost: int = 0) -> bool:
        """Whether a period says when the next training comes, `lost` samples notwithstanding."""
        period = self._limits.period
        if not period or self._last_start is None:
            return False
        now = self._detector.symbol_at(self._row)
        due = round(self._detector.row_at(now + (self._last_start - now) % period)) - lost
        self._train(self._row + (due - self._row) % (period * self._detector.sps))
        return True

    def _tag_next_training(self) -> None:
        """Tells a deframer, which counts periods too, where they now begin."""
        assert self._last_start is not None
        instruction = Instruction(State.TRACKING, self._training, starts_training=True)
        self._tag_symbol(Tag(self._last_start, SWITCH, instruction.to_pmt()))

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
