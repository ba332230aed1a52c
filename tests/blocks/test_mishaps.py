# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams that end, pause, restart or lose samples, through the chains that users build."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, jpdf, pdu
from scipy import signal
from support.flowgraphs import Paced, collect, messages, run, source, wait_until
from support.links import errors, receive, symbols
from support.usrp import RATE, usrp_sources

TRAINING, BURST = jpdf.training_sequence(100), 400


def bursts(rng, count, gap=0, tail=0, length=BURST, sps=1):
    """Four antennas' samples, and the payloads."""
    payloads = symbols(rng, (count, length - len(TRAINING)))
    sent = np.hstack([np.zeros((count, gap)), np.tile(TRAINING, (count, 1)), payloads])
    channel = jpdf.Channel(1, 4, snr_db=28, profile=[0, -8], sps=sps, seed=3)
    return channel.finish(np.pad(sent.ravel(), (0, tail))), payloads


def by_tags(length=BURST, sps=1):
    return [
        jpdf.preamble_sync(4, TRAINING, vector_input=True, sps=sps),
        jpdf.receiver(4, "qpsk", TRAINING, "training", True, burst_length=length, sps=sps),
        jpdf.deframer(TRAINING, length, "training"),
    ]


def by_period(sps=1):
    return [
        jpdf.receiver(4, "qpsk", TRAINING, vector_input=True, training_period=BURST, sps=sps),
        jpdf.deframer(TRAINING, BURST, training_period=BURST),
    ]


def by_switch():
    return [
        jpdf.training_switch(4, TRAINING, vector_input=True, training_period=BURST),
        jpdf.receiver(4, "qpsk", vector_input=True),
        jpdf.deframer(TRAINING, BURST, "none"),
    ]


def numbers(items, payloads):
    """Which payload each packet is, or None."""
    packets = items.reshape(-1, payloads.shape[1])
    return [
        next((n for n, sent in enumerate(payloads) if errors(packet, sent) == 0), None)
        for packet in packets
    ]


def play(chain, *parts):
    """Runs one flowgraph once for each part, and returns each run's output."""
    graph, feed, sink, outputs = gr.top_block(), source(parts[0]), blocks.vector_sink_c(), []
    graph.connect(feed, *chain, sink)
    for part in parts:
        feed.set_data(part.ravel().tolist())
        graph.run()
        outputs.append(collect(sink).items)
        sink.reset()
    return outputs


@pytest.mark.parametrize(("sps", "tail"), [(1, 0), (2, 1)])
def test_the_last_burst_of_a_file_needs_no_silence_after_it(rng, sps, tail):
    samples, payloads = bursts(rng, 3, gap=20, tail=tail, sps=sps)
    (out,) = run(by_tags(sps=sps), [source(samples)])
    assert numbers(out.items, payloads) == [0, 1, 2]


@pytest.mark.parametrize("into_the_next", [0, 5, 60])
def test_a_burst_comes_out_in_a_pause_and_the_next_is_not_harmed(rng, into_the_next):
    samples, payloads = bursts(rng, 3, tail=9)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    feed = Paced(samples, BURST + into_the_next)
    graph.connect(feed, *by_tags(), sink)
    graph.start()
    wait_until(lambda: len(sink.data()) == payloads.shape[1])
    feed.go_on()
    graph.wait()
    assert numbers(collect(sink).items, payloads) == [0, 1, 2]


def test_a_short_stream_comes_out_of_the_soft_decoder(rng):
    sent = (symbols(rng, 100) + 0.1 * rng.normal(size=100)).astype("F")
    (out,) = run(jpdf.soft_decoder("qpsk"), [source(sent)])
    assert np.array_equal(out.items, jpdf.soft_bits(sent, "qpsk"))


@pytest.mark.parametrize("chain", [by_tags, by_period, by_switch])
def test_a_restart_costs_only_the_bursts_that_it_cuts(rng, chain):
    samples, payloads = bursts(rng, 6, tail=9)
    outputs = play(chain(), samples[:1000], samples[1037:], samples)
    assert [numbers(out, payloads) for out in outputs] == [[0, 1], [3, 4, 5], [0, 1, 2, 3, 4, 5]]


def test_a_receiver_that_trains_once_does_so_again_only_if_the_file_starts_again(rng):
    sent = symbols(rng, 900)
    samples, block = receive(rng, sent), jpdf.receiver(4, "qpsk", sent[:100], vector_input=True)
    _, resumed, again = play([block], samples[:500], samples[550:], samples * [1, 1j, -1, -1j])
    assert errors(resumed[10:], sent[558:-2]) <= 1
    assert errors(again[102:], sent[100:-2]) == 0


def test_the_error_meter_stays_in_step_on_a_second_run(rng):
    sent = symbols(rng, 900)
    graph, meter = gr.top_block(), jpdf.error_rate("qpsk", count_training=False)
    feeds = source(receive(rng, sent)), source(sent)
    block = jpdf.receiver(4, "qpsk", sent[:100], vector_input=True, diagnostics=["state"])
    graph.connect(feeds[0], block, meter)
    graph.connect(feeds[1], (meter, 1))
    graph.connect((block, 1), (meter, 2))
    for _ in range(2):
        graph.run()
        for feed in feeds:
            feed.rewind()
    assert (meter.symbols(), meter.ser()) == (2 * 798, 0)


def test_lock_and_unlock_are_a_gap(rng):
    samples, payloads = bursts(rng, 6, tail=9)
    graph, feed, sink = gr.top_block(), Paced(samples, 1000, lost=37), blocks.vector_sink_c()
    chain = by_period()
    graph.connect(feed, *chain, sink)
    statuses = messages(graph, chain[0], "status")
    graph.start()
    wait_until(lambda: len(sink.data()) == 2 * payloads.shape[1])
    graph.lock()
    graph.unlock()
    feed.go_on()
    graph.wait()
    assert numbers(collect(sink).items, payloads) == [0, 1, 3, 4, 5]
    assert [status["event"] for status in statuses() if "event" in status] == ["restart"]


def test_a_packet_longer_than_the_usual_buffer_passes_on_every_run():
    graph, feed = gr.top_block(), source(np.ones(80_001))
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    graph.connect(feed, jpdf.deframer([1], 80_001), to_pdu)
    store = blocks.message_debug()
    graph.msg_connect(to_pdu, "pdus", store, "store")
    for count in (1, 2):
        graph.start()
        wait_until(lambda count=count: store.num_messages() == count)
        graph.stop()
        graph.wait()
        feed.rewind()
    assert pmt.length(pmt.cdr(store.get_message(1))) == 80_000


@pytest.mark.parametrize("chain", [by_period, by_switch])
def test_an_overflow_without_a_time_costs_only_the_burst_that_it_cuts(rng, chain):
    samples, payloads = bursts(rng, 6, tail=9)
    tags = [(at, key, RATE) for at in (0, 1000) for key in ("rx_rate", "rx_freq")]
    (out,) = run(chain(), [source(np.delete(samples, slice(1000, 1037), 0), tags)])
    assert numbers(out.items, payloads) == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(("sps", "lost", "spoilt"), [(1, 37, 1), (1, 350, 2), (2, 75, 1)])
def test_a_loss_that_no_tag_tells_of_is_found_out_at_any_chunking(rng, sps, lost, spoilt, caplog):
    samples, payloads = bursts(rng, 9, tail=30, sps=sps)
    samples = np.delete(samples, slice(950 * sps, 950 * sps + lost), 0)
    (small,), (large,) = (run(by_period(sps), [source(samples)], chunk=n) for n in (61, 9999))
    assert np.array_equal(small.items, large.items)
    assert numbers(large.items, payloads) == [0, 1, *[None] * spoilt, *range(3 + spoilt, 9)]
    assert "slip at sample" in caplog.text


@pytest.mark.parametrize("chain", [by_tags, by_period])
@pytest.mark.parametrize("sps", [2.4, 20])
def test_any_sps_passes_through_an_overflow(rng, chain, sps):
    samples, payloads = bursts(rng, 5, tail=30, sps=12)
    samples = signal.resample_poly(samples, round(10 * sps), 120)
    first = round(950 * sps)
    tags = [(at, key, RATE) for at in (0, first) for key in ("rx_rate", "rx_freq")]
    samples = np.delete(samples, slice(first, first + 77), 0)
    (out,) = run(chain(sps=sps), [source(samples, tags)])
    assert numbers(out.items, payloads) == [0, 1, 3, 4]


def test_a_periodic_stream_that_is_joined_midway_is_found(rng):
    samples, payloads = bursts(rng, 4, tail=9)
    (out,) = run(by_period(), [source(samples[130:])])
    assert numbers(out.items, payloads) == [1, 2, 3]


def test_radio_tags_behind_streams_to_vector_come_once_and_are_no_retune(rng):
    samples, _ = bursts(rng, 3)
    graph, join, block = gr.top_block(), blocks.streams_to_vector(8, 4), by_period()[0]
    statuses = messages(graph, block, "status")
    feeds = usrp_sources(samples, repeats=[450], retunes=[900], hertz_apart=0.3)
    for antenna, feed in enumerate(feeds):
        graph.connect(feed, (join, antenna))
    (out,) = run(block, [join], graph=graph)
    assert out.offsets("rx_time") == out.offsets("rx_freq") == [0, 450, 900]
    assert [status["event"] for status in statuses() if "event" in status] == ["retune"]


def test_the_end_of_a_burst_is_tagged_after_its_last_pulse():
    pulse = filter.interp_fir_filter_ccf(2, filter.firdes.root_raised_cosine(1, 2, 1, 0.35, 33))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    payload = source(np.ones(50), [(49, "tx_eob")])
    graph.connect(payload, jpdf.framer(TRAINING, 150, gap=20), pulse, sink)
    graph.run()
    out = collect(sink)
    (end,) = out.offsets("tx_eob")
    assert np.flatnonzero(out.items)[-1] <= end


def test_the_framer_warns_if_no_gap_leaves_room_for_the_last_pulse(caplog):
    run(jpdf.framer([1], 3), [source(np.ones(4), [(1, "tx_eob"), (3, "tx_eob")])])
    assert caplog.text.count("set gap") == 1
