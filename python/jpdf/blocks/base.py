# SPDX-License-Identifier: GPL-3.0-or-later
"""The base class of every block: buffers, tags, messages, pauses, restarts and errors.

GNU Radio's scheduler calls `Block.work_on`. Each call does four things, in this order:

1. It handles a batch of the waiting messages.
2. It gives the new input to the subclass's `process`, or calls `flush` if the input has paused.
3. It copies as much of the result as fits to the output buffers, and queues the rest.
4. It consumes the input.

A "step" is the smallest amount of input that a block can process: one item for most blocks, and a
whole payload for the framer.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from .internals import WORK_CALLED_PRODUCE, WORK_DONE, PythonBlock, kept_blocks
from .mailbox import Mailbox
from .tags import Tag

log = logging.getLogger("gnuradio.jpdf")

# A call into Python costs tens of microseconds, so each call should get many items. These limits
# keep one call's data, over all its ports, small enough for the CPU's cache.
_MAX_BYTES_PER_CALL = 1 << 21
_MAX_ITEMS_PER_CALL = 1 << 15
_MIN_OUTPUTS_PER_CALL = 128  # output items, however long they take to compute

# Seconds without input after which a block flushes what it holds back. The long pause is for blocks
# whose output can be changed a little by a flush, so that a busy machine seldom causes one.
SHORT_PAUSE = 0.05
LONG_PAUSE = 0.25
# The range of the sleep between two looks at an input that has paused.
_MIN_POLL_SECONDS, _MAX_POLL_SECONDS = 2e-4, 5e-3


class Block(PythonBlock):
    """A block that is written as one method, `process`, which takes all the input it is given.

    `process` may return any number of items: what does not fit the output buffers is queued for
    later calls. No tag is passed on unless `process` gives it to `put_tags`.

    `process`, `flush`, `restart` and the message handlers run under `self._lock`. Setters are
    called from other threads, so they must take that lock too.

    Args:
        name: the block's name in GNU Radio and in log messages.
        inputs: the item type of each input port.
        outputs: the item type of each output port.
        optional_outputs: how many of the last output ports may be left unconnected.
        steps: for each input port, the number of items in one step. The default is 1.
        outputs_per_step: about how many output items one step of input produces.
        longest_packet: the length, in items, of the longest tagged packet on the outputs. A
            tagged-stream block downstream stalls unless a whole packet fits the buffer.
        output_buffer: the size of each output buffer, in items, for blocks whose latency matters.
            By default the buffers are made large, for speed.
        pause: seconds without input after which `flush` is called.
        call_seconds: the CPU time that one call to `process` should take. The amount of input per
            call is adjusted to meet it. By default there is no limit.

    Attributes:
        error: the exception that stopped the block, or None. If `process`, `flush` or `restart`
            raises, the error is logged and kept here, and the flowgraph stops.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[DTypeLike],
        outputs: Sequence[DTypeLike],
        *,
        optional_outputs: int = 0,
        steps: Sequence[int] | None = None,
        outputs_per_step: float = 1.0,
        longest_packet: int = 0,
        output_buffer: int | None = None,
        pause: float = SHORT_PAUSE,
        call_seconds: float = math.inf,
    ) -> None:
        required = len(outputs) - optional_outputs
        super().__init__(name, list(inputs), gr.py_io_signature(required, len(outputs), outputs))
        self.error: Exception | None = None
        self._lock = threading.RLock()
        self._output_queues = [_OutputQueue(np.dtype(dtype)) for dtype in outputs]
        self._mailboxes: list[Mailbox] = []
        self._steps = list(steps or [1] * len(inputs))
        self._items_wanted = max([_items_per_call(inputs), *self._steps])
        self._outputs_per_step = outputs_per_step
        self._pause, self._call_seconds = pause, call_seconds
        self._max_outputs_per_call = (
            math.inf if call_seconds == math.inf else float(_MIN_OUTPUTS_PER_CALL)
        )
        self._input_position = 0  # steps of input before the present call to `process`
        # The scheduler ends a block, without telling it, once its input is used up. So while the
        # block holds anything back, it leaves its last step (already processed) in the input
        # buffer. The scheduler then keeps calling, and the block can notice the pause and flush.
        # This is 1 while such a step is in the buffer, and otherwise 0.
        self._unconsumed_steps = 0
        self._paused_since: float | None = None
        self._connected_outputs = 0
        self._is_backed_up = False  # whether queued output is waiting for buffer space
        self._has_run = self._is_restarted = False
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self._ask_for_large_inputs()
        for port, dtype in enumerate(outputs):
            size = output_buffer or 2 * max(_items_per_call([dtype]), longest_packet)
            self.gateway.set_min_output_buffer(port, size)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> Sequence[np.ndarray]:
        """Takes new input, and returns one array per connected output. Subclasses define this.

        Args:
            inputs: one array per input port. They are views of GNU Radio's buffers, so copy
                whatever is kept for a later call. The result may be a view of them.
            tags: the tags on all the inputs, in order of offset and then of port.
        """
        raise NotImplementedError

    def holds_back(self) -> bool:
        """Whether the block has taken input whose output it has not yet returned."""
        return False

    def flush(self) -> Sequence[np.ndarray]:
        """Returns the output that was held back, in the same form as `process` does.

        It is called when no input has come for `pause` seconds. The stream may have ended, or more
        input may still come.
        """
        raise NotImplementedError

    def restart(self) -> None:
        """Is called after the flowgraph was stopped or locked, which loses some unknown input."""

    def put_tags(self, ports: Iterable[int], tags: Sequence[Tag]) -> None:
        """Attaches tags to output items that have not been written yet.

        Args:
            ports: the output ports to tag. Those that are not connected are skipped.
            tags: their offsets count from the first item that the block ever returned.
        """
        if tags:
            for port in ports:
                if port < self._connected_outputs:
                    self._output_queues[port].tags += tags

    def listen(
        self,
        port: str,
        handler: Callable[[Any], None],
        on_overflow: Callable[[int], None] | None = None,
    ) -> Mailbox:
        """Add a message input. A message that `handler` rejects is logged, and changes nothing.

        Args:
            port: the input's name.
            handler: is called with each message, under the block's lock.
            on_overflow: is told how many messages a flood has cost. By default that is logged.
        """
        name = self.gateway.name()
        has_streams = bool(self._steps or self._output_queues)

        def handle(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                log.warning("%s: ignored a message on %r: %s", name, port, error)

        def warn_of_overflow(count: int) -> None:
            log.warning("%s: dropped %d messages on %r, which came too fast", name, count, port)

        def receive(message: Any) -> None:
            with self._lock:
                if has_streams:
                    mailbox.receive(message)
                else:  # there is no stream to starve
                    handle(message)

        self.gateway.message_port_register_in(pmt.intern(port))
        mailbox = Mailbox(self.gateway, port, handle, on_overflow or warn_of_overflow)
        self._mailboxes.append(mailbox)
        # GNU Radio finds a handler by its name, as an attribute of the block.
        receive.__name__ = f"_receive_{port}"
        setattr(self, receive.__name__, receive)
        self.set_msg_handler(pmt.intern(port), receive)
        return mailbox

    def read_messages(self) -> None:
        """Handles every waiting message. The scheduler may end a block before it has done so."""
        with self._lock:
            for mailbox in self._mailboxes:
                mailbox.collect()
                mailbox.handle(len(mailbox))

    def fail(self, error: Exception) -> None:
        """Logs `error`, and stops the whole flowgraph.

        Ending only this block would leave the flowgraph's other branches running.
        """
        self.error = error
        is_explained = isinstance(error, ValueError | OSError)
        log.error("%s stopped: %s", self.gateway.name(), error, exc_info=not is_explained)
        for graph in self.flowgraphs():
            kept_blocks(graph).add(self)
            # `stop` takes a lock that may be held by someone waiting for this thread.
            threading.Thread(target=graph.stop, daemon=True).start()

    def start(self) -> bool:
        """GNU Radio calls this at each start, after it has allocated the buffers."""
        # Undo `_ask_for_large_inputs`. Otherwise a sink would wait for a full input buffer.
        self.gateway.set_relative_rate(1.0)
        self._is_restarted, self._is_backed_up = self._has_run, False
        return True

    def stop(self) -> bool:
        """GNU Radio calls this at each stop. It prepares the buffer sizes for the next start."""
        self._ask_for_large_inputs()
        self.keep_buffer_sizes(self.gateway.detail().noutputs())
        return True

    def forecast(self, output_space: int, inputs: int) -> list[int]:
        """Tells the scheduler how many items each of the `inputs` ports needs for a call."""
        return [0] * inputs if self._is_backed_up else self._steps

    def work_on(
        self, output_space: int, inputs: list[np.ndarray], outputs: list[np.ndarray]
    ) -> int:
        """One call from the scheduler: the four stages at the top of this file."""
        try:
            if self._is_restarted:
                self._handle_restart(len(outputs))
            self._has_run, self._connected_outputs = True, len(outputs)
            for mailbox in self._mailboxes:
                if mailbox:
                    with self._lock:
                        mailbox.take_turn()
            finished_steps = 0 if self._is_backed_up else self._process_input(output_space, inputs)
            self._write_outputs(outputs)
            # This must come last. The upstream thread may overwrite consumed items at once, and
            # until now the output may have been a view of them.
            for port, step in enumerate(self._steps):
                self.gateway.consume(port, finished_steps * step)
        except Exception as error:
            self.fail(error)
            return WORK_DONE
        return WORK_CALLED_PRODUCE

    def _handle_restart(self, outputs: int) -> None:
        """Discards queued and held output, as GNU Radio has discarded its buffers.

        To send that output now could put the second half of a packet on the stream.
        """
        with self._lock:
            self._discard_output()
            if self._unconsumed_steps:
                self._queue_outputs(self.flush())
                self._discard_output()
            self._is_restarted, self._unconsumed_steps, self._connected_outputs = False, 0, outputs
            self.restart()

    def _discard_output(self) -> None:
        for queue in self._output_queues:
            queue.discard()

    def _process_input(self, output_space: int, buffers: list[np.ndarray]) -> int:
        """Processes the input, or flushes after a pause. Returns how many steps to consume."""
        ports = list(zip(buffers, self._steps, strict=True))
        repeated = self._unconsumed_steps  # steps that the previous call has already processed
        count = min((len(buffer) // step - repeated for buffer, step in ports), default=0)
        count = min(
            count,
            max(int(min(output_space, self._max_outputs_per_call) / self._outputs_per_step), 1),
        )
        if repeated and not count:
            if not self._has_paused():
                return 0
            with self._lock:
                self._queue_outputs(self.flush())
            self._unconsumed_steps = 0
        else:
            inputs = [buffer[repeated * step : (repeated + count) * step] for buffer, step in ports]
            started = time.thread_time()
            with self._lock:
                results = self.process(inputs, self._input_tags(repeated, count))
                self._input_position += count
                self._unconsumed_steps = int(self.holds_back())
            self._adjust_call_size(count * self._outputs_per_step, time.thread_time() - started)
            # Output that does not fit stays queued after this call, so it must not be a view of an
            # input buffer.
            self._queue_outputs(
                [items.copy() if len(items) > output_space else items for items in results]
            )
        self._paused_since = None
        return repeated + count - self._unconsumed_steps

    def _adjust_call_size(self, outputs: float, seconds: float) -> None:
        """Sets the size of later calls, given that this one made `outputs` items in `seconds`.

        The size shrinks at once after a slow call. It grows by at most a quarter per call, because
        one quick call may be chance.
        """
        if self._call_seconds < math.inf:
            fitting = outputs * self._call_seconds / max(seconds, 1e-6)
            if seconds > self._call_seconds or fitting > self._max_outputs_per_call:
                most = max(self._max_outputs_per_call, 1.25 * outputs)
                self._max_outputs_per_call = max(min(fitting, most), _MIN_OUTPUTS_PER_CALL)

    def _has_paused(self) -> bool:
        """Whether no input has come for `pause` seconds. If not, this sleeps briefly."""
        now = time.monotonic()
        self._paused_since = self._paused_since or now
        waited = now - self._paused_since
        if waited < self._pause:
            time.sleep(min(max(waited / 2, _MIN_POLL_SECONDS), _MAX_POLL_SECONDS))
        return waited >= self._pause

    def _input_tags(self, skipped: int, count: int) -> list[Tag]:
        """The tags on `count` steps of input, after the first `skipped` steps in the buffers.

        GNU Radio's offsets may start again after a restart, so they are converted to ours.
        """
        tags = []
        for port, step in enumerate(self._steps):
            first = self.gateway.nitems_read(port) + skipped * step
            shift = self._input_position * step - first
            for tag in self.gateway.get_tags_in_range(port, first, first + count * step):
                key = pmt.write_string(tag.key)
                tags.append(Tag(tag.offset + shift, key, tag.value, tag.srcid, port))
        return sorted(tags, key=lambda tag: tag.offset)

    def _queue_outputs(self, results: Sequence[np.ndarray]) -> None:
        for queue, items in zip(
            self._output_queues[: self._connected_outputs], results, strict=False
        ):
            queue.waiting = items

    def _write_outputs(self, buffers: list[np.ndarray]) -> None:
        """Moves queued items, and their tags, into the output buffers as far as they fit."""
        self._is_backed_up = False
        for port, (queue, buffer) in enumerate(zip(self._output_queues, buffers, strict=False)):
            first = queue.written
            queue.write(buffer)
            for tag in queue.due_tags():
                offset = self.gateway.nitems_written(port) + max(tag.offset - first, 0)
                self.gateway.add_item_tag(port, offset, pmt.intern(tag.key), tag.value, tag.source)
            self.gateway.produce(port, queue.written - first)
            self._is_backed_up |= len(queue.waiting) > 0

    def _ask_for_large_inputs(self) -> None:
        """Makes GNU Radio allocate large input buffers, by posing as a decimator until `start`."""
        self.gateway.set_relative_rate(1, self._items_wanted)


def run_to_end(graph: gr.top_block) -> None:
    """Runs `graph` to its end, and raises Ctrl-C or any error that stopped one of our blocks."""
    graph.handle_sigint = False
    try:
        graph.run()
    finally:
        graph.stop()
        graph.wait()
    for block in kept_blocks(graph):
        if block.error:
            raise block.error


class _OutputQueue:
    """The items and tags that wait for space in one output buffer."""

    def __init__(self, dtype: np.dtype) -> None:
        self.written = 0  # items so far, including any that were discarded
        self.waiting = np.empty(0, dtype)
        self.tags: list[Tag] = []

    def write(self, buffer: np.ndarray) -> None:
        count = min(len(self.waiting), len(buffer))
        if count:
            buffer[:count] = self.waiting[:count]
            self.waiting = self.waiting[count:]
            self.written += count

    def discard(self) -> None:
        self.written += len(self.waiting)
        self.waiting, self.tags = self.waiting[:0], []

    def due_tags(self) -> list[Tag]:
        """Removes and returns the tags whose items have been written."""
        due = [tag for tag in self.tags if tag.offset < self.written]
        if due:
            self.tags = [tag for tag in self.tags if tag.offset >= self.written]
        return due


def _items_per_call(dtypes: Sequence[DTypeLike]) -> int:
    """How many items per port one call should get, for ports of these types."""
    return min(
        _MAX_BYTES_PER_CALL // (sum(np.dtype(dtype).itemsize for dtype in dtypes) or 1),
        _MAX_ITEMS_PER_CALL,
    )
