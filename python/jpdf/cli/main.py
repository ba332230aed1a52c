# SPDX-License-Identifier: GPL-3.0-or-later
"""Parses the command line and runs one subcommand."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import suppress

from .. import __version__, installation
from .process import interrupted_by_signals, named_standard_output

# Each is a module here with add_arguments(parser) and run(arguments) -> exit status.
COMMANDS = {
    "demo": "compare MSER-JPDF with other receivers on a simulated uplink, in a flowgraph",
    "grc": "open GNU Radio Companion with the blocks of this install",
    "decode": "find and decode the bursts in a recording",
    "generate": "make a training sequence and a test recording",
    "sweep": "simulate the symbol error rate against a parameter",
    "reproduce": "regenerate the paper's figures and tables",
    "bench": "time the receiver and the emulator beside the stock blocks",
}


def make_parser(wanted: str) -> argparse.ArgumentParser:
    """Builds the parser, with the flags of only the `wanted` subcommand.

    The other subcommands are not imported: some need GNU Radio, and some are slow to load.
    """
    parser = argparse.ArgumentParser(prog="jpdf", description="Receivers for antenna arrays.")
    parser.add_argument("--version", action="version", version=f"gr-jpdf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == wanted:
            command = installation.load(f"cli.{name}")
            command.add_arguments(subparser)
            subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the `jpdf` command.

    Args:
        argv: The words after `jpdf`. By default they are those of `sys.argv`.

    Returns:
        The exit status: 0, or 1 after an error, or 130 after an interruption. For flags that do not
            parse, argparse exits with 2.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = make_parser(words[0] if words else "").parse_args(words)
        with interrupted_by_signals(), named_standard_output(), installation.explaining_gnuradio():
            return int(arguments.run(arguments))
    except (ValueError, OSError, ImportError) as error:
        print(f"jpdf: error: {error}", file=sys.stderr)
        return 1
    except MemoryError as error:
        print(f"jpdf: error: out of memory. {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may have gone
            print("jpdf: interrupted", file=sys.stderr)
        return 130
