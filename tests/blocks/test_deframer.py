# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import run, source

TRAINING = [1, 1, 1, np.nan, 1]  # so the payload is at 3, 5, 6 and 7


@pytest.mark.parametrize("chunk", [1, 7, 4096])
@pytest.mark.parametrize(
    ("tags", "starts"),
    [
        ([(0, "go"), (8, "go"), (30, "go")], [0, 8, 30]),
        ([(2, "go"), (3, "go")], [2]),  # one burst, marked twice
        ([(0, "go"), (5, "go"), (20, "go"), (35, "go")], [5, 20]),  # cut short, twice
        ([(0, "go"), (7, "jpdf_gap"), (10, "go"), (18, "go"), (18, "jpdf_gap")], [10, 18]),
    ],
)
def test_only_whole_bursts_come_out(tags, starts, chunk):
    (out,) = run(jpdf.deframer(TRAINING, 8, "go"), [source(np.arange(40), tags)], chunk=chunk)
    assert out.items.tolist() == [start + place for start in starts for place in (3, 5, 6, 7)]
    lengths = [(offset, value) for offset, key, value in out.tags if key == "packet_len"]
    assert lengths == [(4 * packet, 4) for packet in range(len(starts))]


@pytest.mark.parametrize("chunk", [1, 4096])
def test_tags_go_with_their_packet(chunk):
    tags = [(1, "outside"), (2, "go"), (2, "packet_len", 8), (8, "inside"), (10, "outside")]
    (out,) = run(jpdf.deframer(TRAINING, 8, "go"), [source(np.arange(12), tags)], chunk=chunk)
    assert out.tags == [(0, "packet_len", 4), (0, "go", True), (2, "inside", True)]


def test_it_undoes_the_framer_on_a_stream_with_periodic_training():
    chain = [jpdf.framer(TRAINING, 8, gap=3), jpdf.deframer(TRAINING, 8, training_period=11)]
    (out,) = run(chain, [source(np.arange(400))])
    assert out.items.tolist() == list(range(400))
