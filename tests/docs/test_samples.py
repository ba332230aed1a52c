# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the Python in the manual and in that of 1.0.0, and parses their `jpdf` commands."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from gnuradio.jpdf.cli.main import make_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = sorted(Path(__file__).with_name("1.0.0").glob("*.md"))  # only their samples are kept


def code(page, language):
    """The page with all else blanked, so that a traceback gives the page's own line numbers."""
    lines, is_code = [], False
    for line in page.read_text(encoding="utf-8").splitlines():
        is_fence = line.startswith("```")
        lines.append(line if is_code and not is_fence else "")
        is_code = line == f"```{language}" if is_fence else is_code
    return "\n".join(lines)


def with_distinct_python(pages):
    """Of two pages with the same Python, the later one."""
    by_words = {tuple(code(page, "python").split()): page for page in pages}
    return [page for words, page in by_words.items() if words]


@pytest.mark.parametrize(
    "page", with_distinct_python(RELEASED + PAGES), ids=lambda p: f"{p.relative_to(ROOT)}"
)
def test_the_python_of_a_page_runs_in_an_empty_folder(page, tmp_path):
    script, folder = tmp_path / f"{page.stem}-page.py", tmp_path / "empty"
    script.write_text(code(page, "python"), encoding="utf-8")
    folder.mkdir()
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert " stopped: " not in done.stderr


def test_every_jpdf_command_has_flags_that_exist():
    shell = "\n".join(code(page, "sh") for page in RELEASED + PAGES).replace("\\\n", " ")
    commands = re.findall(r"^(?:\S*/)?jpdf ([^|>&\n]+)", shell, re.MULTILINE)
    assert commands
    for words in (shlex.split(command, comments=True) for command in commands):
        if not {"--help", "--version"} & set(words):
            make_parser(words[0]).parse_args(words)
