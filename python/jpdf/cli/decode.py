# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf decode`: finds and decodes the bursts in a recording.

`decode_arguments` defines the flags, and `decode_inputs` turns them into a training and a
recording. `decode_session` feeds the samples to the decoder, `decode_table` prints each burst, and
`decode_outputs` writes the files. With `--packets`, `decode_packets` does the work.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.progress import Progress

from .. import checks
from ..decode.decoding import DecodedBurst, Decoder
from ..decode.tuning import Tuning
from ..dsp.blas import one_thread
from .decode_arguments import add_arguments
from .decode_inputs import KnownSignal, find_tuning, open_recording, read_signal
from .decode_outputs import SymbolFile, open_outputs
from .decode_packets import decode_packets
from .decode_session import DecodeSession
from .decode_table import BurstTable
from .terminal import terminal

__all__ = ["add_arguments", "run"]

# The decoder's arguments that other flags decide, and that --option therefore must not set.
_RESERVED_OPTIONS = (
    *("self", "antennas", "training", "constellation", "users", "sps", "burst_length"),
    *("search", "false_alarm_rate", "max_carrier_offset", "carrier_offset", "differential"),
)


def run(arguments: argparse.Namespace) -> int:
    with terminal() as progress, one_thread():
        decode = _decode_bursts if arguments.packets is None else decode_packets
        summary = decode(arguments, progress)
    print(summary, file=sys.stderr)
    return 0


def _decode_bursts(arguments: argparse.Namespace, progress: Progress) -> str:
    """Decodes the bursts and writes the outputs. Returns a summary to print."""
    if arguments.senders:
        raise ValueError("--senders goes only with --packets")
    signal = read_signal(arguments)
    users, length = signal.training.shape
    recording = open_recording(arguments, length)
    tuning = find_tuning(arguments, recording, default_sps=1)
    decoder = _decoder(arguments, recording.antennas, signal, tuning)
    table, plot = BurstTable(tuning.symbol_rate, arguments.burst_length), None
    if arguments.plot:
        from ..decode.plot import BurstPlot

        plot = BurstPlot(signal.points, users, tuning.symbol_rate)

    with open_outputs(arguments, [*signal.files, *recording.files]) as files:
        output = SymbolFile(arguments, files.get("--output"), signal.points, users)
        session = DecodeSession("burst", arguments, files, recording, tuning, decoder.on_air)
        with session.baseband(progress) as chunks:
            for report in decoder.decode(chunks, output.write):
                table.add(report)
                session.add(list(_rows(report, tuning)), report.length)
                if plot:
                    plot.add(report)
        decoded = session.finish("--training, --constellation", signal.empty_columns)
        summary = f"{decoded} {output.finish()}"
        if plot:
            picture = plot.draw(Path(recording.name).name)
            picture.savefig(files["--plot"], format=arguments.plot.suffix[1:].lower())
    table.warn_of_trouble()
    return summary


def _decoder(
    arguments: argparse.Namespace, antennas: int, signal: KnownSignal, tuning: Tuning
) -> Decoder:
    """Builds the decoder from the receiver's flags. Those not given keep their defaults."""
    if arguments.burst_length is not None:
        name = "--burst-length, which counts the training,"
        checks.whole(name, arguments.burst_length, signal.training.shape[1])
    flags = {
        name: vars(arguments)[name]
        for name in ("algorithm", "window", "delay", "cancel_users", "threads")
    }
    options = {name: value for name, value in flags.items() if value is not None}
    options |= dict(arguments.option)
    if taken := [name for name in options if name in _RESERVED_OPTIONS]:
        raise ValueError(f"--option cannot set {taken[0]}, which the other flags decide")
    return Decoder(
        antennas,
        signal.training,
        signal.constellation,
        sps=tuning.sps,
        burst_length=arguments.burst_length,
        differential=arguments.differential,
        search={
            "false_alarm_rate": arguments.false_alarm_rate,
            "max_carrier_offset": tuning.max_offset,
        },
        **options,
    )


def _rows(report: DecodedBurst, tuning: Tuning) -> Iterator[dict[str, Any]]:
    """One burst's rows for `--table`, one per user. The keys are a stored format."""
    for user, meter in enumerate(report.meters, 1):
        yield {
            "user": user,
            "start_sample": report.start,
            "start_seconds": tuning.seconds(report.start),
            "symbols": report.length,
            "sinr_db": round(meter.status.sinr_db, 2),
            "evm_percent": round(100 * meter.evm, 2),
            "carrier_offset": round(meter.status.carrier_offset, 8),
            "offset_hz": tuning.hertz(meter.status.carrier_offset),
            "clock_offset_ppm": round(meter.status.clock_offset_ppm, 1),
            "locked": bool(meter.status.locked),
            "fault": report.fault and report.fault.name.lower(),
        }
