# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import gr, jpdf
from support.flowgraphs import antenna_sources, messages, published_by, run, source
from support.links import errors, receive, symbols
from support.usrp import RATE, time_of, time_tag, usrp_sources


@pytest.fixture
def link(rng):
    """Six periods of 300 symbols, each with the same training."""
    sent = symbols(rng, (6, 300))
    sent[:, :80] = sent[0, :80]
    return sent, receive(rng, sent.ravel())


def receive_with_events(sent, feeds, chunk=4096):
    graph, block = gr.top_block(), jpdf.receiver(4, "qpsk", sent[0, :80], training_period=300)
    statuses = messages(graph, block, "status")
    (soft,) = run(block, feeds, chunk=chunk, graph=graph)
    return soft, [(s["event"], s["samples_lost"]) for s in statuses() if "event" in s]


def test_a_repeated_tag_is_passed_on_once_and_changes_nothing(link):
    sent, samples = link
    soft, events = receive_with_events(sent, usrp_sources(samples, repeats=[450]))
    plain, _ = receive_with_events(sent, antenna_sources(samples))
    assert events == []
    assert np.array_equal(soft.items, plain.items)
    assert [(offset, value) for offset, key, value in soft.tags if key == "rx_time"] == [
        (0, time_of(0)),
        (450, time_of(450)),
    ]


@pytest.mark.parametrize(("lost", "chunk"), [(1, 4096), (77, 7), (400, 4096)])
def test_after_an_overflow_it_finds_the_next_period(link, lost, chunk, caplog):
    sent, samples = link
    soft, events = receive_with_events(sent, usrp_sources(samples, [(450, lost)]), chunk)
    assert events == [("overflow", lost)]
    assert "overflow at sample 450" in caplog.text
    resumed = -(-(450 + lost) // 300)
    assert not soft.items[448 : 300 * resumed - lost].any()
    assert errors(soft.items[300 * resumed - lost + 80 :][:220], sent[resumed, 80:]) == 0


def test_an_overflow_costs_the_deframer_only_the_bursts_that_it_touches(link):
    sent, samples = link
    chain = [
        jpdf.receiver(4, "qpsk", sent[0, :80], training_period=300),
        jpdf.deframer(sent[0, :80], 300, training_period=300),
    ]
    (packets,) = run(chain, usrp_sources(samples, [(550, 100)]))
    assert errors(packets.items.reshape(-1, 220), sent[[0, 3, 4], 80:]) == 0


def test_a_retune_is_reported_and_the_new_phases_are_learnt(link):
    sent, samples = link
    samples[450:] *= np.exp(1j * np.arange(1, 5))
    soft, events = receive_with_events(sent, usrp_sources(samples, retunes=[450]))
    assert events == [("retune", 0)]
    assert not soft.items[448:600].any()
    assert errors(soft.items[680:900], sent[2, 80:]) == 0


def test_a_retune_of_any_one_channel_counts(link):
    sent, samples = link
    feeds = antenna_sources(samples, [(0, "rx_freq", 1e9), (450, "rx_freq", 1e9)])
    feeds[3] = source(samples[:, 3], [(0, "rx_freq", 2e9), (450, "rx_freq", 3e9)])
    assert receive_with_events(sent, feeds)[1] == [("retune", 0)]


def test_with_no_training_to_come_it_keeps_what_it_learnt(link):
    sent, samples = link
    (soft,) = run(jpdf.receiver(4, "qpsk", sent[0, :80]), usrp_sources(samples, [(450, 50)]))
    assert soft.offsets("jpdf_gap") == [448]
    assert errors(soft.items[460:], sent.ravel()[510:-2]) <= 1


def test_malformed_tags_pass_without_harm(link):
    sent, samples = link
    tags = [
        (0, "rx_rate", RATE),
        (5, "rx_time", "noon"),
        (6, "rx_time", (1, "a")),
        (7, "rx_rate", 0),
    ]
    soft, events = receive_with_events(sent, antenna_sources(samples, tags))
    assert (soft.tags, events) == (tags, [])


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_retune_of_a_few_hertz_is_no_gap(link, has_clock):
    sent, samples = link
    tags = []
    for step, row in enumerate([0, 450, 1000]):
        tags += [(row, "rx_rate", RATE), (row, "rx_freq", 437e6 - 5 * step)]
        tags += [(row, "rx_time", time_tag(row))] * has_clock
    soft, events = receive_with_events(sent, antenna_sources(samples, tags))
    assert events == []
    assert np.array_equal(soft.items, receive_with_events(sent, antenna_sources(samples))[0].items)


ABSURD_TIMES = [(2**64 - 1, 0.0), (2**61, 0.5), (5, 1e300), (5, -1e300), (1e300, 0.0), (0, 0.0)]


@pytest.mark.parametrize("rate", [1e-300, RATE, 1e300])
@pytest.mark.parametrize(("seconds", "fraction"), ABSURD_TIMES)
def test_an_absurd_time_stops_no_block(link, seconds, fraction, rate):
    sent, samples = link
    whole = pmt.from_uint64(seconds) if isinstance(seconds, int) else pmt.from_double(seconds)
    tags = [(0, "rx_rate", rate), (0, "rx_time", time_tag(0))]
    tags += [(450, "rx_time", pmt.make_tuple(whole, pmt.from_double(fraction)))]
    bursts = jpdf.burst_receiver(4, "qpsk", sent[0, :80], 300)
    assert len(published_by(bursts, "bursts", antenna_sources(samples, tags))) >= 4
    block = jpdf.receiver(4, "qpsk", sent[0, :80], sps=2, training_period=300)
    run(block, antenna_sources(np.repeat(samples, 2, axis=0), tags))
    assert block.error is bursts.error is None
