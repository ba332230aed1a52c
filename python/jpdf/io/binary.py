# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns bytes of interleaved numbers into rows of samples.

This reads raw files and pipes. Most other formats use it too, once they have found their samples.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sigmf.sigmffile import dtype_info

from .blobs import ByteRange
from .pipes import Pipe
from .source import Hints, SampleSource, log, stated_rate

_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?")
# The names that UHD, SoapySDR and Inspectrum have for SigMF's datatypes. Each is accepted as a
# suffix and as --datatype.
_ALIASES = {
    alias: datatype
    for datatype, aliases in {
        "cf32_le": ("fc32", "cfile"),
        "cf64_le": ("fc64",),
        "ci32_le": ("cs32", "sc32", "c32"),
        "ci16_le": ("cs16", "sc16", "c16"),
        "ci8": ("cs8", "sc8", "c8"),
        "cu8": ("uc8",),
        "rf32_le": ("f32",),
        "rf64_le": ("f64",),
        "ri16_le": ("s16",),
        "ri8": ("s8",),
        "ru8": ("u8",),
    }.items()
    for alias in aliases
}
# These mean integers to Inspectrum, but some people give them to a File Sink's complex64 too.
_AMBIGUOUS_SUFFIXES = (".c32", ".c16", ".c8")
_GQRX_NAME = re.compile(r"_\d{8}_\d{6}_(?P<frequency>\d+)_(?P<rate>\d+)_fc\.raw$", re.IGNORECASE)


@dataclass(frozen=True)
class Datatype:
    """How one sample is stored."""

    number: np.dtype  # of each real sample, or of each I and each Q
    is_real: bool

    @classmethod
    def named(cls, owner: str, name: object) -> "Datatype":
        """Parses SigMF's name for a type, such as ci16_le. Errors name the file `owner`."""
        text = str(name).strip().lower()
        text = _ALIASES.get(text, text)
        if not _DATATYPE.fullmatch(text):
            raise ValueError(
                f"{owner} has the unknown datatype {name!r}: use cf32, cf64, ci16, ci32, cu16 or "
                "cu32 with _le or _be, or ci8 or cu8; real samples have r in place of c"
            )
        info = dtype_info(text)
        return cls(info["component_dtype"], not info["is_complex"])

    @property
    def size(self) -> int:
        """Bytes per sample."""
        return self.number.itemsize * (1 if self.is_real else 2)

    def whole_rows(self, name: str, size: int, antennas: int) -> int:
        """The number of whole rows in `size` bytes. Warns if part of a row is left over."""
        rows, spare = divmod(size, self.size * antennas)
        if spare:
            log.warning(
                "%s is truncated, or its datatype or number of antennas is wrong: "
                "it ends %d bytes into a sample of %d, which is left out",
                *(name, spare, self.size * antennas),
            )
        return rows

    def chunks(self, blocks: Iterable[bytes], antennas: int, rows: int) -> Iterator[np.ndarray]:
        """Decodes blocks of bytes into arrays shaped (n, antennas), with n about `rows`."""
        for data in in_whole_rows(blocks, self.size * antennas, rows):
            numbers = to_float32(np.frombuffer(data, self.number))
            yield (numbers if self.is_real else numbers.view(np.complex64)).reshape(-1, antennas)


def open_raw(path: Path, hints: Hints) -> SampleSource:
    """Opens a file that has no header. Its type comes from the hints, or else from its suffix."""
    contents, antennas = ByteRange.of_file(path), hints.antennas or 1
    if (
        not hints.datatype
        and path.suffix.lower() in _AMBIGUOUS_SUFFIXES
        and _holds_floats(contents)
    ):
        log.info(
            "%s is read as complex64, because its bytes look like floats: "
            "give --datatype %s if they are integers",
            *(path, _ALIASES[path.suffix[1:].lower()]),
        )
        hints = replace(hints, datatype="cf32_le")
    datatype, gqrx = _raw_datatype(path, hints), _GQRX_NAME.search(path.name)
    return SampleSource(
        contents.name,
        (path,),
        datatype.whole_rows(contents.name, contents.size, antennas),
        antennas,
        lambda size: datatype.chunks(contents.blocks(), antennas, size),
        datatype.is_real,
        sample_rate=stated_rate(contents.name, float(gqrx["rate"])) if gqrx else None,
        frequency=float(gqrx["frequency"]) if gqrx else None,
    )


def open_raw_pipe(pipe: Pipe, hints: Hints) -> SampleSource:
    """Opens raw samples in a pipe. Each row is passed on as soon as it has arrived."""
    datatype, antennas = _raw_datatype(pipe.path, hints), hints.antennas or 1

    def chunks(_: int) -> Iterator[np.ndarray]:
        return datatype.chunks(pipe.blocks(), antennas, 1)

    return SampleSource(pipe.name, (pipe.path,), None, antennas, chunks, datatype.is_real)


def in_whole_rows(blocks: Iterable[bytes], row_bytes: int, least_rows: int) -> Iterator[bytearray]:
    """Regroups the blocks into whole rows. Only the last group has fewer than `least_rows`."""
    pending = bytearray()
    for block in blocks:
        pending += block
        if len(pending) >= least_rows * row_bytes:
            whole, pending = pending, pending[len(pending) // row_bytes * row_bytes :]
            del whole[len(whole) - len(pending) :]
            yield whole
    if len(pending) >= row_bytes:
        yield pending[: len(pending) // row_bytes * row_bytes]


def to_float32(numbers: np.ndarray) -> np.ndarray:
    """Converts to float32. Integers are scaled to lie within -1 to 1, as the sigmf library does.

    64-bit integers are not scaled. No ADC makes them: they are NumPy's default type, and scaling
    would shrink their values to almost nothing.
    """
    with np.errstate(all="ignore"):
        if numbers.dtype.kind == "f" or numbers.itemsize == 8:
            return numbers.astype(np.float32, copy=False)
        exact = numbers.astype(np.float32 if numbers.itemsize < 4 else float)
    exact *= 2.0 ** (1 - 8 * numbers.itemsize)
    exact -= numbers.dtype.kind == "u"
    return exact.astype(np.float32, copy=False)


def _holds_floats(contents: ByteRange) -> bool:
    """Whether the first block that is not all zeros looks like float32 samples.

    The integers of a signal are often near zero, and such bytes read as tiny, huge or NaN floats.
    """
    for data in in_whole_rows(contents.blocks(), row_bytes=4, least_rows=1):
        words = np.frombuffer(data, "<u4")
        sizes = abs(words[words != 0].view("<f4"))
        if sizes.size:
            with np.errstate(invalid="ignore"):
                is_plausible = (sizes == 0) | ((sizes > 1e-20) & (sizes < 1e10))
            return bool(is_plausible.mean() > 0.99)
    return False


def _raw_datatype(path: Path, hints: Hints) -> Datatype:
    suffix = path.suffix[1:].lower()
    by_suffix = suffix if suffix in _ALIASES or _DATATYPE.fullmatch(suffix) else "cf32_le"
    datatype = Datatype.named(str(path), hints.datatype or by_suffix)
    return datatype if hints.is_iq is None else replace(datatype, is_real=not hints.is_iq)
