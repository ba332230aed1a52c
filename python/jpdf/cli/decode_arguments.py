# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of `jpdf decode`."""

import argparse
import ast
import math
import re
from pathlib import Path
from typing import NamedTuple

from ..dsp.constellation import NAMES, OFFSET_NAMES
from ..dsp.signalling import DIFFERENTIAL_CODES
from ..receivers.streaming.registry import ALGORITHMS

_HERTZ = re.compile(r"(?P<number>.*?) ?(?P<prefix>[kKMG]?)(?P<unit>(?i:hz|bd|baud|sps)?)")


class OffsetLimit(NamedTuple):
    """The value of `--max-carrier-offset`."""

    size: float
    is_in_hertz: bool  # otherwise it is in cycles per symbol


def frequency(text: str) -> float:
    """Parses a frequency such as 9600, 48k or 2.4MHz, and returns it in Hz."""
    parts = _HERTZ.fullmatch(text.strip())
    if not parts or not math.isfinite(number := float(parts["number"])):
        raise ValueError(text)
    return number * 1000.0 ** ("", "K", "M", "G").index(parts["prefix"].upper())


def offset(text: str) -> OffsetLimit:
    """Parses a carrier offset, which is in Hz if it ends in a letter, as in 500Hz or 2k."""
    return OffsetLimit(frequency(text), text.strip()[-1].isalpha())


def option(text: str) -> tuple[str, object]:
    """Parses NAME=VALUE. The value is a Python literal if it can be, and otherwise text."""
    name, value = text.split("=", 1)
    name = name.strip().replace("-", "_")
    try:
        return name, ast.literal_eval(value.strip().capitalize())  # so that true is True
    except (ValueError, SyntaxError, TypeError, RecursionError):
        return name, value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse would take -12e3 and -12k for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="WAV, SigMF, File Meta Sink, NumPy, MATLAB or HDF5 (FILE:NAME picks an array), raw "
        "samples, or - for standard input; the antennas of several files go side by side",
    )
    training = _add_signal(parser)
    _add_outputs(parser)
    _add_packets(parser, training)
    _add_recording(parser)
    _add_receiver(parser)


def _add_signal(parser: argparse.ArgumentParser) -> argparse.Action:
    """Adds the flags that describe the signal. Returns the action of `--training`."""
    add = parser.add_argument_group("the signal (HZ is such as 9600, 48k or 2.4M)").add_argument
    training = add(
        "--training",
        required=True,
        metavar="WORD",
        help="the known symbols as hex (0x1ACFFC1D) or bits (0b1011...), or a file of "
        "those, of symbols or of indices: text, CSV, .npy, .mat or raw",
    )
    add(
        "--constellation",
        default="qpsk",
        metavar="NAME",
        help=f"{', '.join(NAMES)}, or a file of points (default: %(default)s); or "
        f"{', '.join(OFFSET_NAMES)}, for which each bit counts as one symbol",
    )
    add(
        "--differential",
        choices=DIFFERENTIAL_CODES,
        metavar="CODE",
        help="the sender's differential code: nrzi (a zero changes the level) or nrz-m (a one "
        "does) for bpsk, oqpsk, msk and gmsk, or gsm for msk and gmsk",
    )
    add(
        "--sync-constellation",
        metavar="NAME",
        help="the constellation of the training's bits or indices (default: the payload's)",
    )
    add("--symbol-rate", type=frequency, metavar="HZ", help="in baud")
    add(
        "--sps",
        type=float,
        metavar="X",
        help="samples per symbol, in place of --symbol-rate (default: 1)",
    )
    add(
        "--center-frequency",
        type=frequency,
        metavar="HZ",
        help="where the signal lies, from the file's zero (default: 0; real samples need it)",
    )
    add(
        "--burst-length",
        type=int,
        metavar="N",
        help="in symbols, with the training (default: up to the next burst)",
    )
    return training


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to write (- is standard output)").add_argument
    add("--output", "-o", metavar="FILE", help="the soft symbols: .npy, .mat, .csv, or else raw")
    add("--bits", action="store_true", help="write bits instead, one per byte")
    add("--payload-only", action="store_true", help="leave out the training and the pilots")
    add("--table", metavar="FILE", help="the table of bursts: .csv or .json")
    add("--plot", type=Path, metavar="FILE", help="a picture of the bursts: .png, .pdf or .svg")
    add(
        "--annotations",
        type=Path,
        metavar="FILE",
        help="a .sigmf-meta that marks the bursts, beside a copy of the first antenna",
    )


def _add_packets(parser: argparse.ArgumentParser, training: argparse.Action) -> None:
    """Adds the packet link's flags. Giving `--packets` makes `--training` optional."""

    def file(name: str) -> str:
        training.required = False  # in time: argparse checks this only after parsing
        return name

    add = parser.add_argument_group(
        "recordings of the packet link, at --sps 2 by default"
    ).add_argument
    add(
        "--packets", type=file, metavar="FILE", help="write the packets' bytes; needs no --training"
    )
    add(
        "--senders",
        type=int,
        nargs="+",
        metavar="N",
        help="the senders to search for (default: 0 1 2 3)",
    )


def _add_recording(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what the files do not say, or say wrongly")
    add = group.add_argument
    add("--sample-rate", type=frequency, metavar="HZ", help="for files that state none")
    add(
        "--antennas",
        type=int,
        metavar="N",
        help="the number in all the files together (default for raw files: one per file)",
    )
    add(
        "--datatype",
        metavar="TYPE",
        help="the sample type of raw files, such as cu8 or ci16_le (default: cf32_le)",
    )
    add(
        "--antenna-axis",
        type=int,
        choices=(0, 1),
        help="which axis of a NumPy, MATLAB or HDF5 array holds the antennas",
    )
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--iq",
        dest="is_iq",
        action="store_const",
        const=True,
        help="real channels are pairs of I and Q (assumed of exactly two)",
    )
    either(
        "--real",
        dest="is_iq",
        action="store_const",
        const=False,
        help="each real channel is an antenna",
    )
    add("--swap-iq", action="store_true", help="I and Q are swapped: the spectrum is mirrored")
    add("--no-align", action="store_true", help="ignore the times at which the files start")


def _add_receiver(parser: argparse.ArgumentParser) -> None:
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
        type=offset,
        default="0.01",
        metavar="F",
        help="in cycles per symbol, or with a unit, as in 500Hz (default: %(default)s)",
    )
    add(
        "--algorithm",
        choices=ALGORITHMS,
        default="jpdf",
        metavar="NAME",
        help="%(choices)s (default: %(default)s)",
    )
    add("--window", type=int, metavar="N", help="the symbols that the filter spans")
    add("--delay", type=int, metavar="N", help="the decision delay, in symbols")
    add(
        "--cancel-users",
        action=argparse.BooleanOptionalAction,
        help="subtract users from each other",
    )
    add("--threads", type=int, metavar="N", help="how many bursts to detect at once (default: 1)")
    add(
        "--option",
        type=option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other option of the receiver, such as branches=4; may be repeated",
    )
