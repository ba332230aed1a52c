# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, gr, jpdf
from support.flowgraphs import Paced, published_by, send, source, wait_until
from support.links import symbols
from support.usrp import RATE, time_of, time_tag, usrp_sources

from gnuradio.jpdf.packets.transmitter import PacketTransmitter


def contents(pdus, sender=0):
    return [bytes(data) for fields, data in pdus if fields["sender"] == sender]


def test_the_two_blocks_work_together_at_their_defaults():
    transmitter = jpdf.packet_transmitter()
    send(transmitter, [b"one", b"two"])
    pdus = published_by(jpdf.packet_receiver(1), "out", [transmitter])
    assert contents(pdus) == [b"one", b"two"]
    assert [fields["sequence"] for fields, _ in pdus] == [0, 1]


def test_two_overlapping_senders_reach_four_antennas_beside_a_stronger_interferer(rng):
    sizes = [1, 4096, 2, 333, 1500, 64]
    sent = [[rng.bytes(size) for size in order] for order in (sizes, sizes[::-1])]
    channel = jpdf.channel_emulator(
        3, 4, vector_output=True, snr_db=25, sps=2, pulse_shaping=False, powers_db=[0, 0, 10],
        carrier_offsets=[1e-3, -2e-3, 3e-3], timing_offsets=[0.2, 0.7, 0], clock_offset_ppm=20,
    )  # fmt: skip
    graph = gr.top_block()
    for sender, packets in enumerate(sent):
        transmitter = jpdf.packet_transmitter(sender=sender, amplitude=0.5**0.5)
        send(transmitter, packets)
        graph.connect(transmitter, (channel, sender))
    other = jpdf.Channel(taps=np.ones((1, 1, 1)), sps=2).finish(symbols(rng, 60_000))
    graph.connect(source(other[:, 0]), (channel, 2))
    pdus = published_by(jpdf.packet_receiver(4, True), "out", [channel], graph)
    assert [contents(pdus, sender) for sender in (0, 1)] == sent


def test_an_overflow_costs_the_packet_that_it_cuts_and_the_times_stay_true(rng):
    transmitter = PacketTransmitter()
    bursts = [transmitter.samples(bytes([number]) * 50) for number in range(4)]
    samples, length = np.outer(np.concatenate(bursts), [1, 1j]), len(bursts[0])
    block = jpdf.packet_receiver(2)
    pdus = published_by(block, "out", usrp_sources(samples, [(length + 900, 77)]))
    assert [data[0] for data in contents(pdus)] == [0, 2, 3]
    assert block.counts() == {"delivered": 3, "bad_headers": 0, "bad_payloads": 0, "cut_short": 1}
    for fields, data in pdus:
        (seconds, fraction), due = fields["rx_time"], time_of(int(data[0]) * length + 16)
        assert seconds - due[0] + fraction - due[1] == pytest.approx(0, abs=1.5 / RATE)


def test_a_packet_comes_out_although_no_samples_follow():
    transmitter = PacketTransmitter()
    samples = np.concatenate([transmitter.samples(b"a"), transmitter.samples(b"b")])[:, None]
    graph, store, block = gr.top_block(), blocks.message_debug(), jpdf.packet_receiver(1)
    feed = Paced(samples, len(samples) // 2 + 100)
    graph.connect(feed, block)
    graph.msg_connect(block, "out", store, "store")
    graph.start()
    wait_until(lambda: store.num_messages() == 1)
    feed.go_on()
    graph.wait()
    assert block.counts()["delivered"] == 2


def test_retunes_that_follow_doppler_cost_no_packet(rng):
    transmitter, sent = PacketTransmitter(), [rng.bytes(200) for _ in range(8)]
    samples = np.concatenate([transmitter.samples(data) for data in sent])
    hertz = 20 * (np.arange(len(samples)) // 3000)
    samples = samples * np.exp(2j * np.pi * np.cumsum(hertz) / RATE)
    tags = []
    for row in range(0, len(samples), 3000):
        tags += [(row, "rx_time", time_tag(row)), (row, "rx_rate", RATE)]
        tags += [(row, "rx_freq", 437e6 - hertz[row])]
    assert contents(published_by(jpdf.packet_receiver(1), "out", [source(samples, tags)])) == sent
