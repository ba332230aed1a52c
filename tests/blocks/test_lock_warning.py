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
