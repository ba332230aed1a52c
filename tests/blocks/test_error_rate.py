# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import post, run, source

POINTS = jpdf.constellation_points("16qam")


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_the_rates_are_those_counted_one_by_one(rng, chunk):
    sent = rng.integers(16, size=200)
    got = np.where(rng.random(200) < 0.3, rng.integers(16, size=200), sent)
    meter = jpdf.error_rate("16qam", window=25)
    outputs = run(meter, [source(POINTS[got] + 0.05), source(POINTS[sent])], 4, chunk)
    bits = np.array([bin(a ^ b).count("1") for a, b in zip(sent, got, strict=True)])
    spans = [(bits[max(n - 25, 0) : n], bits[:n]) for n in range(1, 201)]
    expected = [[(w > 0).mean(), w.mean() / 4, (t > 0).mean(), t.mean() / 4] for w, t in spans]
    assert np.column_stack([out.items for out in outputs]) == pytest.approx(np.array(expected))
    assert (meter.symbols(), meter.ser(), meter.ber()) == pytest.approx((200, *expected[-1][2:]))


def test_training_and_silence_are_left_out_but_missed_symbols_count():
    sent = [1, 1, 0, np.nan, 1, 1, 1, 1]
    got = [-1, -1, 1, 1, 1, 1, 1, 0]
    states = np.array([1, 1, 2, 2, 2, 2, 3, 0], np.int16)
    meter = jpdf.error_rate("bpsk", count_training=False)
    run(meter, [source(got), source(sent), source(states)], 0)
    assert (meter.symbols(), meter.ser()) == (4, 0.25)


def test_a_reset_starts_the_count_anew():
    meter = jpdf.error_rate("bpsk")
    run(meter, [source([1, 1]), source([-1, -1])], 0)
    post(meter, "reset", True)
    (running,) = run(meter, [source([1]), source([1])])
    assert (meter.symbols(), meter.ber(), running.items.tolist()) == (1, 0, [0])
