# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import run, source
from support.links import symbols


def noisy(rng, count, size):
    return (symbols(rng, count) + size * rng.normal(size=(count, 2)) @ [1, 1j]).astype("F")


@pytest.mark.parametrize("chunk", [1, 4096])
def test_each_packet_is_scaled_by_its_own_noise(rng, chunk):
    packets = [noisy(rng, 100, 0.1), noisy(rng, 60, 0.4)]
    tags = [(0, "packet_len", 100), (7, "note", 1), (100, "packet_len", 60)]
    (out,) = run(jpdf.soft_decoder("qpsk"), [source(np.concatenate(packets), tags)], chunk=chunk)
    assert np.array_equal(out.items, np.concatenate([jpdf.soft_bits(p, "qpsk") for p in packets]))
    assert out.tags == [(0, "packet_len", 200), (14, "note", 1), (200, "packet_len", 120)]


def test_a_plain_stream_follows_the_noise_and_holds_nothing_back(rng):
    stream = np.concatenate([noisy(rng, 512, 0.2), noisy(rng, 1100, 0.4)])
    (small,), (large,) = (
        run(jpdf.soft_decoder("qpsk"), [source(stream)], chunk=n) for n in (7, 9999)
    )
    assert np.array_equal(small.items, large.items)
    assert large.items[:1024] == pytest.approx(
        jpdf.soft_bits(stream[:512], "qpsk", 0.08), 0.15, 1e-3
    )
    assert large.items[2048:] == pytest.approx(
        jpdf.soft_bits(stream[1024:], "qpsk", 0.32), 0.15, 1e-3
    )


def test_a_given_noise_power_scale_and_limit_are_used():
    block = jpdf.soft_decoder("bpsk", noise_power=0.5, scale=0.25, limit=1)
    (out,) = run(block, [source([0.1, -0.3, 2])])
    assert out.items == pytest.approx([0.2, -0.6, 1], abs=1e-5)
