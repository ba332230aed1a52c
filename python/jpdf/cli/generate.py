# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf generate`: makes a training sequence, and a test recording that uses it."""

import argparse
import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from .. import checks
from ..channel.emulator import Channel
from ..dsp.constellation import NAMES, constellation_points
from ..dsp.sequences import MAX_LENGTH, training_sequence
from ..io import sigmf_files
from ..io.array_writers import ArrayWriter, writer_for
from ..io.symbols import load_symbols
from ..io.writing import SigmfWriter, check_outputs, whole_files
from ..simulation.recorded_uplink import BurstRecording
from ..sync.finder import MIN_KNOWN_SYMBOLS
from .terminal import terminal, tracked

_SYMBOL_RATE = 1e6  # baud, and only nominal: SigMF viewers need a sample rate
_RAW_SUFFIXES = (".cf32", ".fc32", ".cfile", ".bin", ".dat", ".raw", ".iq")
_MAX_SYMBOLS = 1 << 40

# flag, default, help
_NUMERIC_FLAGS = (
    ("--training-length", 300, "in symbols"),
    ("--burst-length", 1500, "in symbols, with the training"),
    ("--bursts", 5, "how many"),
    ("--gap", 200, "silent symbols before each burst"),
    ("--antennas", 8, "how many"),
    ("--sps", 1, "samples per symbol"),
    ("--snr-db", 20.0, "the user's power on all antennas over the noise on one"),
    ("--interferers", 1, "other users, who send all the time"),
    ("--interferer-db", 10.0, "each interferer's power, relative to the user's"),
    ("--carrier-offset", 0.001, "the user's carrier offset, in cycles per symbol"),
    ("--clock-offset-ppm", 0.0, "the error of the senders' sample clock"),
    ("--doppler", 0.0, "the Doppler spread fd Ts, in cycles per symbol"),
    ("--seed", 0, "seeds the payloads, the channel and the noise"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        nargs="?",
        type=Path,
        help="NAME.sigmf-meta, NAME.npy, or NAME.cf32 for raw; without it, only the training",
    )
    add(
        "--training",
        type=Path,
        metavar="FILE",
        help="where to write it (default: training.npy, beside the recording)",
    )
    add("--constellation", choices=NAMES, default="qpsk", help="default: %(default)s")
    for flag, default, meaning in _NUMERIC_FLAGS:
        kind, text = type(default), f"{meaning} (default: %(default)s)"
        add(flag, type=kind, default=default, metavar="N" if kind is int else "X", help=text)
    add("--force", action="store_true", help="replace files that exist")


def run(arguments: argparse.Namespace) -> int:
    length = checks.whole(
        "--training-length", arguments.training_length, MIN_KNOWN_SYMBOLS, MAX_LENGTH
    )
    training = training_sequence(length, arguments.constellation)
    paths = _paths(arguments)
    check_outputs(paths)
    for label, path in paths.items():
        is_harmless = arguments.force or not path.exists()
        if not (is_harmless or (label == "training" and _holds_training(path, training))):
            raise ValueError(f"{path} exists: choose another name, or give --force to replace it")

    with terminal() as progress, whole_files(paths.values()) as files:
        writer = writer_for(paths["training"])(files[paths["training"]], np.complex64)
        writer.write(training)
        writer.finish()
        if arguments.recording:
            bursts, channel = _bursts(arguments, training), _channel(arguments)
            rows = channel.row_of(bursts.symbols)
            _check_disk_space(paths["recording"], 8 * (rows * channel.antennas + bursts.symbols))
            sent = writer_for(paths["symbols sent"])(files[paths["symbols sent"]], np.complex64)
            samples = _sample_writer(arguments, paths, files)
            chunks = bursts.through(channel, arguments.seed, sent.write)
            for chunk in tracked(progress, "Generating", chunks, rows):
                samples.write(chunk)
            samples.finish()
            sent.finish()
    for label, path in paths.items():
        print(f"Wrote the {label} to {path}")
    if arguments.recording:
        print(f"To decode it:\n  {_decode_command(arguments, paths)}")
    return 0


def _paths(arguments: argparse.Namespace) -> dict[str, Path]:
    """The files to write, each under the name by which messages call it."""
    recording = arguments.recording
    training = arguments.training or (recording.parent if recording else Path()) / "training.npy"
    checks.one_of("the suffix of --training", training.suffix.lower(), (".npy", *_RAW_SUFFIXES))
    if not recording:
        return {"training": training}
    paths = {"training": training, "recording": recording}
    if recording.suffix.lower() in ("", sigmf_files.META, sigmf_files.DATA):
        paths["recording"] = recording.with_suffix(sigmf_files.DATA)
        paths["metadata"] = recording.with_suffix(sigmf_files.META)
    else:
        allowed = (sigmf_files.META, ".npy", *_RAW_SUFFIXES)
        checks.one_of("the recording's suffix", recording.suffix.lower(), allowed)
    return paths | {"symbols sent": recording.with_name(f"{recording.stem}-sent.npy")}


def _holds_training(path: Path, training: np.ndarray) -> bool:
    """Whether the file already holds this training, so that replacing it loses nothing."""
    try:
        return np.array_equal(load_symbols(str(path))[0], training)
    except ValueError:
        return False


def _check_disk_space(path: Path, size: int) -> None:
    """Raises ValueError unless `size` bytes are free where `path` will be written."""
    free = shutil.disk_usage(path.resolve().parent).free
    if size > free:
        raise ValueError(f"{path} needs {size / 1e9:.1f} GB, and only {free / 1e9:.1f} GB are free")


def _bursts(arguments: argparse.Namespace, training: np.ndarray) -> BurstRecording:
    return BurstRecording(
        training,
        constellation_points(arguments.constellation),
        checks.whole("--bursts", arguments.bursts, 0, _MAX_SYMBOLS),
        checks.whole("--burst-length", arguments.burst_length, len(training), _MAX_SYMBOLS),
        checks.whole("--gap", arguments.gap, 0, _MAX_SYMBOLS),
    )


def _channel(arguments: argparse.Namespace) -> Channel:
    """The emulator, with the wanted user first and the interferers after it."""
    others = checks.whole("--interferers", arguments.interferers, 0, checks.MAX_USERS - 1)
    return Channel(
        1 + others,
        arguments.antennas,
        snr_db=arguments.snr_db,
        doppler=arguments.doppler,
        seed=checks.whole("--seed", arguments.seed, 0),
        powers_db=[0] + [checks.real("--interferer-db", arguments.interferer_db, -99, 99)] * others,
        carrier_offsets=[checks.real("--carrier-offset", arguments.carrier_offset, -0.1, 0.1)]
        + [0] * others,
        sps=arguments.sps,
        clock_offset_ppm=arguments.clock_offset_ppm,
    )


def _sample_writer(
    arguments: argparse.Namespace, paths: Mapping[str, Path], files: Mapping[Path, IO[bytes]]
) -> ArrayWriter | SigmfWriter:
    """The writer for the recording. SigMF metadata also notes the flags that made it."""
    path = paths["recording"]
    if "metadata" not in paths:
        return writer_for(path)(files[path], np.complex64, arguments.antennas)
    flags = ["--constellation", *(flag for flag, _, _ in _NUMERIC_FLAGS)]
    recipe = " ".join(f"{flag}={vars(arguments)[flag[2:].replace('-', '_')]}" for flag in flags)
    fields = {
        "core:num_channels": arguments.antennas,
        "core:sample_rate": _SYMBOL_RATE * arguments.sps,
        "core:description": f"Simulated by jpdf generate {recipe}",
    }
    return SigmfWriter(files[paths["metadata"]], files[path], fields)


def _decode_command(arguments: argparse.Namespace, paths: Mapping[str, Path]) -> str:
    """The `jpdf decode` command that decodes the new recording."""
    recording = paths.get("metadata", paths["recording"])
    words = ["jpdf", "decode", recording, "--training", paths["training"]]
    words += ["--constellation", arguments.constellation, "--burst-length", arguments.burst_length]
    if arguments.sps > 1:
        words += ["--sps", arguments.sps]
    if recording.suffix.lower() in _RAW_SUFFIXES:
        words += ["--antennas", arguments.antennas]
    if abs(arguments.carrier_offset) > 0.01:  # beyond the default range of the search
        words += ["--max-carrier-offset", abs(arguments.carrier_offset)]
    return shlex.join(map(str, [*words, "--output", "symbols.npy"]))
