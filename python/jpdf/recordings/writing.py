"""Writes files whole or not at all, and never over an input."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike
from sigmf import SigMFFile

from .. import __version__

_HEADER_BYTES = 128  # of a .npy file; room for any shape of two axes


def check_outputs(outputs: Mapping[str, Path], inputs: Iterable[Path] = ()) -> None:
    """`outputs` are by the name of their argument."""
    taken: dict[Path, str] = {}
    for label, path in outputs.items():
        if path.exists() and any(path.samefile(other) for other in inputs):
            raise ValueError(f"{label} would overwrite {path}, which is an input")
        if path.exists() and not path.is_file():
            raise ValueError(f"{label} must be a regular file, and {path} is not")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"{label} is in {path.parent}, which is not a folder")
        if not os.access(path.resolve().parent, os.W_OK):
            raise ValueError(f"{label} is in {path.parent}, which is not writable")
        if (other := taken.setdefault(path.resolve(), label)) != label:
            raise ValueError(f"{other} and {label} are the same file, {path}")


@contextmanager
def whole_files(paths: Iterable[Path]) -> Iterator[dict[Path, IO[bytes]]]:
    """The files take their names only once all have been written and closed."""
    drafts = {
        path: path.resolve().with_name(f".jpdf-{os.urandom(6).hex()}.partial") for path in paths
    }
    try:
        with ExitStack() as stack:
            yield {path: stack.enter_context(draft.open("xb")) for path, draft in drafts.items()}
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


class ArrayWriter:
    """Grows an array by rows: as .npy if `path` ends so, and otherwise as raw numbers.

    With `time_last`, a .npy file is shaped (width, n) rather than (n, width).
    """

    def __init__(
        self,
        path: Path,
        file: IO[bytes],
        dtype: DTypeLike,
        width: int | None = None,
        time_last: bool = False,
    ) -> None:
        self._file, self._dtype = file, np.dtype(dtype).newbyteorder("<")
        self._is_npy = path.suffix.lower() == ".npy"
        self._width, self._time_last = width, time_last
        self.rows = 0
        if self._is_npy:
            file.seek(_HEADER_BYTES)

    def write(self, rows: np.ndarray) -> None:
        self._file.write(np.asarray(rows, self._dtype).tobytes())
        self.rows += len(rows)

    def finish(self) -> None:
        if not self._is_npy:
            return
        shape = (self.rows,) if self._width is None else (self.rows, self._width)
        is_fortran = self._time_last and self._width is not None
        header = {
            "descr": self._dtype.str,
            "fortran_order": is_fortran,
            "shape": shape[::-1] if is_fortran else shape,
        }
        self._file.seek(0)
        npy.write_array_header_1_0(self._file, header)
        assert self._file.tell() == _HEADER_BYTES


class SigmfWriter:
    """Grows a cf32_le recording by rows."""

    def __init__(self, meta: IO[bytes], data: IO[bytes], fields: Mapping[str, object]) -> None:
        self._meta, self._data, self._fields = meta, data, fields
        self._digest = hashlib.sha512()

    def write(self, rows: np.ndarray) -> None:
        data = np.asarray(rows, "<c8").tobytes()
        self._digest.update(data)
        self._data.write(data)

    def finish(self) -> None:
        file = SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:recorder": f"gr-jpdf {__version__}",
                "core:sha512": self._digest.hexdigest(),
                **self._fields,
            }
        )
        file.add_capture(0)
        file.validate()
        self._meta.write(f"{file.dumps()}\n".encode())
