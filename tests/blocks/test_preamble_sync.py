# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import antenna_sources, run, source
from support.links import errors, receive, symbols

TRAINING = jpdf.training_sequence(100)
STARTS = [0, 400, 800, 1333]


def bursts(rng):
    sent = symbols(rng, 3200)
    for start in STARTS:
        sent[start : start + len(TRAINING)] = TRAINING
    return sent, receive(rng, sent)


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_samples_pass_unchanged_with_one_tag_a_burst(rng, chunk):
    _, samples = bursts(rng)
    block = jpdf.preamble_sync(4, TRAINING, vector_input=True)
    (out,) = run(block, [source(samples)], chunk=chunk)
    assert len(out.items) >= len(samples) - block.latency
    assert np.array_equal(out.items, samples[: len(out.items)])
    assert out.offsets("training") == STARTS
    found = jpdf.find_bursts(samples, TRAINING)
    assert [value for _, _, value in out.tags] == [
        {"carrier_offset": burst.carrier_offset, "fit": burst.fit} for burst in found
    ]


def test_other_tags_stay_on_their_port_and_older_marks_are_replaced(rng):
    _, samples = bursts(rng)
    feeds = antenna_sources(samples, [(0, "rx_rate", 1e6), (402, "start")])
    feeds[2] = source(samples[:, 2], [(0, "rx_rate", 1e6), (1333, "mine")])
    outputs = run(jpdf.preamble_sync(4, TRAINING, "start"), feeds, outputs=4)
    for port, out in enumerate(outputs):
        assert np.array_equal(out.items, samples[: len(out.items), port])
        assert out.offsets("start") == STARTS
        assert out.offsets("rx_rate") == [0]
        assert out.offsets("mine") == ([1333] if port == 2 else [])


def test_a_receiver_trains_on_its_tags(rng):
    sent, samples = bursts(rng)
    chain = [
        jpdf.preamble_sync(4, TRAINING, vector_input=True),
        jpdf.receiver(4, "qpsk", TRAINING, "training", vector_input=True),
    ]
    (soft,) = run(chain, [source(samples[50:])])
    assert not soft.items[:350].any()
    assert errors(soft.items[450:750], sent[500:800]) == 0


@pytest.mark.parametrize(("sps", "offset"), [(1, -0.4), (4, 0.3)])
def test_a_receiver_starts_from_the_carrier_offset_in_its_tags(rng, sps, offset):
    sent = np.concatenate([np.zeros(50), TRAINING, symbols(rng, 400)])
    samples = jpdf.Channel(1, 4, snr_db=25, sps=sps, carrier_offsets=offset).finish(sent)
    chain = [
        jpdf.preamble_sync(4, TRAINING, vector_input=True, sps=sps, max_carrier_offset=0.5),
        jpdf.receiver(4, "qpsk", TRAINING, "training", vector_input=True, sps=sps),
    ]
    (soft,) = run(chain, [source(samples)])
    assert errors(soft.items[150:500], sent[150:500]) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [("antennas", 0), ("training_sequence", []), ("training_start_tag", ""), ("vector_input", 2)],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        jpdf.preamble_sync(**{"antennas": 2, "training_sequence": TRAINING, name: value})
