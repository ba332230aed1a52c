# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, jpdf
from support.flowgraphs import run, source

TRAINING = [-1, -2, np.nan, -3]  # -3 is a pilot


@pytest.mark.parametrize("chunk", [1, 4096])
def test_the_payload_goes_round_the_training_and_the_pilots(chunk):
    tags = [(0, "packet_len", 3), (3, "tx_time", 5), (4, "note", 6)]
    block = jpdf.framer(TRAINING, 6, "go", gap=2)
    (out,) = run(block, [source(np.arange(1, 8), tags)], chunk=chunk)
    assert out.items.tolist() == [-1, -2, 1, -3, 2, 3, 0, 0, -1, -2, 4, -3, 5, 6, 0, 0]
    assert sorted(out.tags) == [
        *[(0, "go", True), (0, "packet_len", 8), (8, "go", True), (8, "packet_len", 8)],
        *[(8, "tx_time", 5), (12, "note", 6)],
    ]


def test_a_packet_of_the_wrong_length_stops_the_flowgraph_with_the_right_one():
    block = jpdf.framer(TRAINING, 6)
    run(block, [source(np.ones(8), [(0, "packet_len", 4)])])
    assert "exactly 3 symbols" in str(block.error)


def test_a_burst_may_be_longer_than_a_buffer():
    (out,) = run(jpdf.framer([1], 100_001), [source(np.full(200_000, 2))])
    assert np.flatnonzero(out.items != 2).tolist() == [0, 100_001]


@pytest.mark.parametrize("block", ["framer", "deframer"])
@pytest.mark.parametrize(
    ("training", "length", "cause"),
    [([1, 1], 2, "no payload"), ([1, 1], 1, "burst_length"), ([[1], [1]], 5, "one user")],
)
def test_a_burst_that_cannot_be_made_is_refused(block, training, length, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(jpdf, block)(training, length)


def test_a_tx_time_pair_becomes_the_tuple_that_a_usrp_sink_needs():
    when = pmt.cons(pmt.from_uint64(7), pmt.from_double(0.5))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source([1, 1], [(0, "tx_time", when)]), jpdf.framer([1, -1], 4), sink)
    graph.run()
    (value,) = (tag.value for tag in sink.tags() if str(tag.key) == "tx_time")
    assert pmt.equal(value, pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5)))
