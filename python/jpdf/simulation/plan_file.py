# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the settings of a sweep from a TOML file."""

import codecs
import re
import sys
from pathlib import Path
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # must come first, because it begins with UTF-16's mark
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in a TOML file, which is UTF-8 or has a byte-order mark.

    Its lines may end in LF, CR LF or CR.
    """
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is over {MAX_BYTES} bytes, too large for the settings of a sweep")
    text = re.sub("\r+\n?", "\n", _decoded(path, data))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
        raise ValueError(f"{path} is not valid TOML: {error}: {line[:100]!r}") from error


def parse_value(text: str) -> Any:
    """Parses one value, written as in a TOML file. Raises ValueError if `text` is not one."""
    return tomllib.loads(f"value = {text}")["value"]


def _decoded(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}, is not {encoding}; save it as UTF-8") from error
    if "\0" in text:
        raise ValueError(f"{path} is not {encoding} text; save it as UTF-8")
    return text
