# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import threading

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, jpdf
from support.flowgraphs import antenna_sources, collect, messages, post, run, source
from support.links import errors, receive, symbols

IDLE, TRAINING, TRACKING, HOLDING = jpdf.State


@pytest.fixture
def link(rng):
    sent = symbols(rng, 700)
    return sent, receive(rng, sent)


@pytest.mark.parametrize("chunk", [1, 7, 4096])
@pytest.mark.parametrize("vector_input", [False, True])
def test_the_block_equals_detect(link, chunk, vector_input):
    sent, samples = link
    block = jpdf.receiver(4, "qpsk", sent[:100], vector_input=vector_input)
    feeds = [source(samples)] if vector_input else antenna_sources(samples)
    soft, decisions, states = run(block, feeds, 3, chunk)
    found = jpdf.detect(samples, sent[:100], "qpsk")
    assert np.array_equal(soft.items, found.symbols[:-2])
    assert np.array_equal(decisions.items, found.indices[:-2])
    assert np.array_equal(states.items, found.states[:-2])
    assert errors(soft.items[100:], sent[100:-2]) == 0


def test_options_reach_the_detector(link):
    sent, samples = link
    options = {"window": 5, "delay": 1, "adapt_after_training": False}
    (soft,) = run(jpdf.receiver(4, "qpsk", sent[:100], **options), antenna_sources(samples))
    assert np.array_equal(
        soft.items, jpdf.detect(samples, sent[:100], "qpsk", **options).symbols[:-1]
    )


def test_decisions_are_those_of_the_stock_decoder(rng):
    constellation = digital.constellation_8psk()
    sent = rng.choice(constellation.points(), 400)
    block = jpdf.receiver(4, constellation, sent[:100])
    soft, decisions = run(block, antenna_sources(receive(rng, sent)), 2)
    stock = [constellation.decision_maker_v([symbol]) for symbol in soft.items[100:].tolist()]
    assert decisions.items[100:].tolist() == stock


@pytest.mark.parametrize("chunk", [1, 4096])
def test_tags_stay_on_their_symbol_once(link, chunk):
    sent, samples = link
    tags = [(0, "a", 1), (1, "a", 2), (1, "b", 3), (697, "c", 4)]
    outputs = run(jpdf.receiver(4, "qpsk", sent[:100]), antenna_sources(samples, tags), 3, chunk)
    assert [output.tags for output in outputs] == [tags] * 3


def test_it_is_idle_until_a_tag_and_trains_again_at_each(rng):
    sent = symbols(rng, 300)
    samples = np.vstack([receive(rng, np.zeros(50)), receive(rng, sent), receive(rng, sent)])
    feeds = antenna_sources(samples)
    feeds[2] = source(samples[:, 2], [(50, "go"), (350, "go")])
    block = jpdf.receiver(4, "qpsk", sent[:100], "go", diagnostics=["state"])
    soft, states = run(block, feeds, 2)
    assert states.items.tolist() == ([IDLE] * 50 + ([TRAINING] * 100 + [TRACKING] * 200) * 2)[:-2]
    assert not soft.items[:50].any()
    assert errors(soft.items[450:], sent[100:-2]) == 0


def test_the_stock_correlator_can_start_the_training(rng):
    training, payload = symbols(rng, 64), symbols(rng, 600)
    sent = np.concatenate([np.zeros(200), training, payload])
    samples = np.column_stack([sent, receive(rng, sent, 2)])
    graph, block = gr.top_block(), jpdf.receiver(3, "qpsk", training, "corr_est")
    fronts = [
        digital.corr_est_cc(training.tolist(), 1, 1, 0.7),
        blocks.delay(8, 64),
        blocks.delay(8, 64),
    ]
    for feed, front in zip(antenna_sources(samples), fronts, strict=True):
        graph.connect(feed, front)
    (soft,) = run(block, fronts, graph=graph)
    assert soft.offsets("corr_est") == [264]
    assert errors(soft.items[328:728], payload[:400]) == 0


def test_each_user_has_its_ports_and_its_status(rng):
    sent = symbols(rng, (2, 600))
    graph, block = gr.top_block(), jpdf.receiver(6, "qpsk", sent[:, :100], report_period=500)
    statuses = messages(graph, block, "status")
    outputs = run(block, antenna_sources(receive(rng, sent, 6)), 4, graph=graph)
    points = jpdf.constellation_points("qpsk")
    for user in range(2):
        assert errors(outputs[user].items[100:], sent[user, 100:-2]) == 0
        assert np.array_equal(points[outputs[2 + user].items[100:]], sent[user, 100:-2])
    due = [(s["user"], s["state"]) for s in statuses() if s["symbol"] == 498]
    assert due == [(0, "tracking"), (1, "tracking")]


@pytest.mark.parametrize(("burst_length", "ends"), [(None, {298, 598}), (200, {198, 498, 798})])
def test_each_burst_is_reported_at_its_end(rng, burst_length, ends):
    sent = symbols(rng, 300)
    graph, block = (
        gr.top_block(),
        jpdf.receiver(4, "qpsk", sent[:100], "go", burst_length=burst_length),
    )
    statuses = messages(graph, block, "status")
    tags = [(start, "go") for start in (0, 300, 600)]
    run(block, antenna_sources(receive(rng, np.tile(sent, 3)), tags), graph=graph)
    assert ends <= {status["symbol"] for status in statuses() if status["state"] == "tracking"}


def test_the_weights_are_the_filter_that_makes_the_output(link):
    sent, samples = link
    block = jpdf.receiver(
        4,
        "qpsk",
        sent[:100],
        diagnostics=["weights"],
        report_period=200,
        adapt_after_training=False,
    )
    soft, weights = run(block, antenna_sources(samples), 2, chunk=7)
    assert weights.items.shape == (3, 12)
    window = samples[399:396:-1].T
    assert np.sum(weights.items[1] * window.ravel()) == pytest.approx(soft.items[397], abs=0.02)


def test_a_reset_goes_idle_until_the_next_tag(link):
    sent, samples = link
    block = jpdf.receiver(4, "qpsk", sent[:100], "go")
    run(block, antenna_sources(samples, [(0, "go")]))
    assert block.statuses()[0].state == TRACKING
    post(block, "reset", True)
    (soft,) = run(block, antenna_sources(samples, [(600, "go")]))
    assert not soft.items[:602].any()
    assert block.statuses()[0].state == TRAINING


def test_a_new_sequence_is_used_from_the_next_period(rng):
    old, new = symbols(rng, (2, 300))
    samples = receive(rng, np.concatenate([old, new]))
    block = jpdf.receiver(4, "qpsk", old[:100], training_period=300)
    run(block, antenna_sources(samples[:200]))
    block.set_training_sequence(new[:100])
    block.set_adapt_after_training(False)
    soft, _, states = run(block, antenna_sources(samples[200:]), 3)
    assert errors(soft.items[202:], new[100:-2]) == 0
    assert set(states.items[202:]) == {HOLDING}


def test_setters_are_safe_while_it_runs(link):
    sent, samples = link
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    block = jpdf.receiver(4, "qpsk", sent[:100], vector_input=True, training_period=700)
    graph.connect(source(samples, repeat=True), block, blocks.head(8, 20_000), sink)
    algorithms = itertools.cycle(["rls", "mser-jpdf", "jpdf"])
    runner = threading.Thread(target=graph.run, args=[100])
    runner.start()
    while runner.is_alive():
        block.reset()
        block.set_training_sequence(sent[:80])
        block.set_adapt_after_training(True)
        block.set_algorithm(next(algorithms))
        runner.join(0.001)
    assert block.error is None
    assert np.isfinite(collect(sink).items).sum() == 20_000


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"antennas": 0}, "antennas"),
        ({"constellation": "qam"}, "constellation"),
        ({"training_sequence": [0, 0]}, "training_sequence"),
        ({"training_sequence": [], "training_start_tag": "go"}, "training_sequence"),
        ({"training_start_tag": 3}, "training_start_tag"),
        ({"vector_input": "yes"}, "vector_input"),
        ({"diagnostics": ["taps"]}, "diagnostics"),
        ({"diagnostics": "state"}, "diagnostics"),
        ({"report_period": 0}, "report_period"),
        ({"burst_length": 1}, "burst_length"),
        ({"users": 2}, "one row per user"),
        ({"windw": 3}, "windw"),
    ],
)
def test_a_wrong_argument_is_named_at_construction(arguments, named):
    with pytest.raises(ValueError, match=named):
        jpdf.receiver(
            **{"antennas": 2, "constellation": "bpsk", "training_sequence": [1, -1]} | arguments
        )
