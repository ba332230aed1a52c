# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts and packets whose gain or carrier frequency changes on the way."""

import itertools

import numpy as np
import pytest
from gnuradio import jpdf
from support.air import Air
from support.uplinks import noise

from gnuradio.jpdf.bindings.burst import most_likely_levels
from gnuradio.jpdf.packets.receiver import PacketReceiver
from gnuradio.jpdf.packets.transmitter import PacketTransmitter


def gain_change(decibels, start, duration=1e-6):
    return lambda times: 10 ** (decibels / 20 * np.clip((times - start) / duration, 0, 1))


def frequency_step(size, start):
    return lambda times: np.exp(2j * np.pi * size * np.maximum(times - start, 0))


def sweep(rate):
    return lambda times: np.exp(1j * np.pi * rate * np.maximum(times, 0) ** 2)


def through(change, **link):
    """One burst, with all that the radio receives multiplied by `change`."""
    air = Air(bursts=1, **link)
    air.samples *= change((np.arange(len(air.samples)) - air.starts[0]) / air.sps)[:, None]
    return air


def errors_in(air, indices):
    return np.count_nonzero((indices[: air.length] != air.indices[0])[air.is_payload])


@pytest.mark.parametrize(
    ("change", "link"),
    [
        (gain_change(-6, 300), {"constellation": "16qam", "snr_db": 30}),
        (gain_change(5, 411), {"constellation": "16qam", "snr_db": 30, "sps": 1}),
        (gain_change(-2, 250), {"constellation": "64qam", "snr_db": 38, "antennas": 3}),
        (gain_change(-20, 333), {"snr_db": 24, "sps": 2.4}),
        (gain_change(-8, 40), {"constellation": "16qam", "snr_db": 30}),
        (gain_change(-9, 200, 60), {"constellation": "16qam", "snr_db": 30, "antennas": 12}),
        (gain_change(-12, 280), {"snr_db": 26, "antennas": 4, "interferers_db": (10,)}),
        (frequency_step(0.02, 300), {}),
        (frequency_step(-0.01, 300), {"constellation": "8psk", "snr_db": 26}),
        (sweep(1e-4), {}),
    ],
)
def test_a_burst_is_received_through_a_change(change, link):
    air = through(change, tail=200, **link)
    (burst,) = air.receive()
    open_ended = jpdf.detect_burst(
        air.samples[burst.start :], air.training, air.points, sps=air.sps
    )
    for result in (burst, open_ended):
        assert errors_in(air, result.indices) <= 2
        assert result.status.locked


def test_the_noise_after_a_sender_has_stopped_is_not_amplified():
    air = through(gain_change(-6, 300), constellation="16qam", snr_db=30, tail=400)
    found = jpdf.detect_burst(air.samples[int(air.starts[0]) :], air.training, air.points, sps=2)
    assert np.mean(abs(found.symbols[400:600]) ** 2) == pytest.approx(1, abs=0.15)
    assert np.mean(abs(found.symbols[700:]) ** 2) < 0.05


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("constellation", ["8psk", "16qam"])
def test_a_slip_at_a_step_in_frequency_is_not_locked(constellation, seed):
    air = through(frequency_step(0.04, 300), constellation=constellation, snr_db=28, seed=seed)
    (burst,) = air.receive()
    assert errors_in(air, burst.indices) < 10 or not burst.status.locked


@pytest.mark.parametrize(
    ("change", "constellation"),
    [
        (gain_change(-8, 400), "16qam"),
        (gain_change(6, 190), "16qam"),
        (frequency_step(0.02, 500), "qpsk"),
        (frequency_step(0.02, 190), "qpsk"),
        (sweep(-1e-4), "qpsk"),
    ],
)
def test_a_packet_is_delivered_through_a_change(change, constellation):
    rng, data = np.random.default_rng(3), bytes(range(150))
    sent = np.pad(PacketTransmitter(constellation=constellation).samples(data), 200)
    samples = sent[:, None] * noise(rng, 1, 3) + 0.05 * noise(rng, len(sent), 3)
    receiver = PacketReceiver(3, senders=1)
    packets = receiver.process(samples * change(np.arange(len(sent)) / 2 - 100)[:, None])
    assert [packet.data for packet in packets + receiver.finish()] == [data]


@pytest.mark.parametrize("seed", range(5))
def test_the_viterbi_path_is_the_best_of_all_paths(seed):
    scores = np.random.default_rng(seed).normal(size=(5, 4)).astype(np.float32)

    def merit(path):
        costs = np.array([0, 0.3, 0.8, 0.8])[abs(np.diff(path))]
        return scores[range(5), path].sum() - costs.sum()

    best = max(itertools.product(range(4), repeat=5), key=merit)
    assert most_likely_levels(scores, 0.3, 0.8).tolist() == list(best)


def test_an_empty_trellis_is_refused():
    with pytest.raises(ValueError, match="not be empty"):
        most_likely_levels(np.zeros((0, 3), np.float32), 1, 2)
