# SPDX-License-Identifier: GPL-3.0-or-later
"""What all the blocks share: buffers, tags, messages, pauses, restarts and errors."""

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

from .internals import WORK_CALLED_PRODUCE, WORK_DONE, Gateway, kept_blocks
from .mailbox import Mailbox
from .tags import Tag

log = logging.getLogger("gnuradio.jpdf")

# A call into Python costs tens of microseconds, so each should get many items, yet fit the cache.
_CALL_BYTES = 1 << 21
_CALL_ITEMS = 1 << 15
_FEWEST_OUTPUTS = 128  # a call, however slow they are to make

# Seconds without input before a block gives up what it holds back. The longer is for blocks
# whose output a flush can change a little, so that a busy machine seldom causes one.
SHORT_PAUSE = 0.05
LONG_PAUSE = 0.25
_SHORTEST_NAP, _LONGEST_NAP = 2e-4, 5e-3  # seconds between looks at the input meanwhile


class Block(Gateway):
    """A block that is written as one method, `process`, which takes all that it is given.

    What does not fit the output buffers is kept for later calls, so `process` may return any
    number of items. No tag passes unless `process` gives it to `put_tags`. `process`, `flush`,
    `restart` and the message handlers run under `self._lock`, which setters must take too.

    If one of the first three raises, the error is logged and kept as `error`, and the flowgraph
    stops.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[DTypeLike],
        outputs: Sequence[DTypeLike],
        *,
        optional_outputs: int = 0,
        steps: Sequence[int] | None = None,
        expansion: float = 1.0,
        longest_packet: int = 0,
        output_buffer: int | None = None,
        pause: float = SHORT_PAUSE,
        call_seconds: float = math.inf,
    ) -> None:
        """Input i is taken in multiples of `steps[i]`; one step makes about `expansion` outputs.

        A tagged-stream block downstream stalls unless the `longest_packet` fits the buffer.
        `output_buffer` gives the buffer's size in items instead, where latency matters.
        `process` is given as much as it has lately done in `call_seconds` of CPU time.
        """
        required = len(outputs) - optional_outputs
        super().__init__(name, list(inputs), gr.py_io_signature(required, len(outputs), outputs))
        self.error: Exception | None = None
        self._lock = threading.RLock()
        self._outlets = [_Outlet(np.dtype(kind)) for kind in outputs]
        self._mailboxes: list[Mailbox] = []
        self._steps = list(steps or [1] * len(inputs))
        self._items_wanted = max([_items_a_call(inputs), *self._steps])
        self._expansion = expansion
        self._pause, self._call_seconds = pause, call_seconds
        self._most_outputs = math.inf if call_seconds == math.inf else float(_FEWEST_OUTPUTS)
        self._taken = 0  # steps before the present call to `process`
        # The scheduler ends a block unannounced once its input is used up. So while anything is
        # held back, the last step stays in the buffer, although it has been processed.
        self._unconsumed = 0
        self._paused_since: float | None = None
        self._connected_outputs = 0
        self._is_backed_up = False
        self._has_run = self._is_restarted = False
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self._ask_for_large_inputs()
        for port, kind in enumerate(outputs):
            size = output_buffer or 2 * max(_items_a_call([kind]), longest_packet)
            self.gateway.set_min_output_buffer(port, size)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> Sequence[np.ndarray]:
        """Return an array for each connected output. It may be a view of `inputs`.

        `inputs` are views of GNU Radio's buffers, so copy whatever is kept for a later call.
        `tags` are those on all the inputs, in order of offset and then of port.
        """
        raise NotImplementedError

    def holds_back(self) -> bool:
        """Whether `flush` may have something to give."""
        return False

    def flush(self) -> Sequence[np.ndarray]:
        """As `process`, when no input has come for a while. More may still come, or never."""
        raise NotImplementedError

    def restart(self) -> None:
        """The flowgraph was stopped or locked, and unknown numbers of items have been lost."""

    def put_tags(self, ports: Iterable[int], tags: Sequence[Tag]) -> None:
        """Tag output items that `process` has yet to return. Offsets count from the first."""
        if tags:
            for port in ports:
                if port < self._connected_outputs:
                    self._outlets[port].tags += tags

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
        has_streams = bool(self._steps or self._outlets)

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
        """Handle all that wait. The scheduler may end a block just after its last one came."""
        with self._lock:
            for mailbox in self._mailboxes:
                mailbox.collect()
                mailbox.handle(len(mailbox))

    def fail(self, error: Exception) -> None:
        """Log the error, and stop the flowgraph: ending this block would leave other branches."""
        self.error = error
        is_explained = isinstance(error, ValueError | OSError)
        log.error("%s stopped: %s", self.gateway.name(), error, exc_info=not is_explained)
        for graph in self.flowgraphs():
            kept_blocks(graph).add(self)
            # `stop` takes a lock that may be held by someone waiting for this thread.
            threading.Thread(target=graph.stop, daemon=True).start()

    def start(self) -> bool:
        self.gateway.set_relative_rate(1.0)  # or a sink would wait for a full buffer
        self._is_restarted, self._is_backed_up = self._has_run, False
        return True

    def stop(self) -> bool:
        self._ask_for_large_inputs()
        self.keep_buffer_sizes(self.gateway.detail().noutputs())
        return True

    def forecast(self, room: int, inputs: int) -> list[int]:
        return [0] * inputs if self._is_backed_up else self._steps

    def work_on(self, room: int, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            if self._is_restarted:
                self._start_again(len(outputs))
            self._has_run, self._connected_outputs = True, len(outputs)
            for mailbox in self._mailboxes:
                if mailbox:
                    with self._lock:
                        mailbox.take_turn()
            finished_steps = 0 if self._is_backed_up else self._take(room, inputs)
            self._give(outputs)
            # This must come last. The upstream thread may overwrite consumed items at once, and
            # until now the output may have been a view of them.
            for port, step in enumerate(self._steps):
                self.gateway.consume(port, finished_steps * step)
        except Exception as error:
            self.fail(error)
            return WORK_DONE
        return WORK_CALLED_PRODUCE

    def _start_again(self, outputs: int) -> None:
        """Output that waited goes the way of the buffers: it may be the second half of a packet."""
        with self._lock:
            self._discard_output()
            if self._unconsumed:
                self._send(self.flush())
                self._discard_output()
            self._is_restarted, self._unconsumed, self._connected_outputs = False, 0, outputs
            self.restart()

    def _discard_output(self) -> None:
        for outlet in self._outlets:
            outlet.discard()

    def _take(self, room: int, buffers: list[np.ndarray]) -> int:
        """Processes the input, or flushes after a pause. Returns how many steps to consume."""
        ports = list(zip(buffers, self._steps, strict=True))
        old = self._unconsumed
        count = min((len(buffer) // step - old for buffer, step in ports), default=0)
        count = min(count, max(int(min(room, self._most_outputs) / self._expansion), 1))
        if old and not count:
            if not self._has_paused():
                return 0
            with self._lock:
                self._send(self.flush())
            self._unconsumed = 0
        else:
            inputs = [buffer[old * step : (old + count) * step] for buffer, step in ports]
            started = time.thread_time()
            with self._lock:
                results = self.process(inputs, self._input_tags(old, count))
                self._taken += count
                self._unconsumed = int(self.holds_back())
            self._pace(count * self._expansion, time.thread_time() - started)
            # What outlasts this call must not be a view of an input buffer.
            self._send([items.copy() if len(items) > room else items for items in results])
        self._paused_since = None
        return old + count - self._unconsumed

    def _pace(self, outputs: float, seconds: float) -> None:
        """The next call gets less at once, but more only by degrees: a quick call may be chance."""
        if self._call_seconds < math.inf:
            fitting = outputs * self._call_seconds / max(seconds, 1e-6)
            if seconds > self._call_seconds or fitting > self._most_outputs:
                most = max(self._most_outputs, 1.25 * outputs)
                self._most_outputs = max(min(fitting, most), _FEWEST_OUTPUTS)

    def _has_paused(self) -> bool:
        """Whether the input has been still for long enough. If not, waits a little."""
        now = time.monotonic()
        self._paused_since = self._paused_since or now
        waited = now - self._paused_since
        if waited < self._pause:
            time.sleep(min(max(waited / 2, _SHORTEST_NAP), _LONGEST_NAP))
        return waited >= self._pause

    def _input_tags(self, skipped: int, count: int) -> list[Tag]:
        tags = []
        for port, step in enumerate(self._steps):
            first = self.gateway.nitems_read(port) + skipped * step
            shift = self._taken * step - first
            for tag in self.gateway.get_tags_in_range(port, first, first + count * step):
                key = pmt.write_string(tag.key)
                tags.append(Tag(tag.offset + shift, key, tag.value, tag.srcid, port))
        return sorted(tags, key=lambda tag: tag.offset)

    def _send(self, results: Sequence[np.ndarray]) -> None:
        for outlet, items in zip(self._outlets[: self._connected_outputs], results, strict=False):
            outlet.waiting = items

    def _give(self, buffers: list[np.ndarray]) -> None:
        self._is_backed_up = False
        for port, (outlet, buffer) in enumerate(zip(self._outlets, buffers, strict=False)):
            first = outlet.written
            outlet.write(buffer)
            for tag in outlet.due_tags():
                offset = self.gateway.nitems_written(port) + max(tag.offset - first, 0)
                self.gateway.add_item_tag(port, offset, pmt.intern(tag.key), tag.value, tag.source)
            self.gateway.produce(port, outlet.written - first)
            self._is_backed_up |= len(outlet.waiting) > 0

    def _ask_for_large_inputs(self) -> None:
        """Buffers are allocated before `start`, and are made larger in front of a decimator."""
        self.gateway.set_relative_rate(1, self._items_wanted)


def run_to_end(graph: gr.top_block) -> None:
    """As `graph.run()`, but raises Ctrl-C, and whatever stopped any of our blocks."""
    graph.handle_sigint = False
    try:
        graph.run()
    finally:
        graph.stop()
        graph.wait()
    for block in kept_blocks(graph):
        if block.error:
            raise block.error


class _Outlet:
    """The items and tags that wait for room in one output buffer."""

    def __init__(self, kind: np.dtype) -> None:
        self.written = 0
        self.waiting = np.empty(0, kind)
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
        due = [tag for tag in self.tags if tag.offset < self.written]
        if due:
            self.tags = [tag for tag in self.tags if tag.offset >= self.written]
        return due


def _items_a_call(kinds: Sequence[DTypeLike]) -> int:
    return min(_CALL_BYTES // (sum(np.dtype(kind).itemsize for kind in kinds) or 1), _CALL_ITEMS)
