# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets of several senders, on their way to an array."""

import numpy as np
from gnuradio import jpdf

from gnuradio.jpdf.packets.transmitter import PacketTransmitter


def on_the_air(rng, packets, antennas=4, seed=1, snr_db=25, **options):
    """`packets` has a list for each sender. They overlap, beside an interferer 10 dB stronger."""
    streams = []
    for sender, own in enumerate(packets):
        transmitter = PacketTransmitter(sender=sender, amplitude=0.5**0.5)
        bursts = [np.pad(transmitter.samples(data), (rng.integers(500), 0)) for data in own]
        streams.append(np.concatenate(bursts))
    length = max(map(len, streams)) // 2 + 1
    other = jpdf.Channel(taps=np.ones((1, 1, 1)), sps=2).finish(jpdf.training_sequence(length))
    users = len(packets) + 1
    channel = jpdf.Channel(
        users, antennas, snr_db=snr_db, sps=2, pulse_shaping=False, seed=seed,
        powers_db=[0] * len(packets) + [10], carrier_offsets=rng.uniform(-3e-3, 3e-3, users),
        timing_offsets=rng.uniform(0, 1, users), **options,
    )  # fmt: skip
    padded = [np.pad(stream, (0, 2 * length - len(stream))) for stream in streams]
    return channel.finish(np.column_stack([*padded, other]))
