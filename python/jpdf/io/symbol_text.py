# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a list of symbols as people type it, and as spreadsheets, NumPy and MATLAB save it."""

import cmath
import json
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ..dsp.sequences import bits_of
from .source import log

_SIZE = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan"
_IMAGINARY = rf"(?:(?:{_SIZE}) ?\*? ?(?:[ij]|im)|[ij] ?\*? ?(?:{_SIZE})|[ij])"
_BOTH_PARTS = rf"[+-]?(?:{_SIZE}) ?[+-] ?-?{_IMAGINARY}"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?(?:{_SIZE}))??(?:(?P<sign>^| ?[+-] ?-?)(?P<imaginary>{_IMAGINARY}))?"
)
_SPACED = re.compile(rf"{_BOTH_PARTS}(?= |$)")
_STARTS_AS_NUMBER = re.compile(r"[\s,;|]*([+-]? ?(\.?\d|nan\b|inf\b)|[+-][ij]\b|j\d)")
_HAS_FRACTION = re.compile(r"[,;\t|] ?[+-]?\d*\.\d[\de.+ij -]*($|[,;\t|])")
_BARE_HEX = re.compile(r"[\s,;]*([\da-f]{2}[\s,;:_]*)+[\da-f]?")
_COMMENT = re.compile(r"(#(?!n/a|[\w/]+[!?])|//|%|```).*")  # but not a spreadsheet's #REF!
_REMARK = re.compile(r"(?<=[,;\t|]) ?(?!nan|inf)(?=.{0,80}[g-z])[a-z][a-z ]{2,80}$")
_CODE = re.compile(  # around an array that was pasted from a program
    r"^[^=\n\[(]{0,80}(?<!dtype)(\[\d*\] ?)?= ?(?=[\[{(a-z]|0[xb])"  # an assignment
    r"|\b[a-z_.]{2,20}(64|128)?(?=\()|dtype=[\w.]+"  # a call
    r"|\.\.\.$",  # MATLAB's continued line
    re.MULTILINE,
)
_DECIMAL_COMMA = re.compile(r"-0,\d|,0\d|,\d{4}|(?<!\d)0,\d{3}")
_I_NAMES = re.compile(r"\b(i|re|real|in.?phase)\b")
_Q_NAMES = re.compile(r"\b(q|im|imag|imaginary|quadrature)\b")
_SEPARATOR = re.compile(r"[,;\t|]")
_MOST_CELL = 200  # characters in a number


class _Row(NamedTuple):
    line: int
    text: str


class _BadCellError(ValueError):
    pass


def is_text(data: bytes) -> bool:
    encoding = json.detect_encoding(data)
    if encoding.endswith(("-le", "-be")):  # guessed from zeros, which binary numbers have too
        return False
    try:
        return re.search(r"[\x00-\x08\x0e-\x19]", data.decode(encoding)) is None
    except UnicodeDecodeError:
        return False


def parse_symbols(name: str, data: bytes, empty_columns: list[str] | None = None) -> np.ndarray:
    """Complex numbers shaped (length,) or (users, length), or booleans if the text is bits.

    An empty column is skipped. If it may have been meant to hold numbers, a sentence that says
    so is added to `empty_columns`.
    """
    text, is_one_list = _plain_text(data)
    rows = [_Row(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|")]
    first = next((place for place, row in enumerate(rows) if _is_data(row.text)), len(rows))
    header, rows = rows[first - 1].text if first else "", rows[first:]
    has_remarks = any(_REMARK.search(row.text) for row in rows)
    rows = [_Row(row.line, _REMARK.sub("", row.text)) for row in rows]
    if not rows:
        raise ValueError(f"{name} holds no numbers, bits or hex")
    if (bits := _bits(" ".join(row.text for row in rows))) is not None:
        return bits
    table = _table(name, rows)
    symbols = _arranged(name, table, [row.line for row in rows], header, is_one_list)
    if empty_columns is not None and len(table) > 1 and not is_one_list:
        empty_columns += _empty_columns(name, table, header, has_remarks)
    return symbols


def _empty_columns(
    name: str, table: list[list[complex | None]], header: str, has_remarks: bool
) -> list[str]:
    """Describes the columns that are empty or missing. A spacer between columns is harmless."""
    titles = [title.strip() for title in _SEPARATOR.split(header)]
    titles = titles if len(titles) > 1 else []  # or else it is the title of the whole table
    filled = {
        column
        for row in table
        for column, value in enumerate(row)
        if value is not None and not cmath.isnan(value)
    }
    is_one_real_column = len(filled) == 1 and not any(
        value.imag for row in table for value in row if value
    )
    width = max(len(titles), *map(len, table)) - has_remarks
    sentences = []
    for column in sorted(set(range(width)) - filled):
        title = titles[column] if column < len(titles) else ""
        if title:
            sentences.append(f"column {column + 1} ({title[:40]!r}) of {name} is empty")
        elif is_one_real_column and not sentences:
            sentences.append(f"column {column + 1} of {name} is empty")
        if any(names.search(title.replace("_", " ")) for names in (_I_NAMES, _Q_NAMES)):
            log.warning("%s, so the symbols lack their I or their Q", sentences[-1])
    is_titled_as_half = any(names.fullmatch(header.strip()) for names in (_I_NAMES, _Q_NAMES))
    if is_one_real_column and is_titled_as_half:
        sentences.append(f"{name} has only the column {header.strip()!r}, and not both I and Q")
    return sentences


def _plain_text(data: bytes) -> tuple[str, bool]:
    """Without comments, brackets and quotes, and whether one pair of brackets held it all."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = unicodedata.normalize("NFKC", "\n".join(text.splitlines())).lower()
    text = re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\ufeff\u200b\x1a]", "", text))
    text = _CODE.sub("", _COMMENT.sub("", re.sub(" +", " ", text)))
    text = re.sub(r"\((\d+\.\d+)\)", r"-\1", text)  # an accountant's minus
    is_one_list = len(re.findall(r"[\[{]", text)) == 1
    if re.match(r"\s*\(?\[\s*[\[(]", text):  # nested lists, of which each is a row
        text = text.replace("\n", " ")
    text = re.sub(r"\] ?,? *\[", "\n", text)
    text = re.sub(r"\(([^(),\n]+,[^(),\n]+)\) ?,? *(?=\()", r"\1\n", text)  # so is each (i, q)
    text = re.sub(r'"([^"\n,]*\d,\d[^"\n]*)",?', r"\1;", text)  # a quoted comma is a decimal mark
    return re.sub(" +", " ", re.sub("[][(){}\"'\u2018-\u201f]", " ", text)), is_one_list


def _is_data(line: str) -> bool:
    """A line that merely starts as a number counts, so that a slip in it is not skipped."""
    is_title = len(re.findall(r"\b(?!nan|inf)[a-z]*[g-z][a-z]{2}", line)) > 1
    if _HAS_FRACTION.search(line) or (_STARTS_AS_NUMBER.match(line) and not is_title):
        return True
    return len(line) > 3 and bool(_BARE_HEX.fullmatch(line[:_MOST_CELL]))


def _bits(text: str) -> np.ndarray | None:
    """Digits alone are hex only after 0x: without it they are indices."""
    is_marked = re.search(r"\b0[xb]|[a-df]|(?<!\d)e|e(?!\d)", text)
    if not (is_marked or re.fullmatch(r"[01\s,;]+", text)):
        return None
    try:
        return bits_of(text).astype(bool)
    except ValueError:
        return None


def _table(name: str, rows: list[_Row]) -> list[list[complex | None]]:
    """A comma is a decimal mark if the text reads only so, or looks more so."""
    text = "\n".join(row.text for row in rows)
    readings = [False]
    if "." not in text and re.search(r"\d,\d", text) and not re.search(r",\d+,\d|,\D|\D,", text):
        has_other_separator = re.search(r"[;\t|]|\S \S", text)
        readings = [True] if has_other_separator or _DECIMAL_COMMA.search(text) else [False, True]
    for is_decimal in readings:
        table = []
        try:
            for row in rows:
                table.append(_cells(row.text.replace(",", ".") if is_decimal else row.text))
        except _BadCellError as error:
            problem = f"{name}, line {row.line}: {str(error)[:40]!r} is not a number"
        else:
            return table
    raise ValueError(problem)


def _cells(line: str) -> list[complex | None]:
    """None is an empty cell."""
    values: list[complex | None] = []
    for cell in (cell.strip() for cell in _SEPARATOR.split(line)):
        if not cell:
            values.append(None)
        elif any(len(word) > _MOST_CELL for word in cell.split()):
            raise _BadCellError(cell)
        elif " " in cell and not _SPACED.sub("", cell).strip():
            values += map(_number, _SPACED.findall(cell))
        else:
            closed_up = re.sub(r" ([+-]) |([+-]) ", r"\1\2", cell)
            values += map(_number, closed_up.split())
    return values


def _number(text: str) -> complex:
    if not (found := _NUMBER.fullmatch(text)):
        raise _BadCellError(text)
    real = float(found["real"] or 0)
    if not found["imaginary"]:
        return complex(real)
    size = float(found["imaginary"].strip("ijm* ") or 1)
    return complex(real, size * (-1) ** found["sign"].count("-"))


def _arranged(
    name: str, table: list[list[complex | None]], lines: list[int], header: str, is_one_list: bool
) -> np.ndarray:
    used = {column for row in table for column, value in enumerate(row) if value is not None}
    counts = [sum(value is not None for value in row) for row in table]
    values = np.array([value for row in table for value in row if value is not None])
    ends_short = len(used) > 3 and not header and counts[-1] < min(counts[:-1], default=0)
    if len(table) == 1 or ends_short or (is_one_list and (len(used) > 2 or values.imag.any())):
        return values  # one list, however its lines were wrapped
    for line, count in zip(lines, counts, strict=True):
        if count < len(used):
            raise ValueError(
                f"{name}, line {line}: there are {count} numbers, and on other lines {len(used)}. "
                "Write nan for a symbol that is not known"
            )
    numbers = values.reshape(len(table), -1)
    counts_rows = (np.diff(numbers, axis=0) == 1).all(axis=0)
    if len(numbers) > 4 and not counts_rows.all():
        numbers = numbers[:, ~counts_rows]
    return _as_symbols(name, numbers, header.replace("_", " "))


def _as_symbols(name: str, numbers: np.ndarray, header: str) -> np.ndarray:
    i_name, q_name = _I_NAMES.search(header), _Q_NAMES.search(header)
    width = numbers.shape[1]
    if not numbers.imag.any() and (width == 2 or (i_name and q_name and width % 2 == 0)):
        i, q = numbers[:, ::2], numbers[:, 1::2]
        is_q_first = i_name and q_name and q_name.start() < i_name.start()
        with np.errstate(invalid="ignore"):
            numbers = q + 1j * i if is_q_first else i + 1j * q
    if numbers.shape[1] == 1:
        return numbers[:, 0]
    is_tall = len(numbers) > numbers.shape[1]
    log.info(
        "each of the %d %s of %s is taken as one user's training",
        *(min(numbers.shape), "columns" if is_tall else "lines", name),
    )
    return numbers.T if is_tall else numbers
