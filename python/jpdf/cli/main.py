"""Parses the command line and runs one subcommand."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__

# Each is a module here with add_arguments(parser) and run(arguments) -> exit status.
COMMANDS = {
    "demo": "decode a simulated 40-antenna uplink in a flowgraph",
    "grc": "open GNU Radio Companion with the blocks of this install",
    "decode": "find and decode the bursts in a recording",
    "generate": "make a training sequence and a test recording",
    "sweep": "simulate the symbol error rate against a parameter",
    "reproduce": "regenerate the paper's figures and tables",
    "bench": "time the receiver and the emulator beside the stock blocks",
}


def make_parser(wanted: str) -> argparse.ArgumentParser:
    """Only the command wanted is imported: some need GNU Radio, and some are slow to load."""
    parser = argparse.ArgumentParser(prog="jpdf", description="MSER-JPDF receiver for arrays.")
    parser.add_argument("--version", action="version", version=f"gr-jpdf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == wanted:
            command = import_module(f".{name}", __package__)
            command.add_arguments(subparser)
            subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = make_parser(words[0] if words else "").parse_args(words)
        return int(arguments.run(arguments))
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"jpdf: error: {_explained(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jpdf: interrupted", file=sys.stderr)
        return 130


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory. {error}"
    if isinstance(error, ModuleNotFoundError) and error.name and "." not in error.name:
        return f"{error}. Install it for {sys.executable}; docs/install.md says how."
    return str(error)
