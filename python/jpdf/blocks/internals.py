# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything that the blocks do which relies on GNU Radio's undocumented internals.

It makes calls cheaper, keeps a block alive while its flowgraph runs, and finds the flowgraph that a
block belongs to. GNU Radio promises none of this, so the faster call path falls back on the
documented one, and tests/blocks/test_internals.py checks each assumption.
"""

import ctypes
import gc
import inspect
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

# Special return values of GNU Radio's `general_work`.
WORK_DONE = -1
WORK_CALLED_PRODUCE = -2

_CONNECT_DEPTH = 6  # stack frames from `_connecting_graph` up to `connect`, with some to spare
_STOCK_HANDLER_PARAMETERS = ["self", "noutput_items", "ninput_items", "input_items", "output_items"]

# GNU Radio passes each buffer as a PyCapsule. `_address_in` takes the address out of a capsule, and
# `_Memory` is one array type that is large enough to view any buffer.
_Memory: Any = ctypes.c_char * (sys.maxsize // 2)
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)

# Blocks inside a hierarchical block. That block's Python object may be collected while its contents
# still run, so it cannot be the one that keeps them alive.
_kept_until_exit: set[Any] = set()


class PythonBlock(gr.basic_block):
    """A Python block that is cheap to call, and lives as long as its flowgraph.

    `self.gateway` is GNU Radio's name for the C++ half of a Python block.
    """

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        """The arguments are those of `gr.basic_block`."""
        super().__init__(name, inputs, outputs)
        stock_handler = getattr(gr.basic_block, "handle_general_work", None)
        self._uses_stock_handler = (
            not inspect.isfunction(stock_handler)
            or list(inspect.signature(stock_handler).parameters) != _STOCK_HANDLER_PARAMETERS
        )

    def work_on(
        self, output_space: int, inputs: list[np.ndarray], outputs: list[np.ndarray]
    ) -> int:
        """Takes the place of `general_work`. Each of `outputs` has `output_space` items."""
        raise NotImplementedError

    def handle_general_work(self, *arguments: Any) -> int:
        """Replaces GNU Radio's own handler, which defines a class for every port on every call."""
        if not self._uses_stock_handler:
            try:
                output_space, available, input_pointers, output_pointers = arguments
                inputs = _views(input_pointers, self.in_sig(), available)
                outputs = _views(
                    output_pointers, self.out_sig(), [output_space] * len(output_pointers)
                )
            except (AttributeError, TypeError, ValueError, ctypes.ArgumentError):
                self._uses_stock_handler = True
            else:
                return self.work_on(output_space, inputs, outputs)
        return super().handle_general_work(*arguments)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """GNU Radio's documented entry point, which its stock handler calls."""
        return self.work_on(min(map(len, outputs or inputs)), inputs, outputs)

    def to_basic_block(self) -> Any:
        """Is called by `connect`, and gives the flowgraph a reference to this Python object.

        A flowgraph holds only a block's C++ half, and crashes if the Python half is collected.
        """
        graph = _connecting_graph()
        (kept_blocks(graph) if isinstance(graph, gr.top_block) else _kept_until_exit).add(self)
        return super().to_basic_block()

    def flowgraphs(self) -> list[gr.top_block]:
        """The started top blocks that contain this block, at any depth.

        A block has no reference to its flowgraph, so all live Python objects are searched.
        """
        graphs = (found for found in gc.get_objects() if issubclass(type(found), gr.top_block))
        return [g for g in graphs if "_impl" in vars(g) and self.gateway.alias() in _aliases(g)]

    def is_message_input_connected(self, port: str) -> bool:
        """Whether a started flowgraph has a wire to this input. GNU Radio tells only the sender."""
        end = f"->{self.gateway.alias()}:{port}"
        edges = (edge for graph in self.flowgraphs() for edge in graph.msg_edge_list().splitlines())
        return any(edge.endswith(end) for edge in edges)

    def keep_buffer_sizes(self, outputs: int) -> None:
        """Makes the next run honour the minimum buffer sizes of the first `outputs` ports.

        Before GNU Radio 3.10.11, a run stores each buffer's size as its maximum, and a port that
        has a maximum ignores its minimum.
        """
        for port in range(outputs):
            if self.gateway.max_output_buffer(port) >= self.gateway.min_output_buffer(port):
                self.gateway.set_max_output_buffer(port, -1)


def kept_blocks(graph: gr.top_block) -> set[Any]:
    """The set, stored on `graph`, that keeps our blocks alive."""
    return vars(graph).setdefault("_jpdf_blocks", set())


def _views(capsules: Sequence[Any], signature: Any, counts: Sequence[int]) -> list[np.ndarray]:
    """Arrays over GNU Radio's buffers, one per port, without a copy."""
    ports = zip(capsules, signature.port_types(len(capsules)), counts, strict=True)
    return [
        np.frombuffer(_Memory.from_address(_address_in(capsule, None)), dtype, count)
        for capsule, dtype, count in ports
    ]


def _aliases(graph: gr.top_block) -> set[str]:
    """The names of the blocks in `graph`, which lists each edge as `alias:port->alias:port`."""
    edges = (graph.edge_list() + graph.msg_edge_list()).splitlines()
    return {end.rpartition(":")[0] for edge in edges for end in edge.split("->")}


def _connecting_graph() -> gr.hier_block2 | None:
    """The flowgraph whose `connect` is running. GNU Radio does not say, so the stack is read."""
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
