# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, gr
from support.flowgraphs import Nested, antenna_sources, post, run, source, wait_until

from gnuradio.jpdf.blocks import base
from gnuradio.jpdf.blocks.base import Block
from gnuradio.jpdf.blocks.ports import Ports
from gnuradio.jpdf.blocks.tags import without_antenna_copies


class Repeater(Block):
    """Repeats the sum of its inputs, and notes how much each call gets."""

    def __init__(self, times=1, width=1, vector=False, **options):
        self.ports, self.times, self.calls = Ports(width, "vector", vector), times, []
        super().__init__("repeater", self.ports.types, [np.complex64], **options)
        self.listen("times", lambda message: setattr(self, "times", int(str(message))))

    def process(self, inputs, tags):
        self.calls.append(len(inputs[0]))
        self.put_tags(
            [0],
            [tag._replace(offset=tag.offset * self.times) for tag in without_antenna_copies(tags)],
        )
        return [np.repeat(self.ports.rows(inputs).sum(axis=1), self.times)]


@pytest.mark.parametrize("depth", [0, 2])
def test_an_error_ends_the_whole_flowgraph_with_a_message(depth, caplog):
    graph, endless, block = gr.top_block(), source([1], repeat=True), Repeater(times=-1)
    graph.connect(endless, blocks.null_sink(8))
    graph.connect(endless, Nested(Nested(block)) if depth else block, blocks.null_sink(8))
    graph.run()
    assert isinstance(block.error, ValueError)
    assert "repeater stopped" in caplog.text


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_output_that_does_not_fit_follows_with_its_tags(chunk):
    samples = np.arange(60).reshape(20, 3)
    tags = [(0, "a", 1), (1, "a", 2), (1, "a", 3), (19, "b", 4)]
    (out,) = run(Repeater(50, 3), antenna_sources(samples, tags), chunk=chunk)
    assert np.array_equal(out.items, np.repeat(samples.sum(axis=1), 50))
    assert out.tags == [(0, "a", 1), (50, "a", 2), (50, "a", 3), (950, "b", 4)]


def test_tags_keep_their_place_on_a_second_run():
    graph, feed, sink = gr.top_block(), source([1, 2, 3], [(1, "a")]), blocks.vector_sink_c()
    block = Repeater(2)
    graph.connect(feed, block, sink)
    graph.run()
    graph.disconnect(feed, block)
    graph.connect(source([1, 2, 3], [(2, "b")]), block)
    graph.run()
    assert [(tag.offset, str(tag.key)) for tag in sink.tags()] == [(2, "a"), (4, "b")]


def test_a_wide_vector_port_gets_thousands_of_items_a_call():
    block = Repeater(width=40, vector=True)
    run(block, [source(np.ones((5000, 40)))])
    assert max(block.calls) > 2000


def test_a_bad_message_is_reported_and_the_next_one_works(caplog):
    block = Repeater()
    post(block, "times", "many")
    post(block, "times", 2)
    (out,) = run(block, [source([1, 2])])
    assert out.items.tolist() == [1, 1, 2, 2]
    assert "ignored a message on 'times'" in caplog.text


def test_a_limit_on_the_output_limits_each_call():
    """The tests of chunking rely on it."""
    block = Repeater()
    run(block, [source(np.ones(20))], chunk=7)
    assert block.calls == [7, 7, 6]


def test_a_slow_block_is_given_less_at_a_time_and_a_quick_one_more(monkeypatch):
    block = Repeater(call_seconds=1.0)
    # By this clock, the first 50 000 items take 1 ms each, and the others nothing.
    monkeypatch.setattr(base.time, "thread_time", lambda: min(sum(block.calls), 50_000) * 1e-3)
    sink, graph = blocks.vector_sink_c(), gr.top_block()
    graph.connect(blocks.vector_source_c(np.arange(300_000)), block, sink)
    graph.run()
    is_slow = np.cumsum(block.calls) <= 50_000
    assert 500 < max(np.array(block.calls)[is_slow]) <= 1000 < max(block.calls) / 2
    assert np.array_equal(sink.data(), np.arange(300_000))


def test_the_stream_flows_while_messages_come_as_fast_as_they_are_handled():
    block = Repeater()
    block.listen("flood", lambda message: block.is_flooded and post(block, "flood", message))
    block.is_flooded = True
    for _ in range(5):
        post(block, "flood", 1)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source(np.arange(1000)), block, sink)
    graph.start()
    try:
        wait_until(lambda: len(sink.data()) == 1000)
    finally:
        block.is_flooded = False
        graph.wait()
    assert np.array_equal(sink.data(), np.arange(1000))
