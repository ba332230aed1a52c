# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import gr, jpdf
from support.flowgraphs import antenna_sources, messages, run, source
from support.links import errors, receive, symbols

SIZES = {"branches": 2, "rank": 4, "prefilter_length": 3}


@pytest.fixture
def link(rng):
    sent = symbols(rng, 700)
    return sent, receive(rng, sent)


@pytest.mark.parametrize("chunk", [7, 4096])
@pytest.mark.parametrize(
    "options",
    [
        {},
        SIZES,
        {"step": 0.01},
        {"prefilter_step": 0.002},
        {"window": 5, "delay": 2, "minimum_ser": False},
    ],
    ids=str,
)
def test_the_block_equals_detect(link, options, chunk):
    sent, samples = link
    block = jpdf.mser_jpdf_receiver(4, "qpsk", sent[:100], **options)
    soft, decisions, states = run(block, antenna_sources(samples), 3, chunk)
    found = jpdf.detect(samples, sent[:100], "qpsk", algorithm="mser-jpdf", **options)
    assert np.array_equal(soft.items, found.symbols[:-2])
    assert np.array_equal(decisions.items, found.indices[:-2])
    assert np.array_equal(states.items, found.states[:-2])


def test_it_receives_8psk_behind_a_training_switch(rng):
    points = jpdf.constellation_points("8psk")
    sent = rng.integers(8, size=700)
    switch = jpdf.training_switch(4, points[sent[:100]], vector_input=True)
    block = jpdf.mser_jpdf_receiver(4, "8psk", vector_input=True)
    _, decisions = run([switch, block], [source(receive(rng, points[sent]))], 2)
    assert np.array_equal(decisions.items[100:], sent[100:-2])


def test_a_tag_starts_the_training_of_several_users(rng):
    sent = symbols(rng, (2, 600))
    samples = receive(rng, np.pad(sent, ((0, 0), (50, 0))), 6)
    block = jpdf.mser_jpdf_receiver(6, "qpsk", sent[:, :100], "go")
    outputs = run(block, antenna_sources(samples, [(50, "go")]), 2)
    for user, output in enumerate(outputs):
        assert errors(output.items[150:], sent[user, 100:-2]) == 0


@pytest.mark.parametrize("steps", [{}, {"step": 0.01}], ids=["self-tuning", "contender"])
def test_given_sizes_are_reported(link, steps):
    sent, samples = link
    graph = gr.top_block()
    block = jpdf.mser_jpdf_receiver(4, "qpsk", sent[:100], report_period=500, **SIZES, **steps)
    published = messages(graph, block, "status")
    run(block, antenna_sources(samples), graph=graph)
    for report in (block.statuses()[0].choices, published()[-1]):
        assert {name: report[name] for name in SIZES} == SIZES


def test_chosen_sizes_are_reported(link):
    sent, samples = link
    block = jpdf.mser_jpdf_receiver(4, "qpsk", sent[:100])
    run(block, antenna_sources(samples))
    branches, rank, length = (block.statuses()[0].choices[name] for name in SIZES)
    assert 1 <= branches <= min(rank, length)
    assert rank * length >= 4 * 3  # every sample of the window is reached


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"branches": 0}, "^branches .* not 0"),
        ({"branches": 65}, "^branches .*64"),
        ({"branches": 2.5}, "^branches .* not 2.5"),
        ({"rank": 13}, "^rank .*12"),
        ({"prefilter_length": 13}, "^prefilter_length .*12"),
        ({"step": 0}, "^step "),
        ({"prefilter_step": -1}, "^prefilter_step "),
        ({"step": 0.01, "constellation": "8psk"}, "square QAM"),
        ({"step": 0.01, "memory": 100}, "^memory is not an option"),
        ({"algorithm": "rls"}, "use jpdf.receiver for 'rls'"),
        ({"brnches": 3}, "^brnches is not an option"),
    ],
)
def test_a_wrong_argument_is_named_at_construction(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        jpdf.mser_jpdf_receiver(
            **{"antennas": 4, "constellation": "bpsk", "training_sequence": [1, -1]} | arguments
        )


def test_it_cannot_become_another_receiver():
    with pytest.raises(ValueError, match=r"use jpdf\.receiver for 'rls'"):
        jpdf.mser_jpdf_receiver(4, "qpsk").set_algorithm("rls")
