"""`jpdf decode`: finds and decodes the bursts in a recording."""

import argparse
import sys
from pathlib import Path
from typing import IO

import numpy as np

from .. import checks
from ..detection.algorithms import ALGORITHMS
from ..detection.bits import Demapper
from ..detection.blas import one_thread
from ..detection.constellation import NAMES, constellation_points
from ..detection.schedule import training_symbols
from ..recordings.decoding import Decoder
from ..recordings.reading import Recording, load_symbols
from ..recordings.source import Hints, log
from ..recordings.writing import ArrayWriter, check_outputs, whole_files
from .decode_table import BurstTable
from .terminal import terminal, tracked

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="SigMF, .npy, .mat (FILE.mat:NAME picks a variable) or raw I/Q; "
        "the antennas of several files go side by side",
    )
    add = parser.add_argument_group("the signal").add_argument
    add("--training", required=True, metavar="FILE", help="the known symbols: .npy, .mat or raw")
    add(
        "--constellation",
        default="qpsk",
        metavar="NAME",
        help=f"{', '.join(NAMES)}, or a file of points (default: %(default)s)",
    )
    add("--sps", type=int, default=1, metavar="N", help="samples a symbol (default: %(default)s)")
    add(
        "--burst-length",
        type=int,
        metavar="N",
        help="in symbols, with the training (default: up to the next burst)",
    )

    add = parser.add_argument_group("what to write").add_argument
    add("--output", "-o", type=Path, metavar="FILE", help="the soft symbols: .npy, or else raw")
    add("--bits", action="store_true", help="write bits instead, one a byte")
    add("--payload-only", action="store_true", help="leave out the training and the pilots")
    add("--plot", type=Path, metavar="FILE", help="a picture of the bursts: .png, .pdf or .svg")

    add = parser.add_argument_group("files that do not describe themselves").add_argument
    add("--antennas", type=int, metavar="N", help="in all files together (raw default: one each)")
    add("--datatype", metavar="TYPE", help="of raw files, such as ci16_le (default: cf32_le)")
    add("--antenna-axis", type=int, choices=(0, 1), help="of a .npy or .mat array")

    add = parser.add_argument_group("the search and the receiver").add_argument
    add(
        "--false-alarm-rate",
        type=float,
        default=1e-9,
        metavar="P",
        help="the most false bursts per symbol (default: %(default)s)",
    )
    add(
        "--max-carrier-offset",
        type=float,
        default=0.01,
        metavar="F",
        help="in cycles a symbol (default: %(default)s)",
    )
    add(
        "--algorithm",
        choices=ALGORITHMS,
        default="jpdf",
        metavar="NAME",
        help="%(choices)s (default: %(default)s)",
    )
    add("--window", type=int, default=3, metavar="N", help="in symbols (default: %(default)s)")
    add("--delay", type=int, metavar="N", help="of the decisions, in symbols")


def run(arguments: argparse.Namespace) -> int:
    with terminal() as progress, one_thread():
        training, points, inputs = _signal(arguments)
        recording = _recording(arguments, training.shape[1])
        outputs = _outputs(arguments)
        check_outputs(outputs, [*inputs, *recording.files])
        decoder = _decoder(arguments, recording.antennas, training, points)
        rate = recording.sample_rate and recording.sample_rate / arguments.sps
        table, plot = BurstTable(rate, arguments.burst_length), None
        if arguments.plot:
            from ..recordings.plot import BurstPlot  # here, because Matplotlib is slow to load

            plot = BurstPlot(points, len(training))

        with whole_files(outputs.values()) as files:
            output = _Output(arguments, files.get(arguments.output), points, len(training))
            chunks = tracked(progress, "Decoding", recording.chunks(), recording.rows)
            for report in decoder.decode(chunks, output.write):
                table.add(report)
                if plot:
                    plot.add(report)
            if not table.bursts:
                raise ValueError(_no_burst(arguments, recording, training.shape[1]))
            written = output.finish()
            if plot:
                picture = plot.draw(Path(recording.name).name)
                picture.savefig(files[arguments.plot], format=arguments.plot.suffix[1:].lower())
        table.warn_of_trouble()
    bursts = f"{table.bursts} burst{'s' * (table.bursts > 1)}"
    print(f"Decoded {bursts} in {_extent(recording)}. {written}", file=sys.stderr)
    return 0


class _Output:
    """Writes what was asked for of the symbols, if anything."""

    def __init__(
        self, arguments: argparse.Namespace, file: IO[bytes] | None, points: np.ndarray, users: int
    ) -> None:
        self._path, self._payload_only = arguments.output, arguments.payload_only
        self._shifts = np.arange(Demapper(points).bits)[::-1, None] if arguments.bits else None
        kind, width = np.uint8 if arguments.bits else np.complex64, users if users > 1 else None
        self._writer = file and ArrayWriter(self._path, file, kind, width, time_last=True)

    def write(self, symbols: np.ndarray, indices: np.ndarray, is_payload: np.ndarray) -> None:
        if not self._writer:
            return
        rows = (symbols if self._shifts is None else indices).T
        rows = rows[is_payload] if self._payload_only else rows
        if self._shifts is not None:
            rows = (rows[:, None] >> self._shifts & 1).reshape(-1, len(symbols))
        self._writer.write(rows)

    def finish(self) -> str:
        if not self._writer:
            return "Give --output to keep the symbols."
        self._writer.finish()
        unit = "symbols" if self._shifts is None else "bits"
        return f"Wrote {self._writer.rows} {unit} to {self._path}."


def _signal(arguments: argparse.Namespace) -> tuple[np.ndarray, np.ndarray, list[Path]]:
    """The training as (users, length), the constellation's points, and the files they came from."""
    symbols, path = load_symbols(arguments.training)
    if symbols.ndim == 2 and len(symbols) > symbols.shape[1]:
        raise ValueError(
            f"{path} is shaped {symbols.shape}, but a training has one row a user: transpose it"
        )
    training, paths = training_symbols(f"the training in {path}", symbols), [path]
    constellation = arguments.constellation
    if "." in constellation or Path(constellation).is_file():
        constellation, path = load_symbols(constellation)
        paths.append(path)
    points = constellation_points(constellation)
    sent = abs(training[np.nan_to_num(training) != 0].astype(complex))
    ratio = np.sqrt(np.mean(sent**2) / np.mean(abs(points) ** 2))
    if not 0.75 < ratio < 1.33:
        log.warning(
            "the training is %.3g times as large as the constellation: unless it was sent so, "
            "scale it, or give --constellation a file of the points that were sent",
            ratio,
        )
    return training, points, paths


def _recording(arguments: argparse.Namespace, training_length: int) -> Recording:
    if arguments.antennas is not None:
        checks.whole("--antennas", arguments.antennas, 1, checks.MAX_ANTENNAS)
    hints = Hints(arguments.antennas, arguments.antenna_axis, arguments.datatype, training_length)
    return Recording(arguments.files, hints)


def _outputs(arguments: argparse.Namespace) -> dict[str, Path]:
    if arguments.plot:
        checks.one_of("the suffix of --plot", arguments.plot.suffix.lower(), _PLOT_SUFFIXES)
    given = {"--output": arguments.output, "--plot": arguments.plot}
    return {label: path for label, path in given.items() if path}


def _decoder(
    arguments: argparse.Namespace, antennas: int, training: np.ndarray, points: np.ndarray
) -> Decoder:
    if arguments.burst_length is not None:
        name = "--burst-length, which counts the training,"
        checks.whole(name, arguments.burst_length, training.shape[1])
    return Decoder(
        antennas,
        training,
        points,
        sps=arguments.sps,
        burst_length=arguments.burst_length,
        search={
            "false_alarm_rate": arguments.false_alarm_rate,
            "max_carrier_offset": arguments.max_carrier_offset,
        },
        algorithm=arguments.algorithm,
        window=arguments.window,
        delay=arguments.delay,
    )


def _no_burst(arguments: argparse.Namespace, recording: Recording, training_length: int) -> str:
    opening = f"no burst was found in {recording.name} ({_extent(recording)})"
    if recording.rows < training_length * arguments.sps:
        return f"{opening}: it is shorter than the training"
    return (
        f"{opening}. Check --training, --sps ({arguments.sps}) and --max-carrier-offset "
        f"({arguments.max_carrier_offset:g}), and for raw files --antennas and --datatype"
    )


def _extent(recording: Recording) -> str:
    return (
        f"{recording.rows} samples of {recording.antennas} antenna{'s' * (recording.antennas > 1)}"
    )
