# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import gr, jpdf
from support.flowgraphs import antenna_sources, messages, published_by, source
from support.links import errors, symbols
from support.usrp import usrp_sources

LENGTH, SPS = 400, 2
TRAINING = jpdf.training_sequence(LENGTH - 10)
TRAINING[100:][np.arange(LENGTH - 110) % 50 > 0] = np.nan
IS_PAYLOAD = np.pad(np.isnan(TRAINING), (0, 10), constant_values=True)


@pytest.fixture
def link(rng):
    """Bursts with no gaps, the last of which ends with the samples."""
    sent = symbols(rng, (6, LENGTH))
    sent[:, ~IS_PAYLOAD] = TRAINING[~np.isnan(TRAINING)]
    channel = jpdf.Channel(1, 3, snr_db=28, sps=SPS, carrier_offsets=3e-3, seed=1)
    return sent[:, IS_PAYLOAD], channel.finish(sent.ravel())


def block(**options):
    return jpdf.burst_receiver(3, "qpsk", TRAINING, LENGTH, sps=SPS, **options)


@pytest.mark.parametrize(("chunk", "threads"), [(7, 1), (999, 1), (9999, 2)])
def test_the_block_equals_receive_bursts(link, chunk, threads):
    payloads, samples = link
    pdus = published_by(block(threads=threads), "bursts", antenna_sources(samples), chunk=chunk)
    bursts = jpdf.receive_bursts(samples, TRAINING, "qpsk", LENGTH, sps=SPS)
    assert errors(np.array([vector for _, vector in pdus]), payloads) == 0
    for (fields, vector), burst in zip(pdus, bursts, strict=True):
        assert np.array_equal(vector, burst.symbols[IS_PAYLOAD])
        assert (fields["start"], fields["sinr_db"]) == (burst.start, burst.status.sinr_db)
        assert fields["locked"]


def test_each_user_gets_a_pdu(rng):
    sent = symbols(rng, (2, 500))
    samples = jpdf.Channel(2, 6, snr_db=25).finish(np.pad(sent.T, ((50, 50), (0, 0))))
    receiver = jpdf.burst_receiver(6, "qpsk", sent[:, :100], 500, vector_input=True)
    pdus = published_by(receiver, "bursts", [source(samples)])
    assert [fields["user"] for fields, _ in pdus] == [0, 1]
    assert errors(np.array([vector for _, vector in pdus]), sent[:, 100:]) == 0


def test_an_overflow_costs_only_the_burst_that_it_cuts(link):
    payloads, samples = link
    pdus = published_by(block(), "bursts", usrp_sources(samples, [(2100, 55)]))
    assert errors(np.array([vector for _, vector in pdus]), payloads[[0, 1, 3, 4, 5]]) == 0


def test_a_restart_is_a_gap(link):
    payloads, samples = link
    graph, feed, receiver = gr.top_block(), source(samples[:2100]), block(vector_input=True)
    graph.connect(feed, receiver)
    pdus = messages(graph, receiver, "bursts")
    graph.run()
    feed.set_data(samples[2155:].ravel().tolist())
    graph.run()
    assert errors(np.array([vector for _, vector in pdus()]), payloads[[0, 1, 3, 4, 5]]) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("antennas", 0),
        ("burst_length", 5),
        ("burst_length", 10**12),
        ("vector_input", 2),
        ("threads", 0),
        ("windw", 3),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    good = {"antennas": 2, "constellation": "qpsk", "training_sequence": TRAINING}
    with pytest.raises(ValueError, match=name):
        jpdf.burst_receiver(**good | {"burst_length": LENGTH, name: value})
