# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf decode --packets`: the bytes in a recording of the packet link."""

import argparse
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from rich.progress import Progress

from ..decode.tuning import Tuning
from ..dsp.constellation import OFFSET_NAMES
from ..io.source import log
from ..packets.format import SEQUENCES, TRAINING_LENGTH, training
from ..packets.packet import Packet
from ..packets.receiver import PacketCounts, PacketReceiver
from .decode_inputs import find_tuning, open_recording
from .decode_outputs import open_outputs, shown
from .decode_session import DecodeSession
from .terminal import show

_SPS = 2  # the packet link's default samples per symbol
_SENDERS = (0, 1, 2, 3)  # searched for by default
# The flags that apply only to bursts.
_BURST_FLAGS = (
    *("training", "sync_constellation", "burst_length", "output", "bits", "payload_only", "plot"),
    *("window", "delay", "cancel_users", "option", "differential"),
)
_COLUMNS = (  # the key, the title and the format of each printed column
    ("sender", "Sender", "d"),
    ("sequence", "Sequence", "d"),
    ("start_sample", "Start sample", "d"),
    ("bytes", "Bytes", "d"),
    ("sinr_db", "SINR (dB)", ".1f"),
    ("carrier_offset", "Carrier offset (cycles/symbol)", "+.6f"),
)


class _SequenceGaps:
    """Counts the packets that are missing from each sender's sequence numbers."""

    def __init__(self) -> None:
        self.latest: dict[int, int] = {}
        self.missing = 0

    def add(self, packet: Packet) -> None:
        step = (packet.sequence - self.latest.get(packet.sender, packet.sequence)) % SEQUENCES
        if 1 < step < SEQUENCES // 2:  # a step back is a sender that has restarted
            self.missing += step - 1
        self.latest[packet.sender] = packet.sequence


def decode_packets(arguments: argparse.Namespace, progress: Progress) -> str:
    """Decodes the packets and writes the outputs. Returns a summary to print."""
    if given := [name for name in _BURST_FLAGS if vars(arguments)[name]]:
        raise ValueError(f"--{given[0].replace('_', '-')} does not go with --packets")
    if arguments.constellation.lower() in OFFSET_NAMES:
        raise ValueError(f"--constellation {arguments.constellation} does not go with --packets")
    recording, senders = open_recording(arguments, TRAINING_LENGTH), arguments.senders or _SENDERS
    tuning = find_tuning(arguments, recording, _SPS)
    receiver = PacketReceiver(
        recording.antennas,
        sps=tuning.sps,
        senders=senders,
        max_carrier_offset=tuning.max_offset,
        threads=1 if arguments.threads is None else arguments.threads,
    )
    size, sequences = 0, _SequenceGaps()
    with open_outputs(arguments, recording.files) as files:
        session = DecodeSession(
            "packet", arguments, files, recording, tuning, training(senders[0])[None]
        )
        with session.baseband(progress) as chunks:
            for packet in _packets(receiver, chunks):
                size += files["--packets"].write(packet.data)
                sequences.add(packet)
                row = _row(packet, tuning)
                session.add([row], packet.length)
                _show_row(session.count, row)
        if not session.count and (losses := _losses(receiver.counts, sequences.missing)):
            raise ValueError(f"no whole packet was found in {recording.name}: {losses}")
        summary = session.finish(suspects="--senders")
    if losses := _losses(receiver.counts, sequences.missing):
        log.warning("packets were lost, so the bytes have gaps: %s", losses)
    if len(sequences.latest) > 1:
        log.info("the bytes of %d senders are mixed: --senders N picks one", len(sequences.latest))
    return f"{summary} Wrote {size} bytes to {shown(arguments.packets)}."


def _packets(receiver: PacketReceiver, chunks: Iterator[np.ndarray]) -> Iterator[Packet]:
    for chunk in chunks:
        yield from receiver.process(chunk)
    yield from receiver.finish()


def _row(packet: Packet, tuning: Tuning) -> dict[str, Any]:
    """One packet's row for `--table`. The keys are a stored format."""
    return {
        "sender": packet.sender,
        "sequence": packet.sequence,
        "start_sample": packet.start,
        "start_seconds": tuning.seconds(packet.start),
        "bytes": len(packet.data),
        "constellation": packet.constellation,
        "sinr_db": round(packet.sinr_db, 2),
        "carrier_offset": round(packet.carrier_offset, 8),
        "offset_hz": tuning.hertz(packet.carrier_offset),
        "clock_offset_ppm": round(packet.clock_offset_ppm, 1),
    }


def _show_row(number: int, row: Mapping[str, Any]) -> None:
    if number == 1:
        show("  ".join(["Packet", *(title for _, title, _ in _COLUMNS)]))
    cells = (format(row[key], style).rjust(len(title)) for key, title, style in _COLUMNS)
    show("  ".join([f"{number:6}", *cells]))


def _losses(counts: PacketCounts, missing: int) -> str:
    """Describes the lost packets by cause. The text is empty if none was lost."""
    kinds = {
        "with a bad header": counts.bad_headers,
        "with a bad payload": counts.bad_payloads,
        "cut short by the end": counts.cut_short,
        "missing by the sequence numbers": missing,
    }
    return ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
