"""What all the blocks share: buffers, tags, messages, errors and lifetime."""

import ctypes
import logging
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from .ownership import adopt
from .tags import Tag

log = logging.getLogger("gnuradio.jpdf")

# A call into Python costs tens of microseconds, so each should get many items, yet fit the cache.
_CALL_BYTES = 1 << 21
_CALL_ITEMS = 1 << 15

_WORK_DONE = -1
_WORK_CALLED_PRODUCE = -2

_Memory: Any = ctypes.c_char * (sys.maxsize // 2)
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Block(gr.basic_block):
    """A block that is written as one method, `process`, which takes all that it is given.

    What does not fit the output buffers is kept for later calls, so `process` may return any
    number of items. No tag passes unless `process` gives it to `put_tags`. `process` and the
    message handlers run under `self._lock`, which setters must take too.

    If `process` raises, the error is logged and kept as `error`, and the flowgraph stops.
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
    ) -> None:
        """Input i is taken in multiples of `steps[i]`; one step makes about `expansion` outputs."""
        self._input_types = [np.dtype(kind) for kind in inputs]
        self._outlets = [_Outlet(np.dtype(kind)) for kind in outputs]
        required = len(outputs) - optional_outputs
        super().__init__(name, list(inputs), gr.py_io_signature(required, len(outputs), outputs))
        self.error: Exception | None = None
        self._lock = threading.RLock()
        self._steps = list(steps or [1] * len(inputs))
        self._expansion = expansion
        self._taken = 0  # steps before the present call to `process`
        self._connected_outputs = 0
        self._is_backed_up = False
        self._stop_flowgraph: Callable[[], Callable[[], None] | None] = lambda: None
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self._ask_for_large_inputs()
        for port, outlet in enumerate(self._outlets):
            self.gateway.set_min_output_buffer(port, 2 * _items_a_call([outlet.kind]))

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> Sequence[np.ndarray]:
        """Return an array for each connected output. Copy whatever is kept of `inputs`.

        `tags` are those on all the inputs, in order of offset and then of port.
        """
        raise NotImplementedError

    def put_tags(self, ports: Iterable[int], tags: Sequence[Tag]) -> None:
        """Tag output items that `process` has yet to return. Offsets count from the first."""
        if tags:
            for port in ports:
                if port < self._connected_outputs:
                    self._outlets[port].tags += tags

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input. A message that `handler` rejects is logged, and changes nothing."""
        name = self.gateway.name()

        def receive(message: Any) -> None:
            try:
                with self._lock:
                    handler(message)
            except Exception as error:
                log.warning("%s: ignored a message on %r: %s", name, port, error)

        # GNU Radio finds a handler by its name, as an attribute of the block.
        receive.__name__ = f"_receive_{port}"
        setattr(self, receive.__name__, receive)
        self.gateway.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), receive)

    def to_basic_block(self) -> Any:
        if flowgraph := adopt(self):
            self._stop_flowgraph = weakref.WeakMethod(flowgraph.stop)
        return super().to_basic_block()

    def start(self) -> bool:
        self.gateway.set_relative_rate(1.0)  # or a sink would wait for a full buffer
        return True

    def stop(self) -> bool:
        self._ask_for_large_inputs()
        return True

    def handle_forecast(self, room: int, inputs: int) -> list[int]:
        return [0] * inputs if self._is_backed_up else self._steps

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Replaces GNU Radio's own, which defines a new class for every port on every call."""
        try:
            self._connected_outputs = len(outputs)
            count = 0 if self._is_backed_up else self._take(room, available, inputs)
            self._give(room, outputs)
        except Exception as error:
            self._fail(error)
            return _WORK_DONE
        for port, step in enumerate(self._steps):
            self.gateway.consume(port, count * step)
        return _WORK_CALLED_PRODUCE

    def _take(self, room: int, available: list[int], buffers: list[Any]) -> int:
        count = min(items // step for items, step in zip(available, self._steps, strict=True))
        if self._connected_outputs:
            count = min(count, max(int(room / self._expansion), 1))
        ports = zip(buffers, self._input_types, self._steps, strict=True)
        inputs = [_view(buffer, kind, count * step) for buffer, kind, step in ports]
        with self._lock:
            results = self.process(inputs, self._input_tags(count))
            self._taken += count
        for outlet, items in zip(self._outlets[: self._connected_outputs], results, strict=False):
            # What outlasts this call must not be a view of an input buffer.
            outlet.waiting = items.copy() if len(items) > room else items
        return count

    def _input_tags(self, count: int) -> list[Tag]:
        tags = []
        for port, step in enumerate(self._steps):
            first = self.gateway.nitems_read(port)
            shift = self._taken * step - first
            for tag in self.gateway.get_tags_in_range(port, first, first + count * step):
                key = pmt.write_string(tag.key)
                tags.append(Tag(tag.offset + shift, key, tag.value, tag.srcid, port))
        return sorted(tags, key=lambda tag: tag.offset)

    def _give(self, room: int, buffers: list[Any]) -> None:
        self._is_backed_up = False
        for port, (outlet, buffer) in enumerate(zip(self._outlets, buffers, strict=False)):
            first = outlet.written
            outlet.write(_view(buffer, outlet.kind, room))
            for tag in outlet.due_tags():
                offset = self.gateway.nitems_written(port) + max(tag.offset - first, 0)
                self.gateway.add_item_tag(port, offset, pmt.intern(tag.key), tag.value, tag.source)
            self.gateway.produce(port, outlet.written - first)
            self._is_backed_up |= len(outlet.waiting) > 0

    def _fail(self, error: Exception) -> None:
        self.error = error
        is_explained = isinstance(error, ValueError)
        log.error("%s stopped: %s", self.gateway.name(), error, exc_info=not is_explained)
        # Ending this block would leave the other branches running. `stop` takes a lock that
        # may be held by someone waiting for this thread, so it is called from another.
        if stop := self._stop_flowgraph():
            threading.Thread(target=stop, daemon=True).start()

    def _ask_for_large_inputs(self) -> None:
        """Buffers are allocated before `start`, and are made larger in front of a decimator."""
        self.gateway.set_relative_rate(1, max(_items_a_call(self._input_types), *self._steps))


class _Outlet:
    """The items and tags that wait for room in one output buffer."""

    def __init__(self, kind: np.dtype) -> None:
        self.kind = kind
        self.written = 0
        self.waiting = np.empty(0, kind)
        self.tags: list[Tag] = []

    def write(self, buffer: np.ndarray) -> None:
        count = min(len(self.waiting), len(buffer))
        if count:
            buffer[:count] = self.waiting[:count]
            self.waiting = self.waiting[count:]
            self.written += count

    def due_tags(self) -> list[Tag]:
        due = [tag for tag in self.tags if tag.offset < self.written]
        if due:
            self.tags = [tag for tag in self.tags if tag.offset >= self.written]
        return due


def _items_a_call(kinds: Sequence[np.dtype]) -> int:
    return min(_CALL_BYTES // sum(kind.itemsize for kind in kinds), _CALL_ITEMS)


def _view(capsule: Any, kind: np.dtype, count: int) -> np.ndarray:
    return np.frombuffer(_Memory.from_address(_address_in(capsule, None)), kind, count)
