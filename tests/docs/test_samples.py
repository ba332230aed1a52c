"""Runs the Python in the manual, and parses its `jpdf` commands."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from gnuradio.jpdf.cli.main import make_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page, language):
    """The page with all else blanked, so that a traceback gives the page's own line numbers."""
    lines, is_code = [], False
    for line in page.read_text(encoding="utf-8").splitlines():
        is_fence = line.startswith("```")
        lines.append(line if is_code and not is_fence else "")
        is_code = line == f"```{language}" if is_fence else is_code
    return "\n".join(lines)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code(page, "python").strip()], ids=lambda page: page.name
)
def test_the_python_of_a_page_runs_in_an_empty_folder(page, tmp_path):
    script, folder = tmp_path / f"{page.stem}-page.py", tmp_path / "empty"
    script.write_text(code(page, "python"), encoding="utf-8")
    folder.mkdir()
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert " stopped: " not in done.stderr


def test_every_jpdf_command_has_flags_that_exist():
    shell = "\n".join(code(page, "sh") for page in PAGES).replace("\\\n", " ")
    commands = re.findall(r"^(?:\S*/)?jpdf ([^|>&\n]+)", shell, re.MULTILINE)
    assert commands
    for words in (shlex.split(command, comments=True) for command in commands):
        if not {"--help", "--version"} & set(words):
            make_parser(words[0]).parse_args(words)
