# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the flags of `jpdf decode` into a training, a recording and a tuning."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import checks
from ..decode.tuning import Tuning
from ..dsp.constellation import OFFSET_NAMES, constellation_points
from ..dsp.known_symbols import training_symbols
from ..io.reading import Recording
from ..io.source import Hints, log
from ..io.symbols import load_symbols, load_training

# The training's RMS amplitude over the constellation's. Outside this range, about 2.5 dB either
# way, the two were probably given on different scales.
_PLAUSIBLE_LEVEL_RATIOS = (0.75, 1.33)


@dataclass(frozen=True)
class KnownSignal:
    """What the user knows of the transmitted signal."""

    training: np.ndarray  # (users, length)
    points: np.ndarray  # the payload's constellation
    constellation: object  # those points, or the name of a modulation that sends them as bits
    files: list[Path]  # from which the training and the constellations were read
    # A sentence on each empty column in the training's file, to be shown if no burst is found.
    empty_columns: list[str]


def read_signal(arguments: argparse.Namespace) -> KnownSignal:
    """Reads the training and the constellation, and warns if their levels disagree."""
    name = arguments.constellation
    is_offset = name.lower() in OFFSET_NAMES
    if arguments.sync_constellation and (is_offset or arguments.differential):
        flag = f"--constellation {name}" if is_offset else "--differential"
        raise ValueError(f"--sync-constellation does not go with {flag}, whose training is bits")
    points, files = _constellation("bpsk" if is_offset else name)
    sync_points, sync_files = points, list[Path]()
    if arguments.sync_constellation:
        sync_points, sync_files = _constellation(arguments.sync_constellation)
    empty_columns: list[str] = []
    try:
        training, training_files = _training(arguments.training, sync_points, empty_columns)
    except ValueError as error:
        if not empty_columns:
            raise
        raise ValueError(f"{empty_columns[0]}, and {error}") from error
    sent = abs(training[np.nan_to_num(training) != 0].astype(complex))
    ratio = np.sqrt(np.mean(sent**2) / np.mean(abs(points) ** 2))
    if not _PLAUSIBLE_LEVEL_RATIOS[0] < ratio < _PLAUSIBLE_LEVEL_RATIOS[1]:
        log.warning(
            "the training is %.3g times as large as the constellation: unless it was sent so, "
            "scale it, or give --constellation a file of the points that were sent",
            ratio,
        )
    files = [*files, *sync_files, *training_files]
    return KnownSignal(training, points, name if is_offset else points, files, empty_columns)


def _training(
    argument: str, points: np.ndarray, empty_columns: list[str]
) -> tuple[np.ndarray, list[Path]]:
    symbols, files = load_training(argument, points, empty_columns)
    name = files[0] if files else "--training"
    if symbols.ndim == 2 and len(symbols) > symbols.shape[1]:
        raise ValueError(
            f"{name} is shaped {symbols.shape}, but a training has one row per user: transpose it"
        )
    return training_symbols(f"the training in {name}", symbols), files


def open_recording(arguments: argparse.Namespace, least_rows: int) -> Recording:
    """Opens the files. `least_rows`, the training's length, helps to find an array's time axis."""
    if arguments.antennas is not None:
        checks.whole("--antennas", arguments.antennas, 1, checks.MAX_ANTENNAS)
    for flag in ("sample_rate", "symbol_rate"):
        if (rate := vars(arguments)[flag]) is not None:
            checks.real(f"--{flag.replace('_', '-')}", rate, 1e-6, 1e12)
    hints = Hints(
        antennas=arguments.antennas,
        antenna_axis=arguments.antenna_axis,
        datatype=arguments.datatype,
        least_rows=least_rows,
        sample_rate=arguments.sample_rate,
        is_iq=arguments.is_iq,
        has_center=arguments.center_frequency is not None,
        aligns=not arguments.no_align,
    )
    return Recording(arguments.files, hints)


def find_tuning(arguments: argparse.Namespace, recording: Recording, default_sps: int) -> Tuning:
    """Works out how to bring the signal to baseband, converting the flags from Hz.

    The centre frequency becomes cycles per sample, and the largest carrier offset becomes cycles
    per symbol.
    """
    sps, rate = _rates(arguments, recording, default_sps)
    center = arguments.center_frequency or 0.0
    if center:
        nyquist = _require_sample_rate(rate, "--center-frequency", recording) / 2
        if abs(center) > nyquist:
            # The user may have given the frequency on the air. If so, name the right value.
            within = center - (recording.frequency or 0)
            raise ValueError(
                f"--center-frequency counts from the file's zero, so it must be within "
                f"{nyquist:.10g} Hz of 0, not {center:.10g}"
                + f": the signal is at {within:.10g}"
                * (abs(within) <= nyquist)
            )
        center /= 2 * nyquist
    max_offset, is_in_hertz = arguments.max_carrier_offset
    if is_in_hertz:
        baud = _require_sample_rate(rate, "--max-carrier-offset in Hz", recording) / sps
        max_offset = checks.real("--max-carrier-offset in Hz", max_offset, 0, baud / 2) / baud
    checks.real(
        "--max-carrier-offset, in cycles per symbol unless it ends in Hz,", max_offset, 0, 0.5
    )
    return Tuning(sps, rate, center, max_offset, arguments.swap_iq, recording.is_real)


def _rates(
    arguments: argparse.Namespace, recording: Recording, default_sps: int
) -> tuple[float, float | None]:
    """The samples per symbol, and the sample rate in Hz if that is known."""
    sps, baud, rate = arguments.sps, arguments.symbol_rate, recording.sample_rate
    if sps is not None:
        checks.real("--sps", sps, 1, checks.MAX_SPS)
    if not baud:
        return sps or default_sps, rate
    rate = _require_sample_rate(rate or (sps and sps * baud), "--symbol-rate", recording)
    quotient = f"{rate:.10g} samples per second over --symbol-rate {baud:.10g}"
    if sps and abs(rate / baud / sps - 1) > 1e-6:
        raise ValueError(f"--sps is {sps:g}, but {quotient} is {rate / baud:g}: give only one")
    return checks.real(f"sps, which is {quotient},", rate / baud, 1, checks.MAX_SPS), rate


def _require_sample_rate(rate: float | None, flag: str, recording: Recording) -> float:
    if not rate:
        raise ValueError(f"{flag} needs --sample-rate, because {recording.name} states none")
    return rate


def _constellation(name: str) -> tuple[np.ndarray, list[Path]]:
    """The points of a named constellation or in a file, and the files that were read."""
    if "." in name or Path(name).is_file():
        points, path = load_symbols(name)
        return constellation_points(points), [path]
    return constellation_points(name), []
