# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs clang-tidy on all the C++, a folder at a time. Needs `scripts/setup --test` first.

Nearly all of clang-tidy's time goes on the system's headers, so a folder's files are joined and
checked as one. If that fails, as it does when two files use the same private name, each file is
checked alone, and those results decide. The headers in include/ are checked through lib/api.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build" / "venv"
COMMANDS = {
    Path(entry["file"]): entry["command"]
    for entry in json.loads((BUILD / "compile_commands.json").read_text())
}
# One vector target is enough to check code that is the same for all.
OPTIONS = ["-DHWY_COMPILE_ONLY_STATIC", "-fno-caret-diagnostics", "-fopenmp-simd"]


def tidy(file: Path, like: Path) -> subprocess.CompletedProcess[str]:
    """Checks `file` with the include paths and macros that the build uses for the file `like`."""
    words = re.findall(r" (-isystem \S+|-[ID]\S+|-std=\S+)", COMMANDS[like])
    flags = [*shlex.split(" ".join(words)), *OPTIONS]
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", file, "--", *flags]
    return subprocess.run(command, cwd=BUILD, capture_output=True, text=True)


def joined(files: list[Path]) -> str:
    """The source of one translation unit that includes all the files."""
    includes = [f'#include "{file}"  // NOLINT(bugprone-suspicious-include)\n' for file in files]
    if files[0].parent.name != "bindings":
        return "".join(includes)
    # Each binding gets a namespace, so that private names do not clash, and all headers come first.
    # A function of parts.h is then defined in a namespace, while its callers see the global
    # declaration. That would not link, but clang-tidy only parses.
    headers = [line for file in files for line in re.findall("#include .*\n", file.read_text())]
    headers = [
        line if "/" in line else line.replace(' "', f' "{files[0].parent}/') for line in headers
    ]
    return "".join(
        headers + [f"namespace part{n} {{\n{line}}}\n" for n, line in enumerate(includes)]
    )


def check(folder: Path) -> bool:
    """Whether the folder's C++ passes. Prints any findings."""
    files = sorted(folder.glob("*.cc"))
    whole = ROOT / "build" / "tidy" / f"{folder.name}.cc"
    whole.parent.mkdir(exist_ok=True)
    whole.write_text(joined(files))
    together = tidy(whole, files[0])
    if together.returncode == 0:
        return True
    failures = [run for file in files if (run := tidy(file, file)).returncode]
    if not failures:
        print(f"{folder} passes, but only file by file, which is slow:\n{together.stdout}")
    for run in failures:
        print(run.stdout, run.stderr)
    return not failures


if __name__ == "__main__":
    folders = [ROOT / "python" / "jpdf" / "bindings", *sorted((ROOT / "lib").iterdir())]
    with ThreadPoolExecutor(
        int(os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", os.cpu_count()))
    ) as pool:
        sys.exit(not all(list(pool.map(check, folders))))
