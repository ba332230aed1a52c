# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the public interface, one fact a line.

To pin what has been added:  python tests/support/interface.py > tests/interface/pinned.txt
"""

import argparse
import enum
import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import yaml
from gnuradio import jpdf

from gnuradio.jpdf.blocks import tags
from gnuradio.jpdf.blocks.base import Block
from gnuradio.jpdf.channel.profiles import PROFILES
from gnuradio.jpdf.cli.main import COMMANDS, make_parser
from gnuradio.jpdf.dsp.constellation import NAMES
from gnuradio.jpdf.packets.receiver import PacketCounts
from gnuradio.jpdf.receivers.burst.options import Options as BurstOptions
from gnuradio.jpdf.receivers.burst.receiver import ReceivedBurst
from gnuradio.jpdf.receivers.ofdm.options import OfdmOptions
from gnuradio.jpdf.receivers.streaming.registry import ALGORITHMS, options_of
from gnuradio.jpdf.sync import Burst

GRC = Path(__file__).parents[2] / "grc"


def facts():
    for name in dir(jpdf):
        yield from _python(f"jpdf.{name}", getattr(jpdf, name))
    for instance in (jpdf.Detector(1, "qpsk"), jpdf.Channel()):
        names = (name for name in vars(instance) if not name.startswith("_"))
        yield from (f"jpdf.{type(instance).__name__}.{name}" for name in names)
    for name in ALGORITHMS:
        yield f"algorithm {name}"
        yield from (f"algorithm {name} takes {option}" for option in options_of(name))
    yield from (f"jpdf.detect_ofdm takes {field.name}" for field in fields(OfdmOptions))
    yield from (f"a burst has {field.name}" for field in fields(Burst))
    yield from (f"jpdf.detect_burst takes {field.name}" for field in fields(BurstOptions))
    yield from (f"a received burst has {field.name}" for field in fields(ReceivedBurst))
    yield from (f"a packet receiver counts {field.name}" for field in fields(PacketCounts))
    yield from (f"tag {key}" for key in (tags.SWITCH, tags.GAP))
    yield from (f"constellation {name}" for name in NAMES)
    yield from (f"profile {name}" for name in PROFILES)
    for name in COMMANDS:
        yield from _command(name)
    for path in sorted(GRC.glob("*.block.yml")):
        yield from _grc(yaml.safe_load(path.read_text()))


def _python(name, thing):
    if isinstance(thing, enum.EnumMeta):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif inspect.isclass(thing):
        yield from _signature(name, thing.__init__)
        inherited = vars(thing.__base__) if is_dataclass(thing.__base__) else {}
        for member, value in {**inherited, **vars(thing)}.items():
            is_schedulers = issubclass(thing, Block) and hasattr(Block, member)
            if not member.startswith("_") and not is_schedulers:
                yield from _python(f"{name}.{member}", value)
    elif inspect.isfunction(thing):
        yield from _signature(name, thing)
    else:
        yield name


def _signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name}({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, p in enumerate(named):
        if p.default is not p.empty:
            where = "" if p.kind is p.KEYWORD_ONLY else f" in place {place}"
            yield f"{name} takes {p.name}={p.default!r}{where}"


def _command(name):
    (commands,) = (
        a for a in make_parser(name)._actions if isinstance(a, argparse._SubParsersAction)
    )
    for action in commands.choices[name]._actions:
        for word in action.option_strings or [action.dest.upper()]:
            if word not in ("-h", "--help"):
                is_required = action.required and action.nargs != "*"
                yield f"jpdf {name} {word}{' is required' if is_required else ''}"


def _grc(definition):
    name = f"GRC {definition['id']}"
    for parameter in definition["parameters"]:
        yield f"{name} {parameter['id']}: {parameter['dtype']} = {parameter['default']}"
        if parameter["dtype"] == "enum":
            yield from (f"{name} {parameter['id']} may be {o}" for o in parameter["options"])
    for side in ("inputs", "outputs"):
        streams = [port["dtype"] for port in definition[side] if port["domain"] == "stream"]
        yield from (f"{name} {side} {place}: {kind}" for place, kind in enumerate(streams))
        yield from (f"{name} {side} {port['id']}" for port in definition[side] if "id" in port)


if __name__ == "__main__":
    print(*facts(), sep="\n")
