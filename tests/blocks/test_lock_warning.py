# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import run, source
from support.links import receive, symbols

TRAINING = jpdf.training_sequence(300)
WARNING = "the training does not fit"


def switch_and_receiver(sent, rng, **options):
    switch = jpdf.training_switch(4, TRAINING, vector_input=True, **options)
    run([switch, jpdf.receiver(4, "qpsk", vector_input=True)], [source(receive(rng, sent))])


@pytest.mark.parametrize(("length", "period"), [(20_000, None), (20_000, 1000), (2000, 400)])
def test_a_training_that_was_never_sent_is_warned_of_once(rng, caplog, length, period):
    switch_and_receiver(symbols(rng, length), rng, training_period=period)
    assert caplog.text.count(WARNING) == 1


def test_one_failed_training_among_good_ones_is_not(rng, caplog):
    sent = symbols(rng, (20, 1000))
    sent[np.arange(20) != 3, :300] = TRAINING
    switch_and_receiver(sent.ravel(), rng, training_period=1000)
    assert WARNING not in caplog.text


@pytest.mark.parametrize("chunk", [50, 10_000_000])
def test_short_bursts_that_lock_are_not_warned_of_at_any_chunking(rng, caplog, chunk):
    """With no `burst_length`, the receiver loses lock in the silence after each burst."""
    sent = np.zeros((12, 6000), np.complex64)
    sent[:, :300], sent[:, 300:400] = TRAINING, symbols(rng, (12, 100))
    sent[0] = np.roll(sent[0], 1000)  # a block's first calls are short, whatever the chunking
    marks = [(max(6000 * burst, 1000), "burst") for burst in range(12)]
    block = jpdf.receiver(4, "qpsk", TRAINING, "burst", vector_input=True)
    run(block, [source(receive(rng, sent.ravel()), marks)], chunk=chunk)
    assert WARNING not in caplog.text


@pytest.mark.parametrize("algorithm", ["jpdf", "rls"])
def test_a_long_training_that_fits_is_not_warned_of(rng, caplog, algorithm):
    training = jpdf.training_sequence(10_000)
    samples = receive(rng, np.concatenate([training, symbols(rng, 2000)]))
    block = jpdf.receiver(4, "qpsk", training, vector_input=True, algorithm=algorithm)
    run(block, [source(samples)], chunk=500)
    assert WARNING not in caplog.text
