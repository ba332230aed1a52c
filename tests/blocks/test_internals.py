# SPDX-License-Identifier: GPL-3.0-or-later
"""Each test pins something that GNU Radio does not promise. If one fails on a new version, mend
blocks/internals.py.
"""

import gc
import inspect
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, jpdf
from support.flowgraphs import Nested, run, source

from gnuradio.jpdf.blocks import internals
from gnuradio.jpdf.blocks.base import Block
from gnuradio.jpdf.blocks.internals import WORK_CALLED_PRODUCE, WORK_DONE, kept_blocks


class Copy(Block):
    def __init__(self):
        super().__init__("copy", [np.complex64], [np.complex64])
        self.most_room = 0

    def work_on(self, room, inputs, outputs):
        self.most_room = max(self.most_room, room)
        return super().work_on(room, inputs, outputs)

    def process(self, inputs, tags):
        return inputs


def test_the_work_handler_that_we_replace_has_the_same_arguments_and_codes():
    names = list(inspect.signature(gr.basic_block.handle_general_work).parameters)
    assert names == ["self", "noutput_items", "ninput_items", "input_items", "output_items"]
    assert (int(gr.WORK_DONE), int(gr.WORK_CALLED_PRODUCE)) == (WORK_DONE, WORK_CALLED_PRODUCE)


def test_the_call_stack_shows_whose_connect_was_called():
    graph, block = gr.top_block(), Copy()
    graph.connect(source([1]), (block, 0))
    assert kept_blocks(graph) == {block}


@pytest.mark.parametrize("make", [Copy, lambda: Nested(Copy())])
def test_a_block_that_nobody_refers_to_keeps_working(make):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source([1, 2, 3]), make(), sink)
    gc.collect()
    graph.run()
    assert sink.data() == [1, 2, 3]


def test_a_block_goes_with_its_flowgraph():
    block = Copy()
    run(block, [source([1])])
    watch = weakref.ref(block)
    del block
    gc.collect()
    assert watch() is None


def test_a_flowgraph_lists_the_blocks_inside_its_hierarchical_ones():
    graph, other, block = gr.top_block(), gr.top_block(), Copy()
    graph.connect(source([1]), Nested(Nested(block)), blocks.null_sink(8))
    graph.run()
    run(Copy(), [source([1])], graph=other)
    assert block.flowgraphs() == [graph]


def test_buffers_are_as_large_after_a_restart():
    graph, feed, block, sizes = gr.top_block(), source([1]), Copy(), []
    graph.connect(feed, block, blocks.null_sink(8))
    for _ in range(2):
        graph.run()
        sizes.append(block.most_room)
        block.most_room = 0
        feed.rewind()
    assert sizes[1] == sizes[0] > 30_000


def test_a_work_handler_with_other_arguments_is_left_to_do_its_work(monkeypatch):
    stock, calls = gr.basic_block.handle_general_work, []

    def of_another_version(self, *arguments):
        calls.append(arguments)
        return stock(self, *arguments)

    monkeypatch.setattr(gr.basic_block, "handle_general_work", of_another_version)
    (out,) = run(Copy(), [source([1, 2, 3])])
    assert calls
    assert out.items.tolist() == [1, 2, 3]


def test_pointers_that_cannot_be_read_fall_back_to_the_stock_handler(monkeypatch):
    def refuse(*_):
        raise ValueError("PyCapsule_GetPointer called with incorrect name")

    monkeypatch.setattr(internals, "_address_in", refuse)
    meter = jpdf.error_rate("bpsk")
    run(meter, [source([1, 1, -1, 1]), source([1, 1, 1, 1])], outputs=0)
    assert meter.ser() == 0.25


def test_a_flowgraph_shows_which_message_inputs_are_connected():
    graph, block = gr.top_block(), Copy()
    for port in ("wired", "loose"):
        block.listen(port, print)
    graph.connect(source([1]), block, blocks.null_sink(8))
    graph.msg_connect(block_with_an_output := jpdf.packet_receiver(1), "out", block, "wired")
    graph.connect(source([1]), block_with_an_output)
    graph.run()
    assert [block.is_message_input_connected(p) for p in ("wired", "loose")] == [True, False]
