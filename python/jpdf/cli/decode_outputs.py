# SPDX-License-Identifier: GPL-3.0-or-later
"""The files that `jpdf decode` writes, or standard output in place of one."""

import argparse
import csv
import io
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import IO

import numpy as np

from .. import checks
from ..decode.annotations import annotation_files
from ..dsp.bits import Demapper
from ..io.array_writers import writer_for
from ..io.pipes import STANDARD_STREAM
from ..io.writing import check_outputs, whole_files

TABLE_VERSION = 1  # of the JSON that --table writes
_SUFFIXES = {"--plot": (".png", ".pdf", ".svg"), "--table": (".csv", ".json")}


@contextmanager
def open_outputs(
    arguments: argparse.Namespace, inputs: Iterable[Path]
) -> Iterator[dict[str, IO[bytes]]]:
    """Opens the files that the flags ask for, and yields them by flag, such as "--table".

    While an output goes to standard output, all printing goes to standard error.
    """
    names = {f"--{flag}": vars(arguments)[flag] for flag in ("output", "table", "plot", "packets")}
    piped = [flag for flag, name in names.items() if name == STANDARD_STREAM]
    paths = {
        flag: Path(name) for flag, name in names.items() if name not in (None, STANDARD_STREAM)
    }
    for flag in paths.keys() & _SUFFIXES:
        checks.one_of(f"the suffix of {flag}", paths[flag].suffix.lower(), _SUFFIXES[flag])
    if arguments.annotations:
        paths |= annotation_files(arguments.annotations)
    check_outputs(paths, inputs)
    if len(piped) > 1:
        raise ValueError(f"{' and '.join(piped)} cannot share standard output")
    if piped and piped != ["--table"] and sys.stdout.isatty():
        raise ValueError(f"{piped[0]} - writes raw bytes, so pipe or redirect standard output")
    with ExitStack() as stack:
        drafts = stack.enter_context(whole_files(paths.values()))
        files = {flag: drafts[path] for flag, path in paths.items()}
        if piped:
            files[piped[0]] = stack.enter_context(_standard_output())
        yield files


@contextmanager
def _standard_output() -> Iterator[IO[bytes]]:
    stream = sys.stdout.buffer
    try:
        with redirect_stdout(sys.stderr):
            yield stream
        stream.flush()
    except BrokenPipeError:
        # Python flushes standard output at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise OSError("the program that read standard output has closed it") from None


class SymbolFile:
    """Writes `--output`: the soft symbols or their bits. Without a `file` it does nothing."""

    def __init__(
        self, arguments: argparse.Namespace, file: IO[bytes] | None, points: np.ndarray, users: int
    ) -> None:
        self._name, self._payload_only = arguments.output, arguments.payload_only
        # With --bits: the right shifts that give an index's bits, the most significant first.
        self._shifts = np.arange(Demapper(points).bits)[::-1, None] if arguments.bits else None
        kind, width = np.uint8 if arguments.bits else np.complex64, users if users > 1 else None
        self._writer = file and writer_for(Path(self._name))(file, kind, width, time_last=True)

    def write(self, symbols: np.ndarray, indices: np.ndarray, is_payload: np.ndarray) -> None:
        """Appends soft symbols or decisions, each shaped (users, n). `is_payload` is (n,)."""
        if not self._writer:
            return
        rows = (symbols if self._shifts is None else indices).T
        rows = rows[is_payload] if self._payload_only else rows
        if self._shifts is not None:
            rows = (rows[:, None] >> self._shifts & 1).reshape(-1, len(symbols))
        self._writer.write(rows)

    def finish(self) -> str:
        """Completes the file, and returns a sentence on what was written."""
        if not self._writer:
            return "Give --output to keep the symbols."
        self._writer.finish()
        unit = "symbols" if self._shifts is None else "bits"
        return f"Wrote {self._writer.rows} {unit} to {shown(self._name)}."


class TableFile:
    """Writes `--table`, a row at a time. An unknown value is empty in CSV, and null in JSON.

    In JSON, `key` names the list of rows.
    """

    def __init__(self, name: str, file: IO[bytes], key: str) -> None:
        self._file, self._key, self._rows = file, key, 0
        self._is_json = name.lower().endswith(".json")

    def add(self, row: Mapping[str, object]) -> None:
        cells = {name: _table_value(value) for name, value in row.items()}
        text = io.StringIO()
        if self._is_json:
            text.write("," if self._rows else f'{{"version": {TABLE_VERSION}, "{self._key}": [')
            text.write(f"\n  {json.dumps(cells)}")
        else:
            values = (int(value) if isinstance(value, bool) else value for value in cells.values())
            csv.writer(text, lineterminator="\n").writerows(
                [values] if self._rows else [cells, values]
            )
        self._file.write(text.getvalue().encode())
        self._rows += 1

    def finish(self) -> None:
        if self._is_json:
            self._file.write(b"\n]}\n")


def shown(name: str) -> str:
    """What messages call an output."""
    return "standard output" if name == STANDARD_STREAM else name


def _table_value(value: object) -> object:
    """A value that JSON can hold: no NumPy types, and None for NaN or infinity."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else None
    return value
