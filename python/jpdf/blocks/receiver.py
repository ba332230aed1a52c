# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around the streaming `Detector`.

The input passes through three stages, and this file connects them:

1. `ChannelAligner` keeps the antennas of several radios in step.
2. `Backlog` holds the rows, and hands them out up to the next event: a tag, a report, a check, or a
training that a search has found.
3. `Detector` turns the rows into symbols.

`RadioMonitor` finds the gaps in the stream, and `TrainingController` starts the trainings.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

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
from .arguments import IgnoredTagWarning, is_given, tag_key
from .backlog import Backlog
from .base import LONG_PAUSE, Block, log
from .instruction import SwitchInstruction
from .lock_warning import LockWarning
from .ports import Ports
from .radio import Gap, RadioMonitor
from .tags import GAP, STALE, SWITCH, Tag, tag_field, training_start, without_antenna_copies
from .training_controller import TrainingController

DIAGNOSTICS = ("decisions", "state", "weights")
# CPU time per call, for each user on up to 8 antennas. Calls are kept short because a radio's
# buffers must hold all the samples that arrive during one call.
_CALL_SECONDS = 2e-3


class _OutputStream(NamedTuple):
    """What one output port carries."""

    name: str  # "symbols", or one of DIAGNOSTICS
    user: int  # 0 for the streams that all users share


class receiver(Block):
    """Recovers the symbols of one user, or several, from an antenna array.

    The outputs are the soft symbols, on one port per user, followed by the optional `diagnostics`.
    Tags stay on their symbol. The message port `status` sends one dictionary per user, and any
    message on `reset` calls `reset`.

    Args:
        antennas: the number of antennas, from 1 to 256.
        constellation: a name such as "qpsk", an array of points, or a GNU Radio constellation.
        training_sequence: the known symbols, shaped ([users,] length). NaN is not known, so pilots
            can follow a preamble. With None (the default), a `training_switch` upstream gives them.
        training_start_tag: the key of the tags that start a training. If it is empty (the default),
            the training starts at the first sample.
        vector_input: if True, the antennas share one vector port. By default there is one complex
            port per antenna.
        diagnostics: the names of the optional outputs, in the order of their ports. The default is
            all three: "decisions" (bytes, one port per user), "state" (shorts), and "weights" (one
            vector per `report_period`).
        report_period: symbols between two vectors of weights, and at most between two status
            messages (default 4096).
        algorithm: "jpdf" (the default, a least-squares equalizer), "mser-jpdf", "jpdf-paper",
            "jpdf-paper-auto", or one of the baselines that `Detector` takes.
        users: the number of users, up to 64. The default is the number of rows of
            `training_sequence`, or 1 without a sequence.
        window: the filter's span in symbols, up to 64 (default 3).
        delay: the decision delay in symbols. The default is `window - 1`, or 0 for the two
            "jpdf-paper" algorithms.
        sps: samples per symbol, any number from 1 (the default) to 1024. Above 1, the receiver
            follows the sender's clock.
        adapt_after_training: whether to track the channel on decisions (the default), or to hold
            the weights between known symbols.
        training_period: symbols from one training's start to the next. With None (the default), the
            training does not repeat.
        burst_length: symbols from a training's start until the receiver goes idle. With None (the
            default), it never does.
        **options: the algorithm's own options. docs/paper.md lists those of the other algorithms.
            The default algorithm chooses its options from the data unless they are given:
            branches: how many branches, each a prefilter and a short filter, are summed.
            rank: taps per short filter.
            prefilter_length: taps per prefilter.
            loading: diagonal loading, in units of one tap's mean power.
            memory: symbols over which the weight of old rows falls to 1/e.
            step: the size of the normalised gradient steps between fits, up to 2.
            minimum_ser: False keeps to the least squared error.
            cancel_users: True subtracts the users' decided symbols.
    """

    _block_name = "jpdf.receiver"  # in GNU Radio and in log messages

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
        algorithm: str = "jpdf",
        users: int | None = None,
        window: int = 3,
        delay: int | None = None,
        sps: float = 1,
        adapt_after_training: bool = True,
        training_period: int | None = None,
        burst_length: int | None = None,
        **options: Any,
    ) -> None:
        # This schedule never runs. It checks and holds the period and the burst length.
        self._limits = Schedule(period=training_period, burst_length=burst_length)
        is_empty = not is_given(training_sequence)
        training = None if is_empty else self._checked_training(training_sequence)
        if users is None:
            users = 1 if training is None else len(training)
        self._detector = Detector(
            antennas,
            constellation,
            algorithm=algorithm,
            users=users,
            window=window,
            delay=delay,
            sps=sps,
            adapt_after_training=adapt_after_training,
            training_period=training_period,
            burst_length=burst_length,
            **options,
        )
        self._check_users(training)
        self._start_key = tag_key("training_start_tag", training_start_tag)
        if self._start_key and is_empty:
            raise ValueError("training_start_tag needs a training_sequence to train on")
        self._ignored_tags = IgnoredTagWarning(self._block_name, self._start_key)
        self._ports = Ports(self._detector.antennas, "vector_input", vector_input)
        self._output_streams = self._list_output_streams(diagnostics)
        period = checks.whole("report_period", report_period, 1)
        self._reports = status.ReportTimes(round(period * self._detector.sps))
        self._has_status_subscribers = False
        self._aligner = ChannelAligner(self._block_name, len(self._ports))
        self._radio = RadioMonitor(self._detector.sps)
        self._lock_warning = LockWarning(self._block_name, self._detector.sps)
        self._backlog = Backlog(self._ports)
        self._symbols_out = 0  # symbols that the detector has given back
        self._controller = TrainingController(self._detector, self._backlog, self._limits, training)
        self._trains_at_next_row = not self._start_key
        # What the detector has given during the present call, until `_outputs` collects it.
        self._detections: list[Detection] = []
        self._weights: list[np.ndarray] = []
        dtypes = {
            "symbols": np.complex64,
            "decisions": np.uint8,
            "state": np.int16,
            "weights": (np.complex64, (self._detector.weights.size,)),
        }
        super().__init__(
            self._block_name,
            self._ports.types,
            [np.dtype(dtypes[name]) for name, _ in self._output_streams],  # type: ignore[call-overload]
            optional_outputs=len(self._output_streams) - self._detector.users,
            outputs_per_step=1 / self._detector.sps,
            pause=LONG_PAUSE,
            call_seconds=_CALL_SECONDS * max(self._detector.antennas / 8, 1) * self._detector.users,
        )
        self.message_port_register_out(status.PORT)
        self.listen("reset", lambda _: self.reset())

    def reset(self) -> None:
        """Forgets all that was learnt, and waits for the next training.

        If neither a tag nor a period says when that is, the training starts at the next sample.
        """
        with self._lock:
            self._detector.reset()
            if not self._controller.train_at_next_period() and not self._backlog.is_searching:
                self._trains_at_next_row = not self._start_key

    def set_training_sequence(self, training_sequence: ArrayLike) -> None:
        """Uses another sequence from the next training on.

        Args:
            training_sequence: the known symbols, shaped ([users,] length), for the same number of
                users as before.
        """
        with self._lock:
            if self._controller.training is None and not is_given(training_sequence):
                return  # GRC passes an empty sequence when a training switch is in use
            training = self._checked_training(training_sequence)
            self._check_users(training)
            self._controller.training = training
            self._lock_warning.forget_lock()
            self._controller.train_at_next_period()

    def set_algorithm(self, algorithm: str) -> None:
        """Uses another algorithm from the next training on. It starts with nothing learnt.

        The present algorithm runs until then, so the output has no gap. The window, the delay and
        the algorithm's options stay as they are.

        Args:
            algorithm: the name of an algorithm that takes this block's constellation and options.
        """
        with self._lock:
            self._detector.set_algorithm(algorithm)

    def set_adapt_after_training(self, adapt_after_training: bool) -> None:
        """Chooses what the receiver does after a training.

        Args:
            adapt_after_training: True tracks the channel on decisions, and False holds the weights.
        """
        with self._lock:
            self._detector.adapt_after_training = adapt_after_training

    def statuses(self) -> tuple[Status, ...]:
        """The present `Status` of each user."""
        with self._lock:
            return self._detector.statuses

    def start(self) -> bool:
        # To stop the detector for a report costs time, so it is done only if `status` is connected.
        self._has_status_subscribers = not pmt.is_null(self.message_subscribers(status.PORT))
        return super().start()

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        self._ignored_tags.watch(tags)
        self._backlog.add(*self._aligner.align(inputs, tags, self._input_position))
        if self._trains_at_next_row and self._controller.training is not None:
            self._train(self._row)
        self._trains_at_next_row = False
        self._advance(is_flushing=False)
        return self._outputs()

    def holds_back(self) -> bool:
        return len(self._backlog) > 0 or self._controller.symbols_owed(self._symbols_out) > 0

    def flush(self) -> list[np.ndarray]:
        self._advance(is_flushing=True)
        # The last symbols of a complete burst wait only for the decision delay. Zeros push them
        # out, and stand in for the same number of rows if the input goes on.
        while owed := self._controller.symbols_owed(self._symbols_out):
            silence = np.zeros((math.ceil(owed * self._detector.sps), self._detector.antennas), "F")
            self._backlog.skip(len(silence))
            self._detect(silence)
        return self._outputs()

    def restart(self) -> None:
        self._backlog.restart()
        self._aligner.restart()
        self._input_position = self._row + self._aligner.withheld
        self._radio = RadioMonitor(self._detector.sps)
        # The decision delay still withholds this many symbols from before the restart.
        stale = self._detector.symbol_at(self._row) - self._symbols_out
        self._tag_symbol(Tag(self._symbols_out, STALE, pmt.from_long(stale)))
        self._reacquire(Gap("restart"))

    @property
    def _row(self) -> int:
        """The number of rows that the detector has been given."""
        return self._backlog.row

    def _advance(self, is_flushing: bool) -> None:
        """Runs the detector as far as the backlog allows, stopping at the row of every event."""
        while True:
            while tags := self._backlog.due_tags():
                self._read_tags(tags)
            if burst := self._backlog.due_training(is_flushing):
                self._train_at_found_burst(burst)
            if self._row >= self._controller.check_row:
                self._controller.check(self._symbols_out)
            reports = self._has_status_subscribers or self._gives_weights()
            report_row = self._reports.next_after(self._row) if reports else math.inf
            stop = min(report_row, self._controller.check_row, self._lock_warning.check_row)
            streams = self._backlog.take(stop, is_flushing)
            if not len(streams[0]):
                break
            self._detect(self._ports.rows(streams), report_row)
        self._backlog.keep()

    def _detect(self, rows: np.ndarray, report_row: float = math.inf) -> None:
        """Gives `rows` to the detector, keeps its output, and sends any report that is due."""
        detection = self._detector.process(rows)
        self._detections.append(detection)
        self._lock_warning.watch(detection, self._row)
        self._controller.watch(detection.symbols[0], self._symbols_out)
        self._symbols_out += len(detection.states)
        if self._gives_weights() and self._row % self._reports.period == 0:
            self._weights.append(self._detector.weights.ravel())
        is_report_due = self._row == report_row
        if self._has_status_subscribers and (
            self._reports.has_changed(detection.statuses) or is_report_due
        ):
            status.publish(self, detection.statuses, self._symbols_out)

    def _gives_weights(self) -> bool:
        return ("weights", 0) in self._output_streams[: self._connected_outputs]

    def _read_tags(self, tags: list[Tag]) -> None:
        """Acts on all the tags of one row, and passes them on to the outputs."""
        if gap := self._radio.read(tags):
            self._reacquire(gap)
        elif self._ends_unreported_burst(tags):
            status.publish(self, self._detector.statuses, self._symbols_out)
        for tag in self._radio.without_copies(without_antenna_copies(tags)):
            if tag.key == self._start_key:
                offset = np.clip(tag_field(tag, "carrier_offset"), -LARGEST_OFFSET, LARGEST_OFFSET)
                self._train(training_start(tag), offset)
            elif tag.key == SWITCH:
                self._follow_instruction(SwitchInstruction.from_pmt(tag.value), tag.offset)
            self._tag_symbol(self._moved_to_its_symbol(tag))

    def _ends_unreported_burst(self, tags: list[Tag]) -> bool:
        """Whether a status is due: without a `burst_length`, a burst ends where the next begins."""
        if (
            not self._has_status_subscribers
            or self._limits.burst_length
            or self._controller.last_start is None
        ):
            return False
        return any(tag.key == self._start_key for tag in tags)

    def _outputs(self) -> list[np.ndarray]:
        """Returns this call's output, as one array per connected port."""
        outputs = [
            self._output(*stream) for stream in self._output_streams[: self._connected_outputs]
        ]
        self._detections, self._weights = [], []
        return outputs

    def _output(self, name: str, user: int) -> np.ndarray:
        if name == "weights":
            return np.array(self._weights)
        parts = [
            detection.states
            if name == "state"
            else (detection.symbols if name == "symbols" else detection.indices)[user]
            for detection in self._detections
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts or [[]])

    def _moved_to_its_symbol(self, tag: Tag) -> Tag:
        """Converts a tag's offset, and any value that counts samples, from rows to symbols."""
        symbol, value, sps = self._detector.symbol_at(tag.offset), tag.value, self._detector.sps
        if sps > 1:
            value = self._radio.for_symbols(tag, self._detector.row_at(symbol), sps)
        if tag.key == self._start_key and tag_field(tag, "late"):
            late = symbol - self._detector.symbol_at(training_start(tag))
            value = pmt.dict_add(value, pmt.intern("late"), pmt.from_long(late))
        return tag._replace(offset=symbol, value=value)

    def _train(self, row: int, carrier_offset: float = 0.0) -> None:
        """Starts a training at `row`, and asks for a status report at the end of its burst."""
        self._lock_warning.note_training(self._row)
        self._controller.train(row, carrier_offset)
        if self._limits.burst_length:
            self._reports.request(row + round(self._limits.burst_length * self._detector.sps))

    def _follow_instruction(self, instruction: SwitchInstruction, row: int) -> None:
        """Does what a training switch's tag on `row` says."""
        if instruction.known is not None and instruction.starts_training:
            self._lock_warning.note_training(self._row)
            self._detector.train(instruction.known, row)
        self._detector.switch(instruction.state, row)
        if instruction.known is not None:
            self._detector.extend_training(instruction.known, row)

    def _reacquire(self, gap: Gap) -> None:
        """Decides how to find the next training after a gap, and reports the gap."""
        controller = self._controller
        if self._limits.period and controller.training is not None:
            # The training is periodic. If the loss is known, count on to the next training.
            # Otherwise search for it, unless it is too short to be found.
            can_count_on = gap.lost is not None and controller.last_start is not None
            if not can_count_on and controller.search():
                controller.forget()
            else:
                self._detector.reset()
                controller.train_at_next_period(gap.lost or 0)
        elif self._start_key or (controller.training is None and gap.cause != "restart"):
            # A tag, or a training switch, will start the next training.
            controller.forget()
        elif gap.cause == "restart":
            # No further training is expected, so keep the weights: they are better than nothing.
            # But if the training comes at once, as when a file is played again, train anew.
            controller.search(within=self._detector.window)
        self._announce_gap(gap)
        if self._limits.period and controller.last_start is not None:
            self._tag_next_training()

    def _train_at_found_burst(self, burst: Burst) -> None:
        """Trains where a search has found the training, unless it was expected there anyway."""
        if self._controller.is_expected(burst.start):
            return
        has_slipped = self._limits.period and self._controller.last_start is not None
        self._controller.forget()
        if has_slipped:
            self._announce_gap(Gap("slip"))
        self._train(burst.start, burst.carrier_offset)
        self._tag_next_training()

    def _announce_gap(self, gap: Gap) -> None:
        """Reports a gap in the log, as a tag, and on the status port."""
        log.warning("%s: %s", self._block_name, gap.describe(self._row))
        self._tag_symbol(Tag(self._symbols_out, GAP, pmt.intern(gap.cause)))
        statuses = self._detector.statuses
        status.publish(self, statuses, self._symbols_out, event=gap.cause, samples_lost=gap.lost)

    def _tag_next_training(self) -> None:
        """Tells a deframer downstream, which counts periods too, where the periods now begin."""
        start = self._controller.last_start
        assert start is not None
        instruction = SwitchInstruction(
            State.TRACKING, self._controller.training, starts_training=True
        )
        late = max(self._detector.symbol_at(self._row) - start, 0)
        self._tag_symbol(Tag(start + late, SWITCH, instruction.to_pmt(late)))

    def _tag_symbol(self, tag: Tag) -> None:
        """Puts `tag` on every output that has one item per symbol."""
        ports = [port for port, (name, _) in enumerate(self._output_streams) if name != "weights"]
        self.put_tags(ports, [tag])

    def _list_output_streams(self, diagnostics: Sequence[str]) -> list[_OutputStream]:
        """What each output port carries, and for which user."""
        if not isinstance(diagnostics, list | tuple):
            raise ValueError(f"diagnostics must be a list of names, not {diagnostics!r}")
        names = ["symbols", *(checks.one_of("diagnostics", n, DIAGNOSTICS) for n in diagnostics)]
        ports = {"symbols": self._detector.users, "decisions": self._detector.users}
        return [_OutputStream(name, user) for name in names for user in range(ports.get(name, 1))]

    def _checked_training(self, training_sequence: object) -> np.ndarray:
        training = training_symbols("training_sequence", training_sequence)
        self._limits.check_fits(training)
        return training

    def _check_users(self, training: np.ndarray | None) -> None:
        if training is not None and len(training) != self._detector.users:
            raise ValueError(
                f"training_sequence must have one row per user ({self._detector.users}), "
                f"not {len(training)}"
            )
