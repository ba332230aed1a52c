# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a message with GNU Radio's GMSK modulator, and receives it on four antennas."""

import numpy as np
from gnuradio import blocks, digital, gr, jpdf

SYNC_WORD = bytes.fromhex("1ACFFC1D")
MESSAGE = b"GMSK, received by name"
SPS = 4  # samples per bit

rng = np.random.default_rng(0)
frame = SYNC_WORD + MESSAGE
source = blocks.vector_source_b(list(rng.bytes(50) + frame + rng.bytes(50)))
sink, flowgraph = blocks.vector_sink_c(), gr.top_block()
flowgraph.connect(source, digital.gmsk_mod(SPS, bt=0.3), sink)
flowgraph.run()

# Each antenna has its own phase and noise.
samples = np.outer(sink.data(), np.exp(2j * np.pi * rng.random(4)))
samples += 0.4 * (rng.normal(size=samples.shape) + 1j * rng.normal(size=samples.shape))

for burst in jpdf.receive_bursts(samples, SYNC_WORD, "gmsk", 8 * len(frame), SPS):
    message = np.packbits(burst.indices).tobytes().removeprefix(SYNC_WORD)
    print(f"{message.decode()} (SINR {burst.status.sinr_db:.0f} dB)")
