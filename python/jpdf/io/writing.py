# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes files completely or not at all, and never over an input."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from sigmf import SigMFFile

from .. import __version__, checks
from .named_stream import NamedStream


def check_outputs(outputs: Mapping[str, Path], inputs: Iterable[Path] = ()) -> None:
    """Raises ValueError for an output that cannot be written, or that would replace an input.

    Args:
        outputs: The paths to be written, each under the name by which messages call it.
        inputs: The files that are being read. By default there are none.
    """
    taken: dict[Path, str] = {}
    for label, path in outputs.items():
        if path.exists() and any(path.samefile(other) for other in inputs):
            raise ValueError(f"{label} would overwrite {path}, which is an input")
        if path.exists() and not path.is_file():
            raise ValueError(f"{label} must be a regular file, and {path} is not")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"{label} is in {path.parent}, which is not a folder")
        if not os.access(path.resolve().parent, os.W_OK):
            raise ValueError(
                f"{label} is in {path.parent}, which is not writable: cannot write {path}"
            )
        if (other := taken.setdefault(path.resolve(), label)) != label:
            raise ValueError(f"{other} and {label} are the same file, {path}")


@contextmanager
def whole_files(paths: Iterable[Path]) -> Iterator[dict[Path, IO[bytes]]]:
    """Opens files for writing. They take their names only once all are written and closed.

    Until then they are hidden drafts, which an error or an interruption removes. An error still
    names the file that the user asked for.
    """
    drafts = {
        path: path.resolve().with_name(f".jpdf-{os.urandom(6).hex()}.partial") for path in paths
    }
    try:
        with ExitStack() as stack:
            files = {}
            for path, draft in drafts.items():
                with checks.writing(path):
                    files[path] = cast(IO[bytes], NamedStream(draft.open("xb"), str(path)))
                stack.callback(files[path].close)
            yield files
        for path, draft in drafts.items():
            with checks.writing(path):
                draft.replace(path.resolve())
    finally:
        for draft in drafts.values():
            with suppress(OSError):  # it may never have been made
                draft.unlink()


class SigmfWriter:
    """Writes a SigMF recording of complex64 samples, a few rows at a time.

    Args:
        meta: The .sigmf-meta file, open for writing.
        data: The .sigmf-data file, open for writing.
        fields: Further global fields, such as `core:sample_rate`.
    """

    def __init__(self, meta: IO[bytes], data: IO[bytes], fields: Mapping[str, object]) -> None:
        self._meta, self._data, self._fields = meta, data, fields
        self._digest = hashlib.sha512()

    def write(self, rows: np.ndarray) -> None:
        """Appends samples, shaped (n, antennas) or (n,)."""
        data = np.asarray(rows, "<c8").tobytes()
        self._digest.update(data)
        self._data.write(data)

    def finish(
        self,
        capture: Mapping[str, object] | None = None,
        annotations: Iterable[Mapping[str, Any]] = (),
    ) -> None:
        """Writes the metadata, with the fields of its one capture, and with any annotations."""
        file = SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:recorder": f"gr-jpdf {__version__}",
                "core:sha512": self._digest.hexdigest(),
                **self._fields,
            }
        )
        file.add_capture(0, dict(capture or {}))
        file.validate()
        # The library's add_annotation is too slow: it sorts all the annotations at every call.
        file.get_annotations().extend(sorted(annotations, key=lambda a: a["core:sample_start"]))
        self._meta.write(f"{file.dumps()}\n".encode())
