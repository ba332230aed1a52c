# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample clocks that are far off: followed and reported, and never locked across a symbol slip."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.air import Air, preamble

from gnuradio.jpdf.decode.decoding import Decoder
from gnuradio.jpdf.packets.receiver import PacketReceiver
from gnuradio.jpdf.packets.transmitter import PacketTransmitter

ONE_PATH = ((0, 0),)
MIDAMBLE = np.where(abs(np.arange(1200) - 650) < 50, preamble("random", 1200), np.nan)
LINKS = {
    "weak": {"antennas": 1, "constellation": "bpsk", "snr_db": 9, "paths": ONE_PATH, "sps": 4},
    "dense": {"antennas": 4, "constellation": "64qam", "snr_db": 36, "interferers_db": (10,)},
    "short-training": {"training": preamble("random", 16), "antennas": 1, "paths": ONE_PATH},
    "chirp": {"training": preamble("zadoff-chu", 256)},
    "midamble": {"training": MIDAMBLE, "length": 1200},
    "several-segments": {"length": 11_000, "bursts": 1, "constellation": "16qam", "snr_db": 26},
    "narrow-pulse": {"rolloff": 0.1, "sps": 2.5},
}


@pytest.mark.parametrize("ppm", [-5000, 5000])
@pytest.mark.parametrize("link", LINKS)
def test_half_a_percent_is_followed_and_reported(link, ppm):
    air = Air(**{"length": 900, "bursts": 2, **LINKS[link]}, clock_ppm=ppm, seed=3)
    received = air.receive()
    assert air.error_rates(received).max() < 2e-3
    for burst in received:
        assert burst.status.locked
        # `Air` lengthens the symbol period, and the status gives the change of the symbol rate.
        assert burst.status.clock_offset_ppm == pytest.approx(1e6 / (1 + 1e-6 * ppm) - 1e6, abs=150)


@pytest.mark.parametrize("ppm", [-5000, 5000])
def test_a_burst_that_ends_with_the_samples_has_the_symbols_that_were_sent(ppm):
    air = Air(length=3000, bursts=1, clock_ppm=ppm, tail=0, paths=ONE_PATH)
    found = jpdf.detect_burst(air.samples[round(air.starts[0]) :], air.training, "qpsk", sps=2)
    assert len(found.indices) == pytest.approx(3000, abs=1)
    assert np.array_equal(found.indices[96:2998], air.indices[0, 96:2998])
    (burst,) = air.receive()
    assert len(burst.indices) == 3000


@pytest.mark.parametrize("burst_length", [None, 2500])
@pytest.mark.parametrize("ppm", [-5000, 5000])
def test_decode_parts_adjoining_bursts_on_the_senders_clock(rng, ppm, burst_length):
    training, sent = (
        jpdf.training_sequence(100),
        jpdf.training_sequence(7500, seed=1).reshape(3, -1),
    )
    sent[:, :100] = training
    samples = jpdf.Channel(1, 2, snr_db=25, sps=2, clock_offset_ppm=ppm).finish(sent.ravel())
    decoder = Decoder(2, training[None], "qpsk", sps=2, burst_length=burst_length, search={})
    reports = list(decoder.decode(iter([samples]), lambda *_: None))
    assert [report.length for report in reports[:2]] == [2500, 2500]
    assert [report.meters[0].status.locked for report in reports] == [True] * 3


@pytest.mark.parametrize("ppm", [-5000, -700, 5000])
@pytest.mark.parametrize(("constellation", "size"), [("qpsk", 40), ("16qam", 4000)])
def test_packets_are_delivered_with_their_clock_offset(rng, ppm, constellation, size):
    data = rng.bytes(size)
    channel = jpdf.Channel(1, 2, snr_db=28, sps=2, pulse_shaping=False, clock_offset_ppm=ppm)
    samples = channel.finish(PacketTransmitter(constellation=constellation).samples(data))
    receiver = PacketReceiver(2, senders=1)
    (packet,) = receiver.process(samples) + receiver.finish()
    assert packet.data == data
    # A drift of half a symbol over the packet may go uncorrected.
    assert packet.clock_offset_ppm == pytest.approx(ppm, abs=0.5e6 / packet.length)


@pytest.mark.parametrize(
    ("sps", "ppm", "training"),
    [(2, 25_000, 16), (2, -15_000, 16), (2, -50_000, 16), (1, 4000, 96), (1, -12_000, 96)],
)
def test_a_burst_that_slips_is_not_locked(sps, ppm, training):
    known = preamble("random", training)
    air = Air(1, sps, training=known, paths=ONE_PATH, snr_db=22, clock_ppm=ppm, bursts=4)
    slipped = [burst for burst in air.receive() if air.error_rates([burst]).min() > 0.1]
    assert slipped
    assert not any(burst.status.locked for burst in slipped)


def test_a_short_burst_beyond_the_range_of_the_search_is_not_locked():
    air = Air(length=200, constellation="16qam", snr_db=25, clock_ppm=-35_000, bursts=8, seed=17)
    bursts = air.receive()  # so far beyond the limit, the search may miss one
    assert len(bursts) >= 7
    assert not any(burst.status.locked for burst in bursts)
