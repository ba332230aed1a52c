# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a training or a constellation, from a file or from the command line."""

import re
from pathlib import Path

import numpy as np

from .. import checks, installation
from ..dsp.constellation import Constellation
from ..dsp.sequences import symbols_from_bits
from . import binary, formats, npy, symbol_text
from .arrays import plain
from .pipes import Pipe
from .source import Hints, log

MAX_SYMBOLS = 1 << 24
MAX_TEXT_BYTES = 1 << 24
_TYPED_BITS = re.compile(r"\s*(0[xb][^./]*|[\da-f][\da-f\s,:_]{3,})", re.IGNORECASE)


def load_training(
    name: str, points: np.ndarray, empty_columns: list[str] | None = None
) -> tuple[np.ndarray, list[Path]]:
    """Symbols, and the file that they came from. Bits and indices pick from `points`.

    `empty_columns` gains a sentence for each column of a text file that may have lost its numbers.
    """
    if _TYPED_BITS.fullmatch(name) and not _is_file(name):
        return symbols_from_bits(name, points), []
    values, path = _load(name, len(points), empty_columns)
    if values.dtype == bool and values.ndim == 1:
        return _from_bits(name, values, points), [path]
    symbols = _paired(name, _complex(name, values), points)
    known = symbols[~np.isnan(symbols)]
    kinds = np.unique(known)
    are_whole = len(kinds) > 1 and (kinds == abs(np.rint(kinds.real))).all()
    if not are_whole or np.isin(kinds, points).all():
        return symbols, [path]
    least, most = kinds.real[[0, -1]]
    if most == 1 and len(points) > 2 and len(known) == symbols.size:
        rows = [_from_bits(name, row, points) for row in np.atleast_2d(symbols.real)]
        return np.array(rows), [path]
    first = int(least == 1 and most == len(points))  # as MATLAB counts
    if most - first >= len(points):
        raise ValueError(
            f"{name} holds whole numbers up to {most:g}, which are neither symbols nor indices "
            f"into the {len(points)} points of the constellation. Hex needs 0x before it"
        )
    log.info("%s is taken as indices into the constellation, counted from %d", name, first)
    picked = points[np.nan_to_num(symbols.real - first).astype(int)]
    return np.where(np.isnan(symbols), symbols, picked), [path]


def load_symbols(name: str) -> tuple[np.ndarray, Path]:
    """The numbers in a file as they stand, such as a constellation's points, and its path."""
    values, path = _load(name, 0)
    return _complex(name, values), path


def _paired(name: str, symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Real numbers may be I and Q in turn, or a row of each. They are if that gives the points."""
    is_pairable = len(symbols) == 2 if symbols.ndim == 2 else symbols.size % 2 == 0
    if symbols.imag.any() or not is_pairable or not np.isfinite(symbols).all():
        return symbols
    i, q = symbols.real if symbols.ndim == 2 else symbols.real.reshape(-1, 2).T
    paired, constellation = i + np.complex64(1j) * q, Constellation(points)
    is_on_points = abs(paired - constellation.decide(paired)).max() < 0.05 * constellation.spacing
    are_small = np.sum(
        symbols.real.astype(float) ** 2
    ) < 0.75 * constellation.energy * np.count_nonzero(symbols)
    if not (is_on_points and are_small):
        return symbols
    log.info("the numbers of %s are taken as pairs of I and Q", name)
    return paired


def _from_bits(name: str, bits: np.ndarray, points: np.ndarray) -> np.ndarray:
    if len(points) > 2:
        log.info("%s is taken as bits, %d to a symbol", name, (len(points) - 1).bit_length())
    return symbols_from_bits(bits, points)


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:  # too long for a name
        return False


def _load(
    name: str, points: int, empty_columns: list[str] | None = None
) -> tuple[np.ndarray, Path]:
    if formats.is_pipe(name):
        pipe = Pipe(name)
        data = pipe.peek(MAX_TEXT_BYTES + 1)
        pipe.close()
        return _parse(name, data, empty_columns), pipe.path
    file = formats.locate(name)
    path = file.path
    if file.format == "npy":
        return npy.load_npy(path, file.variable, MAX_SYMBOLS), path
    if file.format == "mat":
        return installation.load("io.mat").load_mat(path, file.variable, MAX_SYMBOLS), path
    if file.format not in ("text", "raw"):
        raise ValueError(f"{name} must be a text, .npy, .mat, HDF5 or raw file of symbols")
    with path.open("rb") as stream:
        data = stream.read(MAX_TEXT_BYTES + 1)
    if file.format == "text" or symbol_text.is_text(data):
        return _parse(name, data, empty_columns), path
    return _raw(path, data, points), path


def _parse(name: str, data: bytes, empty_columns: list[str] | None) -> np.ndarray:
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(f"{name} is over {MAX_TEXT_BYTES >> 20} MB of text: save it as .npy")
    return symbol_text.parse_symbols(name, data, empty_columns)


def _raw(path: Path, data: bytes, points: int) -> np.ndarray:
    """Indices, as a File Sink of bytes or integers writes them, or else samples."""
    for width in () if _could_be_symbols(data) else (8, 4, 2, 1):
        if len(data) % width == 0:
            indices = np.frombuffer(data, f"<u{width}")
            if indices.max() < points:
                return indices
    source = binary.open_raw(path, Hints())
    rows = checks.whole(f"the number of symbols in {path}", source.rows, 1, MAX_SYMBOLS)
    symbols = next(source.chunks(rows))
    if not _could_be_symbols(symbols.astype(np.complex64).tobytes()):
        raise ValueError(
            f"{path} holds neither complex64 symbols, nor indices into the constellation, nor text"
        )
    return symbols


def _could_be_symbols(data: bytes) -> bool:
    """Other bytes, read as floats, are of wildly different sizes."""
    with np.errstate(all="ignore"):
        sizes = abs(np.frombuffer(data[: len(data) // 8 * 8], "<c8").astype(complex))
    sizes = sizes[sizes > 0]
    return bool(sizes.size and sizes.min() > max(1e-25, 1e-20 * sizes.max()))


def _complex(name: str, values: np.ndarray) -> np.ndarray:
    array = plain(np.asarray(values)).squeeze()
    if array.dtype.kind != "c" and array.ndim > 1 and array.shape[-1] == 2 < array.shape[-2]:
        array = array[..., 0] + 1j * array[..., 1]
    return checks.complex_array(name, array.astype(np.uint8) if array.dtype == bool else array)
