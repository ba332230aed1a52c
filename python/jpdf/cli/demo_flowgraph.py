# SPDX-License-Identifier: GPL-3.0-or-later
"""The GNU Radio flowgraph behind `jpdf demo`, which sends one burst to several receivers.

    users' symbols -> channel emulator -+-> training switch -> receiver -> error meter
                                        +-> training switch -> receiver -> error meter
                                        +-> ... one such chain per receiver

The emulator adds multipath, fading and noise, and gives one sample per antenna and symbol. A
training switch passes those samples on, and adds tags that tell its receiver which symbols are
known, and when the training ends. The meter compares the receiver's output with what was sent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, gr

from ..blocks.base import run_to_end
from ..blocks.channel_emulator import channel_emulator
from ..blocks.error_rate import error_rate
from ..blocks.receiver import receiver
from ..blocks.training_switch import training_switch
from ..dsp.constellation import constellation_points
from .demo_receivers import RECEIVERS, DemoReceiver
from .demo_results import Burst, Uplink

# A receiver decides a symbol only after it has seen some later samples. So the users go on sending
# for this many symbols after the burst, which are not counted.
_TAIL_LENGTH = 16


@dataclass(frozen=True)
class _ReceiverChain:
    """The blocks of one receiver's chain that hold its results once the flowgraph has run."""

    receiver_block: receiver
    meter: error_rate
    soft_symbols: blocks.vector_sink_c


def run_burst(uplink: Uplink, receivers: Sequence[str], seed: Sequence[int]) -> Burst:
    """Builds the flowgraph for one burst on a new channel, and runs it to its end.

    Args:
        uplink: the users, the array and the channel.
        receivers: the receivers to run, as keys of `RECEIVERS`.
        seed: whole numbers that decide the symbols, the channel and the noise.

    Returns:
        What the first user sent, and what each receiver made of it.
    """
    length = uplink.burst_length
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
    all_symbols = np.random.default_rng(seed).choice(points, (length + _TAIL_LENGTH, uplink.users))
    wanted_symbols = all_symbols[:, 0]
    users = blocks.vector_source_c(all_symbols.ravel(), repeat=False, vlen=uplink.users)
    antenna_samples = blocks.vector_sink_c(uplink.antennas)

    graph = gr.top_block()
    graph.connect(users, channel, antenna_samples)
    chains = {
        name: _connect_receiver(graph, channel, uplink, RECEIVERS[name], wanted_symbols)
        for name in receivers
    }
    run_to_end(graph)

    return Burst(
        sent=wanted_symbols[:length],
        first_antenna=np.array(antenna_samples.data()[:: uplink.antennas][:length]),
        soft_symbols={
            name: np.array(chain.soft_symbols.data()[:length]) for name, chain in chains.items()
        },
        ser={name: chain.meter.ser() for name, chain in chains.items()},
        choices={
            name: chain.receiver_block.statuses()[0].choices for name, chain in chains.items()
        },
    )


def _connect_receiver(
    graph: gr.top_block,
    channel: channel_emulator,
    uplink: Uplink,
    setup: DemoReceiver,
    wanted_symbols: np.ndarray,
) -> _ReceiverChain:
    """Connects a training switch, a receiver and an error meter to the channel's output."""
    switch = training_switch(
        uplink.antennas,
        wanted_symbols[: uplink.training_length],
        vector_input=True,
        adapt_after_training=setup.adapts_after_training,
    )
    receiver_block = receiver(
        uplink.antennas,
        uplink.constellation,
        vector_input=True,
        diagnostics=["state"],
        algorithm=setup.algorithm,
        oracle=wanted_symbols if setup.uses_oracle else None,
    )
    soft_symbols = blocks.vector_sink_c()
    graph.connect(channel, switch, receiver_block, soft_symbols)

    # The meter skips the training, which it tells from the receiver's state. It also skips the
    # tail, where its reference is zero.
    meter = error_rate(uplink.constellation, count_training=False)
    reference = np.pad(wanted_symbols[: uplink.burst_length], (0, _TAIL_LENGTH))
    graph.connect((receiver_block, 0), (meter, 0))
    graph.connect(blocks.vector_source_c(reference), (meter, 1))
    graph.connect((receiver_block, 1), (meter, 2))
    return _ReceiverChain(receiver_block, meter, soft_symbols)
