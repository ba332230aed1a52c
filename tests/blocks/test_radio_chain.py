# SPDX-License-Identifier: GPL-3.0-or-later
"""From a USRP's oversampled streams to checked packets."""

import zlib

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, jpdf
from support.flowgraphs import collect, run
from support.links import errors, symbols
from support.usrp import RATE, time_of, usrp_sources

PACKETS, PACKET_BYTES, GAP, SPS = 12, 96, 20, 2
TRAINING = 128
BURST = TRAINING + 4 * (PACKET_BYTES + 4)
ROWS = SPS * (BURST + GAP)  # from one burst to the next


def on_the_air(rng):
    """Packets with their CRCs, beside an interferer 10 dB stronger."""
    training = jpdf.training_sequence(TRAINING)
    packets = [rng.bytes(PACKET_BYTES) for _ in range(PACKETS)]
    checked = b"".join(packet + zlib.crc32(packet).to_bytes(4, "little") for packet in packets)
    pairs = np.unpackbits(np.frombuffer(checked, np.uint8)).reshape(PACKETS, -1, 2) @ [2, 1]
    payloads = jpdf.constellation_points("qpsk")[pairs]
    bursts = np.hstack([np.zeros((PACKETS, GAP)), np.tile(training, (PACKETS, 1)), payloads])
    sent = np.pad(bursts.ravel(), (0, 5000))
    channel = jpdf.Channel(
        2, 8, snr_db=22, sps=SPS, powers_db=[0, 10], carrier_offsets=[1e-3, -2e-3],
        timing_offsets=[0.3, 0.7], clock_offset_ppm=50, seed=2,
    )  # fmt: skip
    return training, packets, channel.finish(np.column_stack([sent, symbols(rng, len(sent))]))


def decode(training, feeds):
    shared = {"training_sequence": training, "training_start_tag": "training"}
    sync = jpdf.preamble_sync(8, sps=SPS, **shared)
    receiver = jpdf.receiver(8, "qpsk", sps=SPS, burst_length=BURST, **shared)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    for antenna, feed in enumerate(feeds):
        graph.connect(feed, (sync, antenna), (receiver, antenna))
    graph.connect(
        receiver,
        jpdf.deframer(burst_length=BURST, **shared),
        jpdf.soft_decoder("qpsk"),
        digital.binary_slicer_fb(),
        blocks.repack_bits_bb(1, 8, "packet_len", False, gr.GR_MSB_FIRST),
        digital.crc32_bb(True, "packet_len"),
        sink,
    )
    graph.run()
    return [bytes(row) for row in collect(sink, np.uint8).items.reshape(-1, PACKET_BYTES)]


@pytest.mark.parametrize(
    ("events", "touched"),
    [
        ({"repeats": [3 * ROWS + 500]}, []),
        ({"overflows": [(3 * ROWS + 500, 33)]}, [3]),  # in a payload
        ({"overflows": [(3 * ROWS + 150, 1)]}, [3]),  # in a training
        ({"overflows": [(3 * ROWS + 700, 2 * ROWS + 1), (8 * ROWS + 600, 200)]}, [3, 4, 5, 8]),
        ({"retunes": [6 * ROWS + 500]}, [6]),
    ],
)
def test_an_overflow_loses_only_the_bursts_that_it_touches(rng, events, touched):
    training, packets, samples = on_the_air(rng)
    decoded = decode(training, usrp_sources(samples, **events))
    assert decoded == [packet for number, packet in enumerate(packets) if number not in touched]


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_with_two_samples_a_symbol_the_block_still_equals_detect(rng, chunk):
    sent = symbols(rng, 600)
    samples = jpdf.Channel(1, 4, snr_db=20, sps=2, clock_offset_ppm=50).finish(sent)
    block = jpdf.receiver(4, "qpsk", sent[:100], sps=2)
    (soft,) = run(block, usrp_sources(samples, repeats=[501]), chunk=chunk)
    expected = jpdf.detect(samples, sent[:100], "qpsk", sps=2).symbols
    assert len(soft.items) > 580
    assert np.array_equal(soft.items, expected[: len(soft.items)])


def test_rx_time_is_that_of_the_symbol_that_it_lands_on(rng):
    sent = symbols(rng, 600)
    samples = jpdf.Channel(1, 4, snr_db=20, sps=4).finish(sent)
    block = jpdf.receiver(4, "qpsk", sent[:100], sps=4)
    (soft,) = run(block, usrp_sources(samples, repeats=[101, 203, 302]))
    stamps = [(offset, value) for offset, key, value in soft.tags if key == "rx_time"]
    assert len(stamps) == 4
    for symbol, (seconds, fraction) in stamps:
        expected = time_of(4 * symbol)
        assert abs(seconds - expected[0] + fraction - expected[1]) < 0.1 / RATE
    assert {value for _, key, value in soft.tags if key == "rx_rate"} == {RATE / 4}


@pytest.mark.parametrize(("lost", "touched"), [(333, [20]), (4001, [20, 21, 22])])
def test_periodic_training_is_found_again_after_an_overflow_on_a_drifting_clock(rng, lost, touched):
    training, sent = jpdf.training_sequence(TRAINING), symbols(rng, (26, 1000))
    sent[:, :TRAINING] = training
    channel = jpdf.Channel(1, 4, snr_db=25, sps=2, clock_offset_ppm=100, carrier_offsets=1e-3)
    feeds = usrp_sources(channel.finish(np.pad(sent.ravel(), (0, 50))), [(40_700, lost)])
    receiver = jpdf.receiver(4, "qpsk", training, sps=2, training_period=1000)
    (out,) = run([receiver, jpdf.deframer(training, 1000, training_period=1000)], feeds)
    assert errors(out.items, np.delete(sent, touched, 0)[:, TRAINING:].ravel()) == 0
