# SPDX-License-Identifier: GPL-3.0-or-later
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from gnuradio import jpdf
from support.packets import on_the_air

from gnuradio.jpdf.packets import format as packet_format
from gnuradio.jpdf.packets.format import CONSTELLATIONS
from gnuradio.jpdf.packets.receiver import PacketCounts, PacketReceiver
from gnuradio.jpdf.packets.transmitter import LEAD, PacketTransmitter

STORED = Path(__file__).with_name("version-1.ci8")


def receive(samples, chunk=10**9, **options):
    receiver = PacketReceiver(samples.shape[1], **options)
    parts = (samples[first : first + chunk] for first in range(0, len(samples), chunk))
    packets = [packet for part in parts for packet in receiver.process(part)]
    return packets + receiver.finish(), receiver.counts


def test_the_stored_packets_of_version_1_are_decoded():
    """Never make the file anew: it stands for the transmitters that users already have."""
    samples = np.fromfile(STORED, np.int8).astype("f").view("F")
    packets, _ = receive(samples[:, None], senders=[0, 1, 2, 3, 4, 63])
    assert [(p.sender, p.sequence, p.constellation, p.data) for p in packets] == [
        (sender, 1, name, b"gr-jpdf packet, version 1, in " + name.encode())
        for sender, name in zip([0, 1, 2, 3, 4, 63], CONSTELLATIONS, strict=True)
    ]


def test_neither_chunks_nor_threads_change_the_packets(rng):
    sent = [[rng.bytes(size) for size in sizes] for sizes in ([300, 1, 50], [20, 20, 200])]
    samples = on_the_air(rng, sent)
    whole, counts = receive(samples)
    assert [[p.data for p in whole if p.sender == sender] for sender in (0, 1)] == sent
    assert counts == PacketCounts(delivered=6)
    assert receive(samples, 37)[0] == receive(samples, 5000, threads=2)[0] == whole


def test_a_packet_tells_where_and_how_well_it_arrived(rng):
    burst = PacketTransmitter(amplitude=0.5**0.5).samples(bytes(500))
    samples = np.pad(burst, 1000) * np.exp(2j * np.pi * 0.04 / 2 * np.arange(len(burst) + 2000))
    samples += rng.normal(size=(len(samples), 2)) @ [1, 1j] * (0.1 / 2) ** 0.5
    (packet,), _ = receive(samples[:, None], max_carrier_offset=0.1)
    assert packet.start == pytest.approx(1000 + 2 * LEAD, abs=1)
    assert packet.sinr_db == pytest.approx(10, abs=0.7)
    assert packet.carrier_offset == pytest.approx(0.04, abs=1e-4)


@pytest.mark.parametrize(("sent_sps", "step"), [(1, 1), (12, 5), (20, 1)])
def test_any_number_of_samples_per_symbol_will_do(rng, sent_sps, step):
    samples = PacketTransmitter(sps=sent_sps).samples(b"hello")[::step, None]
    (packet,), _ = receive(samples, sps=sent_sps / step)
    assert packet.data == b"hello"


@pytest.mark.parametrize("ppm", [-150, 150])
def test_the_longest_packet_survives_a_clock_offset_and_may_end_the_samples(rng, ppm):
    data = rng.bytes(packet_format.MAX_SIZE)
    channel = jpdf.Channel(1, 2, snr_db=35, sps=2, pulse_shaping=False, clock_offset_ppm=ppm)
    samples = channel.finish(PacketTransmitter(constellation="16qam").samples(data))
    (packet,), _ = receive(samples[: -4 * LEAD + 2], senders=1)
    assert packet.data == data


def test_spoilt_packets_are_counted_and_never_delivered(rng):
    transmitter = PacketTransmitter()
    bursts = [transmitter.samples(bytes([number]) * 100) for number in range(4)]
    for burst, part in [(bursts[0], slice(280, 560)), (bursts[1], slice(700, None))]:
        burst[part] = rng.permutation(burst[part])
    packets, counts = receive(np.concatenate(bursts)[:-500, None])
    assert [(packet.sequence, packet.data) for packet in packets] == [(2, b"\2" * 100)]
    assert counts == PacketCounts(delivered=1, bad_headers=1, bad_payloads=1, cut_short=1)


def test_a_packet_of_a_later_version_is_reported(monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(packet_format, "VERSION", 2)
        samples = PacketTransmitter().samples(b"x")[:, None]
    assert receive(samples) == ([], PacketCounts(bad_headers=1))
    assert "version 2 of the format" in caplog.text


@pytest.mark.parametrize("senders", [0, 65, [], [64], "two"])
def test_wrong_senders_are_refused(senders):
    with pytest.raises(ValueError, match="senders"):
        PacketReceiver(2, senders=senders)


def with_noise(rng, samples, snr_db):
    return (
        samples + rng.normal(size=(*samples.shape, 2)) @ [1, 1j] * (10 ** (-snr_db / 10) / 2) ** 0.5
    )


@pytest.mark.parametrize("snr_db", [10, 20, 30])
@pytest.mark.parametrize("size", [1, 200])
def test_the_sinr_of_a_short_packet_is_the_channels(rng, size, snr_db):
    burst = PacketTransmitter(amplitude=0.5**0.5).samples(bytes(size))
    (packet,), _ = receive(with_noise(rng, np.pad(burst, 1000)[:, None], snr_db))
    assert packet.sinr_db == pytest.approx(snr_db, abs=1)


@pytest.mark.parametrize(("size", "delay"), [(200, 300), (200, 3000), (1, 1500)])
def test_a_late_echo_delivers_no_second_copy(rng, size, delay):
    transmitter, sent = PacketTransmitter(), [rng.bytes(size) for _ in range(3)]
    stream = np.concatenate([np.pad(transmitter.samples(data), (0, 4000)) for data in sent])
    samples = np.outer(stream, [1, 1, 1]) + 0.3 * np.outer(np.roll(stream, delay), [1, -1, 1j])
    for chunk in (999, 10**9):
        packets, counts = receive(with_noise(rng, samples, 25), chunk, senders=1)
        assert [packet.data for packet in packets] == sent
        assert counts == PacketCounts(delivered=3)


def test_a_sender_that_restarts_and_repeats_itself_loses_nothing(rng):
    stream = np.tile(PacketTransmitter().samples(b"hello"), 3)
    packets, _ = receive(with_noise(rng, stream[:, None], 25))
    assert [(packet.sequence, packet.data) for packet in packets] == [(0, b"hello")] * 3


def test_all_the_senders_share_one_copy_of_the_stream(rng):
    samples = (rng.normal(size=(40_000, 4, 2)) @ [1, 1j]).astype(np.complex64)

    def stored_bytes(senders):
        receiver = PacketReceiver(4, sps=16, senders=senders)
        tracemalloc.start()
        for chunk in np.array_split(samples, 10):
            receiver.process(chunk)
        stored, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return stored

    assert samples.nbytes / 4 < stored_bytes(16) < 1.2 * stored_bytes(1)
