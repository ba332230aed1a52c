# SPDX-License-Identifier: GPL-3.0-or-later
"""Recover a user's symbols from an antenna array, knowing only a training sequence.

`detect`, `Detector`, `detect_ofdm` and `Channel` need only NumPy. The blocks need GNU Radio.
To add a streaming algorithm, subclass `Algorithm` and call `register_algorithm`.
"""

from typing import Any

from . import installation

__version__ = "1.1.0"

# The module that defines each public name. It is imported on first use, so that the NumPy interface
# works where GNU Radio is not installed.
_HOMES = {
    "detect": "receivers.streaming.detector",
    "Detector": "receivers.streaming.detector",
    "Algorithm": "receivers.streaming.algorithm",
    "Layout": "receivers.streaming.algorithm",
    "Span": "receivers.streaming.schedule",
    "register_algorithm": "receivers.streaming.registry",
    "Detection": "receivers.results",
    "State": "receivers.results",
    "Status": "receivers.results",
    "constellation_points": "dsp.constellation",
    "detect_burst": "receivers.burst",
    "receive_bursts": "receivers.burst",
    "detect_ofdm": "receivers.ofdm",
    "find_bursts": "sync",
    "training_sequence": "dsp.sequences",
    "symbols_from_bits": "dsp.sequences",
    "soft_bits": "dsp.bits",
    "Channel": "channel.emulator",
    "sweep": "simulation.runner",
    "SweepResults": "simulation.results",
    **{
        name: f"blocks.{name}"
        for name in (
            "receiver",
            "mser_jpdf_receiver",
            "ofdm_receiver",
            "channel_emulator",
            "training_switch",
            "error_rate",
            "preamble_sync",
            "framer",
            "deframer",
            "soft_decoder",
            "burst_receiver",
            "packet_transmitter",
            "packet_receiver",
            "packet_file_source",
            "packet_file_sink",
            "beam_pattern",
            "throttle",
        )
    },
}
__all__ = [name for name, home in _HOMES.items() if not home.startswith("blocks.")]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(installation.load(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
