# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs one block between vector sources and sinks."""

import time
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, gr

_SUFFIXES = {"complex64": "c", "float32": "f", "int16": "s", "uint8": "b"}


@dataclass
class Stream:
    items: np.ndarray
    tags: list  # of (offset, key, value as Python)

    def offsets(self, key):
        return [offset for offset, name, _ in self.tags if name == key]


class Nested(gr.hier_block2):
    def __init__(self, block):
        super().__init__("nested", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
        self.connect(self, block, self)


class Paced(gr.sync_block):
    """A source that pauses at row `pause` until told to go on, and then skips `lost` rows."""

    def __init__(self, rows, pause, lost=0):
        super().__init__("paced", [], [(np.complex64, rows.shape[1:])])
        self._rows, self._rest = rows[:pause], rows[pause + lost :]
        self._may_go_on = False

    def go_on(self):
        self._may_go_on = True

    def work(self, _, outputs):
        if not len(self._rows) and self._may_go_on:
            if self._rest is None:
                return -1
            self._rows, self._rest = self._rest, None
        count = min(len(self._rows), len(outputs[0]))
        outputs[0][:count], self._rows = self._rows[:count], self._rows[count:]
        return count


class Stalled(gr.sync_block):
    """Passes nothing on until `is_stalled` is cleared, like a radio that has yet to start."""

    def __init__(self):
        super().__init__("stalled", [np.complex64], [np.complex64])
        self.is_stalled, self.calls = True, 0

    def work(self, inputs, outputs):
        self.calls += 1
        if self.is_stalled:
            time.sleep(0.001)
            return 0
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def source(items, tags=(), repeat=False):
    """`items` is (n,) or (n, vector length). `tags` are (offset, key, value)."""
    items = np.asarray(items)
    items = items.astype(np.complex64) if items.dtype.name not in _SUFFIXES else items
    make = getattr(blocks, f"vector_source_{_SUFFIXES[items.dtype.name]}")
    length = items.shape[1] if items.ndim == 2 else 1
    return make(items.ravel().tolist(), repeat, length, [_tag(*tag) for tag in tags])


def antenna_sources(samples, tags=()):
    """One source an antenna, each with all the tags, as a USRP Source has."""
    return [source(column, tags) for column in np.asarray(samples).T]


def run(block, sources, outputs=1, chunk=10_000_000, graph=None):
    """Returns a Stream for each of the first `outputs` ports. `block` may be a chain of them."""
    chain = block if isinstance(block, list) else [block]
    graph = graph or gr.top_block()
    for port, feed in enumerate(sources):
        graph.connect(feed, (chain[0], port))
    if len(chain) > 1:
        graph.connect(*chain)
    kinds = chain[-1].out_sig().port_types(outputs)
    sinks = [_sink(kind) for kind in kinds]
    for port, sink in enumerate(sinks):
        graph.connect((chain[-1], port), sink)
    for each in chain:
        each.set_max_noutput_items(chunk)  # GNU Radio 3.10.5 ignores the limit given to `run`
    graph.run()
    return [collect(sink, kind) for sink, kind in zip(sinks, kinds, strict=True)]


def collect(sink, kind=np.complex64):
    kind = np.dtype(kind)
    items = np.array(sink.data(), kind.base).reshape(-1, *kind.shape)
    return Stream(items, [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()])


def messages(graph, block, port):
    """Returns a function that lists what `block` has published on `port`, as Python values."""
    store = blocks.message_debug()
    graph.msg_connect(block, port, store, "store")

    def published():
        # What came after the flowgraph's end is still in the queue.
        found = [store.get_message(i) for i in range(store.num_messages())]
        while store.nmsgs(pmt.intern("store")):
            found.append(store.delete_head_nowait(pmt.intern("store")))
        return [pmt.to_python(message) for message in found]

    return published


def published_by(block, port, sources, graph=None, chunk=None):
    """Runs a block that has no stream outputs, and returns its messages as Python values."""
    graph = graph or gr.top_block()
    for number, feed in enumerate(sources):
        graph.connect(feed, (block, number))
    if chunk:
        block.set_max_noutput_items(chunk)
    published = messages(graph, block, port)
    graph.run()
    return published()


def post(block, port, message):
    block._post(pmt.intern(port), _as_pmt(message))


def send(block, packets):
    """Posts bytes as PDUs on `in`, and then says that no more will come."""
    for packet in packets:
        if isinstance(packet, bytes):
            packet = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
        post(block, "in", packet)
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def _sink(kind):
    make = getattr(blocks, f"vector_sink_{_SUFFIXES[kind.base.name]}")
    return make(kind.itemsize // kind.base.itemsize)


def _as_pmt(value):
    return value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)


def _tag(offset, key, value=True):
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = offset, pmt.intern(key), _as_pmt(value)
    return tag
