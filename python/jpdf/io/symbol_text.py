# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a list of symbols as people type it, and as spreadsheets, NumPy and MATLAB save it.

`parse_symbols` works in steps. `_plain_text` strips comments and the syntax of programs, and the
titles above the first line of data are set aside. The rest is either bits (`_bits`) or a table of
numbers (`_table`). `_arrange_table` then decides whether the table is one wrapped list, columns of
I and Q, or one training per user.
"""

import cmath
import json
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ..dsp.sequences import bits_of
from .source import log

# The patterns below see only text that _plain_text has put in lower case.
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan"
# Such as 0.7j, 0.7 * i, 0.7im, j0.7, or j alone.
_IMAGINARY = rf"(?:(?:{_UNSIGNED}) ?\*? ?(?:[ij]|im)|[ij] ?\*? ?(?:{_UNSIGNED})|[ij])"
_BOTH_PARTS = rf"[+-]?(?:{_UNSIGNED}) ?[+-] ?-?{_IMAGINARY}"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?(?:{_UNSIGNED}))??(?:(?P<sign>^| ?[+-] ?-?)(?P<imaginary>{_IMAGINARY}))?"
)
# A complex number that may have spaces within it, such as 0.7 - 0.7i.
_SPACED = re.compile(rf"{_BOTH_PARTS}(?= |$)")
# Three signs that a line is data, and not a title.
_STARTS_AS_NUMBER = re.compile(r"[\s,;|]*([+-]? ?(\.?\d|nan\b|inf\b)|[+-][ij]\b|j\d)")
_HAS_FRACTION = re.compile(r"[,;\t|] ?[+-]?\d*\.\d[\de.+ij -]*($|[,;\t|])")
_BARE_HEX = re.compile(r"[\s,;]*([\da-f]{2}[\s,;:_]*)+[\da-f]?")
_COMMENT = re.compile(r"(#(?!n/a|[\w/]+[!?])|//|%|```).*")  # but not a spreadsheet's #REF!
# Words in the last cell of a line.
_REMARK = re.compile(r"(?<=[,;\t|]) ?(?!nan|inf)(?=.{0,80}[g-z])[a-z][a-z ]{2,80}$")
_CODE = re.compile(  # around an array that was pasted from a program
    r"^[^=\n\[(]{0,80}(?<!dtype)(\[\d*\] ?)?= ?(?=[\[{(a-z]|0[xb])"  # an assignment
    r"|\b[a-z_.]{2,20}(64|128)?(?=\()|dtype=[\w.]+"  # a call
    r"|\.\.\.$",  # MATLAB's continued line
    re.MULTILINE,
)
# Commas that are unlikely to separate whole numbers, as in -0,7 or 1,05.
_DECIMAL_COMMA = re.compile(r"-0,\d|,0\d|,\d{4}|(?<!\d)0,\d{3}")
_I_NAMES = re.compile(r"\b(i|re|real|in.?phase)\b")
_Q_NAMES = re.compile(r"\b(q|im|imag|imaginary|quadrature)\b")
_SEPARATOR = re.compile(r"[,;\t|]")
_MAX_CELL_CHARACTERS = 200  # characters in a number


class _Line(NamedTuple):
    line: int  # its number in the file, from 1
    text: str


class _BadCellError(ValueError):
    pass


def is_text(data: bytes) -> bool:
    """Whether the bytes are Unicode text without control characters, and not binary numbers."""
    encoding = json.detect_encoding(data)
    if encoding.endswith(("-le", "-be")):  # guessed from zeros, which binary numbers have too
        return False
    try:
        return re.search(r"[\x00-\x08\x0e-\x19]", data.decode(encoding)) is None
    except UnicodeDecodeError:
        return False


def parse_symbols(name: str, data: bytes, empty_columns: list[str] | None = None) -> np.ndarray:
    """Parses the text of a file of symbols.

    Args:
        name: The file's name, for messages.
        data: The file's bytes, in a Unicode encoding or in Windows-1252.
        empty_columns: Empty columns are skipped. If a list is given, it gains a sentence for each
            one that may have been meant to hold numbers.

    Returns:
        Complex numbers shaped (length,) or (users, length), or booleans if the text is bits.
    """
    text, is_one_list = _plain_text(data)
    rows = [_Line(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|")]
    first = next((place for place, row in enumerate(rows) if _is_data(row.text)), len(rows))
    header, rows = rows[first - 1].text if first else "", rows[first:]
    has_remarks = any(_REMARK.search(row.text) for row in rows)
    rows = [_Line(row.line, _REMARK.sub("", row.text)) for row in rows]
    if not rows:
        raise ValueError(f"{name} holds no numbers, bits or hex")
    if (bits := _bits(" ".join(row.text for row in rows))) is not None:
        return bits
    table = _table(name, rows)
    symbols = _arrange_table(name, table, [row.line for row in rows], header, is_one_list)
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
    """Returns the text in lower case, without comments, brackets and quotes.

    The second result says whether a single pair of brackets held it all, which marks one list.
    """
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
    """Whether a line holds data, rather than titles.

    A line that merely starts as a number counts, so that a typing error in it is reported and not
    skipped.
    """
    is_title = len(re.findall(r"\b(?!nan|inf)[a-z]*[g-z][a-z]{2}", line)) > 1
    if _HAS_FRACTION.search(line) or (_STARTS_AS_NUMBER.match(line) and not is_title):
        return True
    return len(line) > 3 and bool(_BARE_HEX.fullmatch(line[:_MAX_CELL_CHARACTERS]))


def _bits(text: str) -> np.ndarray | None:
    """The bits that the text spells in binary or hex, or None if it is something else.

    Decimal digits alone count as hex only after 0x. Without that they are indices.
    """
    is_marked = re.search(r"\b0[xb]|[a-df]|(?<!\d)e|e(?!\d)", text)
    if not (is_marked or re.fullmatch(r"[01\s,;]+", text)):
        return None
    try:
        return bits_of(text).astype(bool)
    except ValueError:
        return None


def _table(name: str, rows: list[_Line]) -> list[list[complex | None]]:
    """Parses the lines into cells.

    Commas are taken as decimal marks if the text looks that way, or cannot be parsed otherwise.
    """
    text = "\n".join(row.text for row in rows)
    comma_is_decimal_choices = [False]
    if "." not in text and re.search(r"\d,\d", text) and not re.search(r",\d+,\d|,\D|\D,", text):
        has_other_separator = re.search(r"[;\t|]|\S \S", text)
        comma_is_decimal_choices = (
            [True] if has_other_separator or _DECIMAL_COMMA.search(text) else [False, True]
        )
    for comma_is_decimal in comma_is_decimal_choices:
        table = []
        try:
            for row in rows:
                table.append(_cells(row.text.replace(",", ".") if comma_is_decimal else row.text))
        except _BadCellError as error:
            problem = f"{name}, line {row.line}: {str(error)[:40]!r} is not a number"
        else:
            return table
    raise ValueError(problem)


def _cells(line: str) -> list[complex | None]:
    """The numbers on one line, with None for an empty cell."""
    values: list[complex | None] = []
    for cell in (cell.strip() for cell in _SEPARATOR.split(line)):
        if not cell:
            values.append(None)
        elif any(len(word) > _MAX_CELL_CHARACTERS for word in cell.split()):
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
    magnitude = float(found["imaginary"].strip("ijm* ") or 1)
    return complex(real, magnitude * (-1) ** found["sign"].count("-"))


def _arrange_table(
    name: str, table: list[list[complex | None]], lines: list[int], header: str, is_one_list: bool
) -> np.ndarray:
    """Turns a table into symbols. Empty columns, and columns that number the rows, are dropped."""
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
    is_row_number = (np.diff(numbers, axis=0) == 1).all(axis=0)
    if len(numbers) > 4 and not is_row_number.all():
        numbers = numbers[:, ~is_row_number]
    return _as_symbols(name, numbers, header.replace("_", " "))


def _as_symbols(name: str, numbers: np.ndarray, header: str) -> np.ndarray:
    """Pairs real columns as I and Q. If several columns remain, the shorter axis is the users."""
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
