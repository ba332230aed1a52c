# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a training or a constellation, from a file or from the command line."""

import re
from pathlib import Path

import numpy as np

from .. import checks, installation
from ..dsp.constellation import Constellation
from ..dsp.sequences import symbols_from_bits
from . import binary, formats, npy, symbol_text
from .arrays import records_to_complex
from .pipes import Pipe
from .source import Hints, log

MAX_SYMBOLS = 1 << 24
MAX_TEXT_BYTES = 1 << 24
# Hex or bits that were typed on the command line, in place of a file's name.
_TYPED_BITS = re.compile(r"\s*(0[xb][^./]*|[\da-f][\da-f\s,:_]{3,})", re.IGNORECASE)


def load_training(
    name: str, points: np.ndarray, empty_columns: list[str] | None = None
) -> tuple[np.ndarray, list[Path]]:
    """Reads a training that is given as symbols, as indices or as bits.

    Args:
        name: A file, or hex or bits such as "0x1ACFFC1D".
        points: The constellation that bits and indices pick from, shaped (size,).
        empty_columns: If a list is given, it gains a sentence for each column of a text file that
            may have lost its numbers.

    Returns:
        The symbols, shaped (length,) or (users, length), and the files that were read.
    """
    if _TYPED_BITS.fullmatch(name) and not _is_file(name):
        return symbols_from_bits(name, points), []
    values, path = _load(name, len(points), empty_columns)
    if values.dtype == bool and values.ndim == 1:
        return _from_bits(name, values, points), [path]
    symbols = _pair_iq_values(name, _as_complex(name, values), points)
    # Whole numbers that are not points of the constellation are bits, or else indices.
    known = symbols[~np.isnan(symbols)]
    distinct = np.unique(known)
    are_whole = len(distinct) > 1 and (distinct == abs(np.rint(distinct.real))).all()
    if not are_whole or np.isin(distinct, points).all():
        return symbols, [path]
    lowest, highest = distinct.real[[0, -1]]
    if highest == 1 and len(points) > 2 and len(known) == symbols.size:
        rows = [_from_bits(name, row, points) for row in np.atleast_2d(symbols.real)]
        return np.array(rows), [path]
    index_base = int(lowest == 1 and highest == len(points))  # MATLAB counts from 1
    if highest - index_base >= len(points):
        raise ValueError(
            f"{name} holds whole numbers up to {highest:g}, which are neither symbols nor indices "
            f"into the {len(points)} points of the constellation. Hex needs 0x before it"
        )
    log.info("%s is taken as indices into the constellation, counted from %d", name, index_base)
    picked = points[np.nan_to_num(symbols.real - index_base).astype(int)]
    return np.where(np.isnan(symbols), symbols, picked), [path]


def load_symbols(name: str) -> tuple[np.ndarray, Path]:
    """The numbers in a file as they stand, such as a constellation's points, and its path."""
    values, path = _load(name, 0)
    return _as_complex(name, values), path


def _pair_iq_values(name: str, symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Pairs real numbers as I and Q, if they are interleaved or in two rows.

    They are paired only if the pairs fall on the constellation's points, and the numbers alone have
    too little energy to be symbols.
    """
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
    name: str, point_count: int, empty_columns: list[str] | None = None
) -> tuple[np.ndarray, Path]:
    """The numbers in a file or a pipe of any format, and its path.

    A raw file may hold indices below `point_count`.
    """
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
    return _load_raw(path, data, point_count), path


def _parse(name: str, data: bytes, empty_columns: list[str] | None) -> np.ndarray:
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(f"{name} is over {MAX_TEXT_BYTES >> 20} MB of text: save it as .npy")
    return symbol_text.parse_symbols(name, data, empty_columns)


def _load_raw(path: Path, data: bytes, point_count: int) -> np.ndarray:
    """Reads a raw file as indices, as a File Sink of integers writes them, or else as symbols."""
    for width in () if _could_be_symbols(data) else (8, 4, 2, 1):
        if len(data) % width == 0:
            indices = np.frombuffer(data, f"<u{width}")
            if indices.max() < point_count:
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
    """Whether the bytes are plausible as complex64. Other data gives wildly varying sizes."""
    with np.errstate(all="ignore"):
        sizes = abs(np.frombuffer(data[: len(data) // 8 * 8], "<c8").astype(complex))
    sizes = sizes[sizes > 0]
    return bool(sizes.size and sizes.min() > max(1e-25, 1e-20 * sizes.max()))


def _as_complex(name: str, values: np.ndarray) -> np.ndarray:
    """Converts to complex64. Records of I and Q, or a last axis of two real numbers, are paired."""
    array = records_to_complex(np.asarray(values)).squeeze()
    if array.dtype.kind != "c" and array.ndim > 1 and array.shape[-1] == 2 < array.shape[-2]:
        array = array[..., 0] + 1j * array[..., 1]
    return checks.complex_array(name, array.astype(np.uint8) if array.dtype == bool else array)
