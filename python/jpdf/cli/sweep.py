# SPDX-License-Identifier: GPL-3.0-or-later
"""`jpdf sweep`: the symbol error rate against a parameter, from flags or a TOML file."""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import Any

from .. import checks
from ..simulation.plan import MAX_VALUES, make_plan
from ..simulation.plan_file import parse_value, read_settings
from ..simulation.receivers import algorithm_names
from . import sweep_running

EXAMPLE = "example: jpdf sweep --algorithms jpdf rls nlms:step=0.1 --vary snr_db=0:8:2"
# The settings that have flags of their own, with their help. --set gives any other.
FLAGS = {
    "constellation": "bpsk (default), qpsk, 8psk, 16qam, 64qam or 256qam",
    "users": "the wanted user and the interferers (default: 6)",
    "antennas": "(default: 40)",
    "snr_db": "one user's power on all antennas, over the noise on one (default: 10)",
    "doppler": "the Doppler spread fd Ts, in cycles per symbol (default: 1e-5)",
    "symbols": "symbols per trial, with the training (default: 1500)",
    "training_length": "known symbols at the start of a trial (default: 300)",
    "seed": "(default: 0)",
    "errors": "stop a point at this many errors (default: 200)",
    "min_trials": "but not before this many trials (default: 50)",
    "max_trials": "and at this many in any case (default: 500)",
}
# A comma that is not within a [list].
_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLE
    parser.add_argument("file", nargs="?", type=Path, help="settings in TOML; flags override them")
    parser.add_argument(
        "--algorithms",
        "-a",
        nargs="+",
        action="extend",
        metavar="NAME[:KEY=VALUE,...]",
        help=", ".join(algorithm_names()),
    )
    parser.add_argument(
        "--vary",
        action="append",
        metavar="KEY=VALUES",
        help="a list (users=2,4,8) or FIRST:LAST:STEP (snr_db=0:12:4); "
        "symbol=50:1500:50 gives learning curves",
    )
    for name, summary in FLAGS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=summary)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other setting of the channel or the algorithms, such as profile=flat",
    )
    sweep_running.add_arguments(parser, "jpdf-sweep, or FILE's name with -results")


def run(arguments: argparse.Namespace) -> int:
    plan = make_plan(_settings(arguments))
    default = f"{arguments.file.stem}-results" if arguments.file else "jpdf-sweep"
    folder = arguments.output or Path(default)
    (results,) = sweep_running.simulate([plan], folder, arguments)
    results.save(folder / "sweep")
    encoding = sys.stdout.encoding or "utf-8"  # it may lack a label's letters
    print(str(results).encode(encoding, "backslashreplace").decode(encoding))
    if results.reused_trials:
        print(f"{results.reused_trials} trials came from an earlier run; --redo runs them again.")
    print(f"Wrote sweep.json, sweep.csv and sweep.png in {folder}")
    return 0


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The sweep's settings. `--set` overrides the file, and the other flags override both."""
    settings = read_settings(arguments.file) if arguments.file else {}
    for key, text in (_pair("--set", each) for each in arguments.set):
        settings[key] = _value(text)
    for name in FLAGS:
        if (text := getattr(arguments, name)) is not None:
            settings[name] = _value(text)
    if arguments.algorithms:
        settings["algorithms"] = [e for word in arguments.algorithms for e in _algorithms(word)]
    if arguments.vary:
        pairs = (_pair("--vary", each) for each in arguments.vary)
        settings["vary"] = {key: _values(key, text) for key, text in pairs}
    if not arguments.file and not {"algorithms", "vary"} <= settings.keys():
        raise ValueError(f"give --algorithms and --vary, or a TOML file\n{EXAMPLE}")
    return settings


def _algorithms(word: str) -> list[dict[str, Any]]:
    """Parses NAME[,NAME...][:KEY=VALUE,...]. The options belong to the last name."""
    names, _, options = word.partition(":")
    entries: list[dict[str, Any]] = [{"algorithm": name.strip()} for name in names.split(",")]
    for option in _OUTSIDE_BRACKETS.split(options) if options else []:
        key, text = _pair(f"an option of {names}", option)
        entries[-1][key] = text if key == "label" else _value(text)
    return entries


def _pair(name: str, text: str) -> tuple[str, str]:
    """Splits KEY=VALUE. `name` is what an error calls the text."""
    key, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise ValueError(f"{name} must be KEY=VALUE, not {text!r}")
    return key.strip().replace("-", "_"), value.strip()


def _values(key: str, text: str) -> list[Any]:
    """Parses a list with commas, or a range FIRST:LAST:STEP, which includes LAST."""
    if ":" not in text:
        return [_value(each.strip()) for each in _OUTSIDE_BRACKETS.split(text)]
    name = f"the range of {key} (FIRST:LAST:STEP)"
    first, last, *rest = (checks.real(name, _value(each)) for each in text.split(":"))
    step = rest[0] if rest else 1
    if len(rest) > 1 or not step or not 0 <= (last - first) / step < MAX_VALUES:
        raise ValueError(f"{name} must give 1 to {MAX_VALUES} values, and {text} does not")
    # Rounding must neither drop the last value nor turn 0.3 into 0.30000000000000004.
    count = math.floor((last - first) / step + 1e-9) + 1
    decimals = 12 - math.floor(math.log10(abs(step)))
    return [round(first + n * step, decimals) for n in range(count)]


def _value(text: str) -> Any:
    """Parses a number, true, false or a [list]. Anything else stays text."""
    for parse in (int, float, lambda text: parse_value(text.lower())):
        try:
            return parse(text)
        except ValueError:
            continue
    return text
