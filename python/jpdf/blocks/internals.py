"""All that the blocks do behind GNU Radio's back. tests/blocks/test_internals.py checks each."""

import ctypes
import gc
import inspect
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2

_CONNECT_DEPTH = 6  # frames between `connect` and `_connecting_graph`, with some to spare

_Memory: Any = ctypes.c_char * (sys.maxsize // 2)
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)

# A hierarchical block's Python half may go while its contents still run, so it can keep nothing.
_kept_until_exit: set[Any] = set()


class Gateway(gr.basic_block):
    """A Python block that is cheap to call, and lives as long as its flowgraph."""

    def work_on(self, room: int, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """As `general_work`. Each of `outputs` has `room` items."""
        raise NotImplementedError

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Replaces GNU Radio's own, which defines a new class for every port on every call."""
        return self.work_on(
            room,
            _views(inputs, self.in_sig(), available),
            _views(outputs, self.out_sig(), [room] * len(outputs)),
        )

    def to_basic_block(self) -> Any:
        """A flowgraph holds only a block's C++ half, and crashes if the other is collected."""
        graph = _connecting_graph()
        (kept_blocks(graph) if isinstance(graph, gr.top_block) else _kept_until_exit).add(self)
        return super().to_basic_block()

    def flowgraphs(self) -> list[gr.top_block]:
        """Those that have started this block, at any depth. GNU Radio keeps no way up to them."""
        graphs = (found for found in gc.get_objects() if issubclass(type(found), gr.top_block))
        return [g for g in graphs if "_impl" in vars(g) and self.gateway.alias() in _aliases(g)]

    def keep_buffer_sizes(self, outputs: int) -> None:
        """Before 3.10.11, a run stores each buffer's size as a maximum, which hides the minimum."""
        for port in range(outputs):
            if self.gateway.max_output_buffer(port) >= self.gateway.min_output_buffer(port):
                self.gateway.set_max_output_buffer(port, -1)


def kept_blocks(graph: gr.top_block) -> set[Any]:
    return vars(graph).setdefault("_jpdf_blocks", set())


def _views(capsules: Sequence[Any], signature: Any, counts: Sequence[int]) -> list[np.ndarray]:
    ports = zip(capsules, signature.port_types(len(capsules)), counts, strict=True)
    return [
        np.frombuffer(_Memory.from_address(_address_in(capsule, None)), kind, count)
        for capsule, kind, count in ports
    ]


def _aliases(graph: gr.top_block) -> set[str]:
    """An edge is listed as `alias:port->alias:port`."""
    edges = (graph.edge_list() + graph.msg_edge_list()).splitlines()
    return {end.rpartition(":")[0] for edge in edges for end in edge.split("->")}


def _connecting_graph() -> gr.hier_block2 | None:
    """GNU Radio does not tell a block whose `connect` it was passed to, so the stack is asked."""
    frame = inspect.currentframe()
    for _ in range(_CONNECT_DEPTH):
        if frame is None:
            break
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            graph = frame.f_locals.get("self")
            if isinstance(graph, gr.hier_block2):
                return graph
        frame = frame.f_back
    return None
