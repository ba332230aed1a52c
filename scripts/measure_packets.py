# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the packet error rates of docs/packets.md: ours, and the stock OFDM link's."""

import math

import numpy as np
from gnuradio import blocks, digital, gr, jpdf

from gnuradio.jpdf.packets.receiver import PacketReceiver
from gnuradio.jpdf.packets.transmitter import PacketTransmitter

TRIALS, SIZE = 100, 200
SNRS_DB = (-5, 0, 5, 10, 15, 20, 30)  # Es/N0 on one antenna, averaged over the fading
INTERFERER_DB = 10
SILENCE = 400  # samples on each side of a packet
QPSK = jpdf.constellation_points("qpsk")


def on_the_air(
    burst: np.ndarray, antennas: int, snr_db: float, is_jammed: bool, sps: int, seed: int
) -> np.ndarray:
    """`burst` has unit energy a symbol. Each seed is a new channel of three Rayleigh paths."""
    rng, sent = np.random.default_rng(seed), np.pad(burst, SILENCE)
    pulses = jpdf.Channel(taps=np.ones((1, 1, 1)), sps=sps)
    other = pulses.finish(rng.choice(QPSK, len(sent) // sps))[:, 0] * is_jammed
    channel = jpdf.Channel(
        2,
        antennas,
        snr_db=snr_db + 10 * math.log10(antennas),
        powers_db=[0, INTERFERER_DB],
        carrier_offsets=rng.uniform(-1e-3, 1e-3, 2),
        timing_offsets=rng.uniform(0, 1, 2) * (sps > 1),
        sps=sps,
        pulse_shaping=False,
        seed=seed,
    )
    return channel.finish(np.column_stack([sent, other]))


def ours(packets: list[bytes], antennas: int, snr_db: float, is_jammed: bool) -> int:
    transmitter, delivered = PacketTransmitter(amplitude=0.5**0.5), 0
    for seed, data in enumerate(packets):
        samples = on_the_air(transmitter.samples(data), antennas, snr_db, is_jammed, 2, seed)
        receiver = PacketReceiver(antennas, senders=1)
        delivered += data in [p.data for p in receiver.process(samples) + receiver.finish()]
    return delivered


def stock(packets: list[bytes], antennas: int, snr_db: float, is_jammed: bool) -> int:
    """It has no FEC, so BPSK gives it our one bit a symbol. It fills 52 of its 64 carriers."""
    sent = through(
        blocks.vector_source_b(list(b"".join(packets))),
        blocks.stream_to_tagged_stream(1, 1, SIZE, "packet_length"),
        digital.ofdm_tx(bps_payload=1),
        blocks.vector_sink_c(),
    )
    bursts = (sent / sent.std() * (52 / 64) ** 0.5).reshape(len(packets), -1)
    air = [on_the_air(b, antennas, snr_db, is_jammed, 1, seed) for seed, b in enumerate(bursts)]
    samples = np.concatenate([*air, *air[:3]]).ravel()  # the repeats flush its buffers
    found = through(
        blocks.vector_source_c(samples), digital.ofdm_rx(bps_payload=1), blocks.vector_sink_b()
    )
    received = found.astype(np.uint8).tobytes()
    return sum(data in received for data in packets)


def through(*chain: gr.basic_block) -> np.ndarray:
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()
    return np.array(chain[-1].data())


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.off)
    packets = [np.random.default_rng(seed).bytes(SIZE) for seed in range(TRIALS)]
    print("| Link | Antennas | Interferer |", " | ".join(f"{snr} dB" for snr in SNRS_DB), "|")
    print("|---" * (3 + len(SNRS_DB)) + "|")
    links = [("Stock OFDM", stock, 1), *(("gr-jpdf", ours, count) for count in (1, 2, 4, 8))]
    for is_jammed in (False, True):
        for name, link, antennas in links:
            rates = (1 - link(packets, antennas, snr, is_jammed) / TRIALS for snr in SNRS_DB)
            cells = " | ".join(f"{100 * rate:.3g}" for rate in rates)
            print(f"| {name} | {antennas} | {'yes' if is_jammed else 'no'} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
