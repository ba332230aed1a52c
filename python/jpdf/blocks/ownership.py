"""Keeps a Python block alive for as long as the flowgraph that it is connected in.

A flowgraph holds only the C++ half of a block, and crashes if the Python half is collected.
GNU Radio does not tell a block whose `connect` it was passed to, so the call stack is asked.
"""

import inspect
from typing import Any

from gnuradio import gr

_CONNECT_DEPTH = 6  # frames between `connect` and `adopt`, with some to spare

# A hierarchical block's Python half may go while its contents still run, so it can keep nothing.
_kept_until_exit: set[Any] = set()


def adopt(block: Any) -> gr.top_block | None:
    """Call from inside `connect`. Returns the top block that now keeps `block`, if there is one."""
    graph = _connecting_graph()
    if isinstance(graph, gr.top_block):
        vars(graph).setdefault("_jpdf_blocks", set()).add(block)
        return graph
    _kept_until_exit.add(block)
    return None


def run_to_end(graph: gr.top_block) -> None:
    """As `graph.run()`, but raises Ctrl-C, and whatever stopped any of our blocks."""
    graph.handle_sigint = False
    try:
        graph.run()
    finally:
        graph.stop()
        graph.wait()
    for block in vars(graph).get("_jpdf_blocks", ()):
        if block.error:
            raise block.error


def _connecting_graph() -> gr.hier_block2 | None:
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
