# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import run, source
from support.links import symbols

ANGLES = np.linspace(-90, 90, 256)


def test_the_beam_is_on_the_user_and_the_null_on_the_interferer(rng):
    sent = symbols(rng, (2000, 2))
    channel = jpdf.Channel(
        2, 8, snr_db=25, profile="flat", angles=[-20, 30], angular_spread=0, powers_db=[0, 20]
    )
    receiver = jpdf.receiver(
        8, "qpsk", sent[:300, 0], vector_input=True, diagnostics=["weights"], report_period=2000
    )
    _, weights = run(receiver, [source(channel.process(sent))], 2)
    (gains,) = run(jpdf.beam_pattern(8), [source(weights.items)])[0].items
    assert ANGLES[gains.argmax()] == pytest.approx(-20, abs=3)
    assert ANGLES[gains.argmin()] == pytest.approx(30, abs=1)


def test_an_idle_receiver_gives_the_floor():
    (out,) = run(jpdf.beam_pattern(2, 1), [source(np.zeros((1, 2)))])
    assert (out.items == -80).all()
