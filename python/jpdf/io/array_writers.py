# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes an array a few rows at a time, as raw numbers or as a .npy, .csv or .mat file."""

import shutil
import struct
import tempfile
from contextlib import closing
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from .. import __version__, checks
from .named_stream import NamedStream


class ArrayWriter:
    """Writes raw numbers, as a File Source reads them. Subclasses add a format's header.

    Args:
        file: Open for writing. The .npy and .mat formats need to seek in it.
        dtype: The type in which the numbers are stored, little-endian.
        width: The numbers per row. The default, None, gives an array with one axis.
        time_last: Whether a .npy file is shaped (width, n), rather than the default (n, width).
    """

    def __init__(
        self, file: IO[bytes], dtype: DTypeLike, width: int | None = None, time_last: bool = False
    ) -> None:
        self._file, self._dtype = file, np.dtype(dtype).newbyteorder("<")
        self._width, self._time_last = width, time_last
        self.rows = 0
        self._begin()

    def write(self, rows: np.ndarray) -> None:
        """Appends rows, shaped (n, width) or (n,)."""
        self._append(np.asarray(rows, self._dtype))
        self.rows += len(rows)

    def finish(self) -> None:
        """Completes the file."""

    def _begin(self) -> None:
        """Leaves room for a header, or writes it."""

    def _append(self, rows: np.ndarray) -> None:
        self._file.write(rows.tobytes())


class _NpyWriter(ArrayWriter):
    """NumPy's format. The header is written last, once the number of rows is known."""

    _HEADER_BYTES = 128  # room for any shape of two axes

    def _begin(self) -> None:
        self._file.seek(self._HEADER_BYTES)

    def finish(self) -> None:
        shape = (self.rows,) if self._width is None else (self.rows, self._width)
        is_fortran = self._time_last and self._width is not None
        header = {
            "descr": self._dtype.str,
            "fortran_order": is_fortran,
            "shape": shape[::-1] if is_fortran else shape,
        }
        self._file.seek(0)
        npy.write_array_header_1_0(self._file, header)
        assert self._file.tell() == self._HEADER_BYTES


class _CsvWriter(ArrayWriter):
    """One line of titles, then a column of bits, or columns of I and Q, for each user."""

    def _begin(self) -> None:
        parts = ("i", "q") if self._dtype.kind == "c" else ("bit",)
        users = [f"user{user + 1}_" for user in range(self._width)] if self._width else [""]
        self._columns = [user + part for user in users for part in parts]
        self._file.write(",".join(self._columns).encode() + b"\n")

    def _append(self, rows: np.ndarray) -> None:
        numbers = np.ascontiguousarray(rows).view(rows.real.dtype).reshape(-1, len(self._columns))
        np.savetxt(self._file, numbers, "%.9g", ",")


class _MatWriter(ArrayWriter):
    """A version 5 MAT-file with one variable, shaped (width, n).

    SciPy's writer is not used, because it needs the whole array in memory.
    """

    _HEADER_BYTES = 192  # the file's header and the variable's, up to the first number
    _MAX_BYTES = (1 << 31) - 256  # of numbers: a variable holds 2 GB, with its header
    _INT8, _UINT8, _INT32, _UINT32, _SINGLE, _MATRIX = 1, 2, 5, 6, 7, 14  # MAT-file data types
    _UINT8_CLASS, _COMPLEX_SINGLE_CLASS = 9, 0x807

    def _begin(self) -> None:
        self._file.seek(self._HEADER_BYTES)
        # The format stores all the real parts before all the imaginary parts. The imaginary parts
        # therefore wait in a temporary file, in the same folder as the output.
        name = self._file.name
        with checks.writing(name):
            scratch = tempfile.TemporaryFile(dir=Path(name).resolve().parent)  # noqa: SIM115
        self._imaginary = NamedStream(scratch, name)

    def _append(self, rows: np.ndarray) -> None:
        if (self.rows + len(rows)) * (self._width or 1) * rows.itemsize > self._MAX_BYTES:
            raise ValueError(
                f"cannot write {self._file.name}: a .mat file holds at most 2 GB: "
                "write a .npy or a raw file instead"
            )
        self._file.write(rows.real.tobytes())
        if rows.dtype.kind == "c":
            self._imaginary.write(rows.imag.tobytes())

    def finish(self) -> None:
        is_complex, size = self._dtype.kind == "c", self._file.tell() - self._HEADER_BYTES
        tag = struct.pack("<II", self._SINGLE if is_complex else self._UINT8, size)
        padding = bytes(-size % 8)
        self._file.write(padding)
        with closing(self._imaginary) as imaginary:
            if is_complex:
                self._file.write(tag)
                imaginary.seek(0)
                shutil.copyfileobj(imaginary, self._file)
                self._file.write(padding)
        name = b"symbols" if is_complex else b"bits"
        kind = self._COMPLEX_SINGLE_CLASS if is_complex else self._UINT8_CLASS
        header = [
            f"MATLAB 5.0 MAT-file, written by gr-jpdf {__version__}".encode().ljust(116),
            struct.pack("<8xH2s", 0x100, b"IM"),
            struct.pack("<II", self._MATRIX, self._file.tell() - 136),
            struct.pack("<III4x", self._UINT32, 8, kind),
            struct.pack("<IIii", self._INT32, 8, self._width or 1, self.rows),
            struct.pack("<II8s", self._INT8, len(name), name),
            tag,
        ]
        self._file.seek(0)
        self._file.write(b"".join(header))


def writer_for(path: Path) -> type[ArrayWriter]:
    """The writer that the file's suffix asks for. Any unknown suffix means raw numbers."""
    by_suffix = {".npy": _NpyWriter, ".csv": _CsvWriter, ".mat": _MatWriter}
    return by_suffix.get(path.suffix.lower(), ArrayWriter)
