# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the packet error rates of docs/packets.md, for our link and GNU Radio's OFDM link.

Run it as `python benchmarks/measure_packets.py`.
"""

import math

import numpy as np
from gnuradio import blocks, digital, gr, jpdf

from gnuradio.jpdf.packets.receiver import PacketReceiver
from gnuradio.jpdf.packets.transmitter import PacketTransmitter

TRIALS = 100  # packets per cell of the table
PACKET_BYTES = 200
SNRS_DB = (-5, 0, 5, 10, 15, 20, 30)  # Es/N0 on one antenna, averaged over the fading
INTERFERER_DB = 10  # the interferer's power over the sender's
SILENCE_SAMPLES = 400  # on each side of a packet
QPSK = jpdf.constellation_points("qpsk")


def on_the_air(
    burst: np.ndarray, antennas: int, snr_db: float, is_jammed: bool, sps: int, seed: int
) -> np.ndarray:
    """What the antennas receive of `burst`, which has unit energy per symbol.

    Each seed gives a new channel of three Rayleigh paths. `is_jammed` adds a QPSK interferer.
    """
    rng, sent = np.random.default_rng(seed), np.pad(burst, SILENCE_SAMPLES)
    pulses = jpdf.Channel(taps=np.ones((1, 1, 1)), sps=sps)
    interferer = pulses.finish(rng.choice(QPSK, len(sent) // sps))[:, 0] * is_jammed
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
    return channel.finish(np.column_stack([sent, interferer]))


def delivered_by_jpdf(packets: list[bytes], antennas: int, snr_db: float, is_jammed: bool) -> int:
    """How many of the packets our link delivers."""
    transmitter, delivered = PacketTransmitter(amplitude=0.5**0.5), 0
    for seed, data in enumerate(packets):
        samples = on_the_air(transmitter.samples(data), antennas, snr_db, is_jammed, 2, seed)
        receiver = PacketReceiver(antennas, senders=1)
        delivered += data in [p.data for p in receiver.process(samples) + receiver.finish()]
    return delivered


def delivered_by_stock_ofdm(
    packets: list[bytes], antennas: int, snr_db: float, is_jammed: bool
) -> int:
    """How many of the packets GNU Radio's OFDM link delivers.

    It has no FEC, so with BPSK it carries one bit per symbol, as our coded QPSK does. It fills 52
    of its 64 subcarriers, and its power is scaled to give each of them unit energy.
    """
    sent = run_flowgraph(
        blocks.vector_source_b(list(b"".join(packets))),
        blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "packet_length"),
        digital.ofdm_tx(bps_payload=1),
        blocks.vector_sink_c(),
    )
    bursts = (sent / sent.std() * (52 / 64) ** 0.5).reshape(len(packets), -1)
    air = [on_the_air(b, antennas, snr_db, is_jammed, 1, seed) for seed, b in enumerate(bursts)]
    samples = np.concatenate([*air, *air[:3]]).ravel()  # the repeats flush the receiver
    found = run_flowgraph(
        blocks.vector_source_c(samples), digital.ofdm_rx(bps_payload=1), blocks.vector_sink_b()
    )
    received = found.astype(np.uint8).tobytes()
    return sum(data in received for data in packets)


def run_flowgraph(*chain: gr.basic_block) -> np.ndarray:
    """Connects the blocks in a line, runs them, and returns the data of the final sink."""
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()
    return np.array(chain[-1].data())


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.off)
    packets = [np.random.default_rng(seed).bytes(PACKET_BYTES) for seed in range(TRIALS)]
    print("| Link | Antennas | Interferer |", " | ".join(f"{snr} dB" for snr in SNRS_DB), "|")
    print("|---" * (3 + len(SNRS_DB)) + "|")
    links = [
        ("Stock OFDM", delivered_by_stock_ofdm, 1),
        *(("gr-jpdf", delivered_by_jpdf, count) for count in (1, 2, 4, 8)),
    ]
    for is_jammed in (False, True):
        for name, link, antennas in links:
            rates = (1 - link(packets, antennas, snr, is_jammed) / TRIALS for snr in SNRS_DB)
            cells = " | ".join(f"{100 * rate:.3g}" for rate in rates)
            print(f"| {name} | {antennas} | {'yes' if is_jammed else 'no'} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
