# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph behind `jpdf demo`.

users -> channel emulator -> a training switch, a receiver and an error meter per algorithm
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, gr

from ..blocks.base import Block, run_to_end
from ..blocks.channel_emulator import channel_emulator
from ..blocks.error_rate import error_rate
from ..blocks.receiver import receiver
from ..blocks.training_switch import training_switch
from ..dsp.constellation import constellation_points

_FLUSH = 16  # symbols sent after the burst, to push its last ones through the receivers


@dataclass(frozen=True)
class Uplink:
    antennas: int
    users: int
    constellation: str
    snr_db: float
    doppler: float = 1e-5
    training_length: int = 300
    burst_length: int = 1500


@dataclass(frozen=True)
class Burst:
    """One burst of the first user's, as sent and as received."""

    sent: np.ndarray
    first_antenna: np.ndarray
    symbols: dict[str, np.ndarray]  # by algorithm
    ser: dict[str, float]  # after the training


def run_burst(uplink: Uplink, algorithms: Sequence[str], seed: Sequence[int]) -> Burst:
    channel = channel_emulator(
        uplink.users,
        uplink.antennas,
        vector_input=True,
        vector_output=True,
        snr_db=uplink.snr_db,
        doppler=uplink.doppler,
        seed=seed,
    )
    points = constellation_points(uplink.constellation)
    sent = np.random.default_rng(seed).choice(points, (uplink.burst_length + _FLUSH, uplink.users))
    wanted = sent[: uplink.burst_length, 0]
    antennas = blocks.vector_sink_c(uplink.antennas)

    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(sent.ravel(), False, uplink.users), channel, antennas)
    arms = {name: _add_receiver(graph, channel, uplink, name, wanted) for name in algorithms}
    run_to_end(graph)
    return Burst(
        wanted,
        np.array(antennas.data()[:: uplink.antennas][: len(wanted)]),
        {name: np.array(sink.data()[: len(wanted)]) for name, (_, sink) in arms.items()},
        {name: meter.ser() for name, (meter, _) in arms.items()},
    )


def _add_receiver(
    graph: gr.top_block, feed: Block, uplink: Uplink, algorithm: str, wanted: np.ndarray
) -> tuple[error_rate, blocks.vector_sink_c]:
    switch = training_switch(
        uplink.antennas,
        wanted[: uplink.training_length],
        vector_input=True,
        # A matched filter's decisions are mostly wrong here, so it does better to ignore them.
        adapt_after_training=algorithm != "matched",
    )
    block = receiver(
        uplink.antennas,
        uplink.constellation,
        vector_input=True,
        diagnostics=["state"],
        algorithm=algorithm,
    )
    meter, sink = error_rate(uplink.constellation, count_training=False), blocks.vector_sink_c()
    graph.connect(feed, switch, block, meter)
    graph.connect(blocks.vector_source_c(np.pad(wanted, (0, _FLUSH))), (meter, 1))
    graph.connect((block, 1), (meter, 2))
    graph.connect(block, sink)
    return meter, sink
