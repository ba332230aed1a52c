# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays of several radios, of which only some overflow."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, jpdf
from support.flowgraphs import published_by, run
from support.links import errors, receive, symbols
from support.usrp import RATE, time_of, usrp_sources

from gnuradio.jpdf.blocks.alignment import ChannelAligner
from gnuradio.jpdf.blocks.tags import Tag
from gnuradio.jpdf.packets.transmitter import PacketTransmitter

TRAINING = jpdf.training_sequence(80)


def two_radios(samples, first_overflows, second_overflows):
    half = samples.shape[1] // 2
    return [
        *usrp_sources(samples[:, :half], first_overflows),
        *usrp_sources(samples[:, half:], second_overflows),
    ]


@pytest.mark.parametrize("chunk", [7, 4096])
@pytest.mark.parametrize("make", [jpdf.training_switch, jpdf.preamble_sync])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([], [(500, 100)]),
        ([(500, 1)], []),
        ([(500, 100)], [(550, 300)]),
        ([(500, 300)], [(550, 20), (600, 20), (1200, 5)]),
        ([(500, 100)], [(500, 100)]),
    ],
)
def test_what_one_radio_lost_is_dropped_from_all(make, first, second, chunk):
    """Each sample holds its own number, so the output shows where the antennas are."""
    numbers = np.arange(3000)
    feeds = two_radios(np.tile(numbers[:, None], 4).astype("F"), first, second)
    outputs = run(make(4, TRAINING), feeds, outputs=4, chunk=chunk)
    lost = [n for start, count in first + second for n in range(start, start + count)]
    kept = np.delete(numbers, lost)
    for out in outputs:
        # The block ends with the shortest input, when the others still have samples to give.
        assert len(out.items) >= len(kept) - len(lost)
        assert np.array_equal(out.items, kept[: len(out.items)])
        after_gaps = [0, *(np.flatnonzero(np.diff(kept) > 1) + 1)]
        times = {offset: value for offset, key, value in out.tags if key == "rx_time"}
        assert sorted(times) == after_gaps
        for offset, (seconds, fraction) in times.items():
            due = time_of(kept[offset])
            assert seconds - due[0] + fraction - due[1] == pytest.approx(0, abs=0.1 / RATE)


@pytest.mark.parametrize("overflows", [([(2900, 500)], []), ([], [(2900, 500)])])
def test_the_packets_after_it_come_once_with_the_gain_of_both_radios(rng, overflows, caplog):
    transmitter = PacketTransmitter(amplitude=0.5**0.5)
    stream = np.concatenate([transmitter.samples(bytes([number]) * 100) for number in range(6)])
    samples = np.outer(np.pad(stream, (0, 2000)), [1, 1j])
    samples += 0.1 * (rng.normal(size=(*samples.shape, 2)) @ [1, 1j]) / 2**0.5
    pdus = published_by(jpdf.packet_receiver(2), "out", two_radios(samples, *overflows))
    assert [data[0] for _, data in pdus] == [0, 2, 3, 4, 5]
    assert [fields["sinr_db"] for fields, _ in pdus] == pytest.approx([23] * 5, abs=1)
    assert "realigning the antennas" in caplog.text


def test_the_streaming_receiver_finds_its_next_training(rng):
    sent = symbols(rng, (8, 300))
    sent[:, :80] = TRAINING
    chain = [
        jpdf.receiver(4, "qpsk", TRAINING, training_period=300),
        jpdf.deframer(TRAINING, 300, training_period=300),
    ]
    samples = receive(rng, np.pad(sent.ravel(), (0, 250)))
    (packets,) = run(chain, two_radios(samples, [], [(550, 100)]))
    assert errors(packets.items.reshape(-1, 220), sent[[0, 3, 4, 5, 6, 7], 80:]) == 0


def test_a_jump_too_long_to_realign_is_reported_and_shifts_nothing(caplog):
    numbers = np.arange(1000).astype("F")
    feeds = [*usrp_sources(numbers[:, None]), *usrp_sources(numbers[:, None], clock_jump=(500, 60))]
    outputs = run(jpdf.training_switch(2, TRAINING), feeds, outputs=2)
    assert all(np.array_equal(out.items, numbers) for out in outputs)
    assert "cannot be realigned" in caplog.text


def test_behind_a_vector_port_the_warning_says_what_to_change(caplog):
    graph, join = gr.top_block(), blocks.streams_to_vector(8, 2)
    for port, feed in enumerate(two_radios(np.ones((1000, 2), "F"), [], [(500, 10)])):
        graph.connect(feed, (join, port))
    run(jpdf.training_switch(2, TRAINING, vector_input=True), [join], graph=graph)
    assert "only 1 of 2 antennas" in caplog.text


@pytest.mark.parametrize("split", [450, 500, 550])
def test_equal_losses_after_a_realignment_are_not_taken_for_unequal_ones(caplog, split):
    """Port 0 loses 100 samples at time 200. Then both ports lose 30 at time 500."""
    times = {0: {0: 0, 200: 300, 400: 530}, 1: {0: 0, 500: 530}}  # by port, and by input row
    tags = [Tag(0, "rx_rate", pmt.from_double(1.0), port=port) for port in times]
    for port, stamps in times.items():
        for row, seconds in stamps.items():
            value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0))
            tags.append(Tag(row, "rx_time", value, port=port))
    tags.sort(key=lambda tag: (tag.offset, tag.port))
    aligner, passed = ChannelAligner("test", 2), 0
    for first, end in [(0, split), (split, 1000)]:
        streams = [np.zeros(end - first, np.complex64)] * 2
        its_tags = [tag for tag in tags if first <= tag.offset < end]
        passed += len(aligner.align(streams, its_tags, first)[0][0])
    assert passed == 900
    assert caplog.text.count("unequal losses") == 1
