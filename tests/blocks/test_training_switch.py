# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import gr, jpdf
from support.flowgraphs import antenna_sources, post, run, source
from support.links import errors, receive, symbols

IDLE, TRAINING, TRACKING, HOLDING = jpdf.State


@pytest.fixture
def link(rng):
    sent = np.tile(symbols(rng, 400), 2)
    return sent, receive(rng, sent)


def through_receiver(switch, feeds, chunk=4096):
    block = jpdf.receiver(4, "qpsk", vector_input=True, diagnostics=["state"])
    soft, states = run([switch, block], feeds, 2, chunk)
    return soft.items, states.items


def runs(states):
    starts = np.flatnonzero(np.diff(states, prepend=-1))
    return list(zip(starts.tolist(), states[starts].tolist(), strict=True))


@pytest.mark.parametrize("chunk", [1, 7, 4096])
@pytest.mark.parametrize("is_stored", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"training_period": 400, "burst_length": 350, "adapt_after_training": False}]
)
def test_it_gives_what_the_receivers_own_arguments_give(link, chunk, is_stored, options):
    sent, samples = link
    known = sent.copy()
    known[np.arange(800) % 400 % 7 == 5] = np.nan
    switch = jpdf.training_switch(
        4, known if is_stored else None, vector_input=True, training_length=120, **options
    )
    feeds = [source(samples)] + ([] if is_stored else [source(known)])
    soft, states = through_receiver(switch, feeds, chunk)
    found = jpdf.detect(samples, known[:120], "qpsk", **options)
    assert np.array_equal(states, found.states[:-2])
    assert np.array_equal(soft, found.symbols[:-2])


def test_a_stream_trains_for_the_papers_300_symbols(link):
    sent, samples = link
    switch = jpdf.training_switch(4, vector_input=True)
    reference = np.concatenate([sent[:300], np.full(500, 1)])  # wrong, should it be looked at
    soft, states = through_receiver(switch, [source(samples), source(reference)])
    assert runs(states) == [(0, TRAINING), (300, TRACKING)]
    assert errors(soft[300:], sent[300:-2]) == 0


def test_a_tag_starts_a_training(link):
    sent, samples = link
    switch = jpdf.training_switch(4, sent[:100], "go", vector_input=True)
    soft, states = through_receiver(switch, [source(samples, [(400, "go"), (401, "go")])])
    assert runs(states) == [(0, IDLE), (400, TRAINING), (500, TRACKING)]
    assert errors(soft[500:], sent[500:-2]) == 0


def test_messages_switch_on_the_symbol_that_they_name(link, caplog):
    sent, samples = link
    switch = jpdf.training_switch(4, sent[:100], vector_input=True, train_at_start=False)
    post(switch, "command", "sleeping")
    post(switch, "command", pmt.cons(pmt.intern("pressed"), pmt.intern("training")))
    for state, at in [("holding", 150), ("idle", 333), ("training", 400), ("tracking", 480)]:
        post(switch, "command", {"state": state, "at": at})
    _, states = through_receiver(switch, [source(samples)], 7)
    assert runs(states) == [
        *[(0, TRAINING), (100, TRACKING), (150, HOLDING)],
        *[(333, IDLE), (400, TRAINING), (480, TRACKING)],
    ]
    assert "state must be one of" in caplog.text
    with pytest.raises(ValueError, match="at must be a whole number of 800 or more"):
        switch.switch(HOLDING, at=10)


def test_samples_and_tags_pass_and_the_instruction_is_on_the_tagged_sample(rng):
    samples = receive(rng, symbols(rng, 400), 2)
    switch = jpdf.training_switch(2, [1, -1], "go", sps=4)
    first, second = run(switch, antenna_sources(samples, [(103, "go")]), 2, graph=gr.top_block())
    assert np.array_equal(np.column_stack([first.items, second.items]), samples)
    assert first.offsets("jpdf_switch") == first.offsets("go") == second.offsets("go") == [103]


@pytest.mark.parametrize(
    "arguments",
    [{"antennas": 257}, {"training_length": 3}, {"training_period": 1}, {"sps": 0}],
)
def test_a_wrong_argument_is_named_at_construction(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        jpdf.training_switch(**{"antennas": 2, "training_sequence": [1, -1]} | arguments)
