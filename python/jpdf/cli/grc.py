# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf grc`: starts GNU Radio Companion so that it finds this install, wherever that is.

GRC never looks for blocks in a virtual environment or another prefix, and its own Python may be
unable to import gr-jpdf. Environment variables mend both for this one run, so the user's settings
stay as they are.
"""

import argparse
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

from ..installation import require_gnuradio

_PACKAGES = Path(__file__).parents[3]  # the folder that holds gnuradio/jpdf
_BLOCKS = "share/gnuradio/grc/blocks"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="flowgraphs to open")
    add("--compile", action="store_true", help="write them as Python, here, with no window")


def run(arguments: argparse.Namespace) -> int:
    require_gnuradio()  # explains better than GRC does why GNU Radio fails
    if arguments.compile and not arguments.files:
        raise ValueError("--compile needs a FILE")
    for file in arguments.files:
        if not file.is_file():
            raise ValueError(f"there is no flowgraph at {file}")
    program = "grcc" if arguments.compile else "gnuradio-companion"
    # The one on PATH may belong to another GNU Radio, whose modules this Python does not load.
    script = Path(import_module("gnuradio.gr").prefix(), "bin", program)
    if not script.is_file():
        raise OSError(
            f"this GNU Radio has no {script}; install its Companion (gnuradio-grc under conda)"
        )
    command = [sys.executable, str(script), *(str(file.absolute()) for file in arguments.files)]
    os.execve(sys.executable, command, _environment())


def _environment() -> dict[str, str]:
    """This process's environment, with the paths to gr-jpdf's blocks and package put first."""
    environment = dict(os.environ)
    for name, folder in (("GRC_BLOCKS_PATH", _definitions()), ("PYTHONPATH", _PACKAGES)):
        environment[name] = os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
    # GRC does not look on PATH before it warns that its terminal is missing.
    terminal = import_module("gnuradio.gr").prefs().get_string("grc", "xterm_executable", "xterm")
    if found := shutil.which(terminal):
        environment["GR_CONF_GRC_XTERM_EXECUTABLE"] = found
    return environment


def _definitions() -> Path:
    """The folder of this install's GRC block definitions."""
    for prefix in (_PACKAGES, *_PACKAGES.parents):
        if (prefix / _BLOCKS / "jpdf_receiver.block.yml").exists():
            return prefix / _BLOCKS
    raise OSError(f"no folder above {_PACKAGES} has gr-jpdf's {_BLOCKS}; install gr-jpdf again")
