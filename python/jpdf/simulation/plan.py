# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the settings of a sweep into a `Plan` of measurements, and refuses mistyped settings.

Every setting is checked here, before any trial runs. A "point" is the settings at one value of the
varied parameter.
"""

import difflib
import math
import numbers
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from .. import checks
from . import link as links
from . import receivers
from .batches import Measurement
from .link import Link
from .receivers import ConfiguredReceiver
from .statistics import StoppingRule

SYMBOL = "symbol"  # the name to vary for a learning curve: the SER against time
MAX_VALUES = 1000
MAX_ALGORITHMS = 64
MAX_LABEL = 100  # characters
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
STOP_SETTINGS = tuple(field.name for field in fields(StoppingRule))


@dataclass(frozen=True)
class Series:
    """The measurements of one curve: one per point, or a single one for a learning curve."""

    label: str
    measurements: tuple[Measurement, ...]


@dataclass(frozen=True)
class Plan:
    """A checked sweep: the varied `parameter`, its `values`, and one series per algorithm."""

    settings: Mapping[str, Any]  # with the defaults filled in; they make the same plan again
    parameter: str
    values: tuple[Any, ...]
    series: tuple[Series, ...]
    rule: StoppingRule


def make_plan(settings: Mapping[str, Any]) -> Plan:
    """Checks the settings, which are the arguments of `sweep`, and lists the measurements."""
    given = {key: json_value(key, value) for key, value in settings.items() if value is not None}
    options = {name for each in receivers.algorithm_names() for name in receivers.options_of(each)}
    for key in given:
        check_name(
            "setting", key, {"algorithms", "vary", *STOP_SETTINGS, *links.SETTINGS} | options
        )
    entries = _algorithm_entries(given.pop("algorithms", None))
    parameter, values = _varied_parameter(
        given.pop("vary", None), {SYMBOL, *links.SETTINGS} | options
    )
    rule = StoppingRule.from_settings({k: given.pop(k) for k in STOP_SETTINGS if k in given})
    usable_options = {
        name for entry in entries for name in receivers.options_of(entry["algorithm"])
    }
    for key in {*given, parameter} & options - usable_options - set(links.SETTINGS):
        raise ValueError(f"{key} is not an option of any algorithm in this sweep")

    points = [given] if parameter == SYMBOL else [given | {parameter: each} for each in values]
    point_links = [
        Link.from_settings({key: value for key, value in point.items() if key in links.SETTINGS})
        for point in points
    ]
    edges = [_bin_edges(link, values if parameter == SYMBOL else None) for link in point_links]
    series = []
    for entry in entries:
        point_receivers = _receivers(entry, points, point_links)
        measurements = tuple(map(Measurement, point_links, point_receivers, edges))
        series.append(Series(_label(entry, point_receivers), measurements))
    for label, count in Counter(each.label for each in series).items():
        if count > 1:
            raise ValueError(f"two algorithms are both labelled {label!r}")

    first = asdict(point_links[0])
    filled = first.pop("channel") | first | given | asdict(rule)
    filled.pop(parameter, None)
    full_settings = {"algorithms": entries, "vary": {parameter: values}, **filled}
    return Plan(full_settings, parameter, tuple(values), tuple(series), rule)


def check_name(kind: str, name: object, allowed: Collection[str]) -> None:
    """Raises ValueError, with the nearest spelling, unless `name` is one of the `allowed`."""
    if isinstance(name, str) and name in allowed:
        return
    near = difflib.get_close_matches(str(name).lower(), allowed, 1)
    hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(sorted(allowed))}"
    raise ValueError(f"unknown {kind} {name!r}; {hint}")


def json_value(name: str, value: Any) -> Any:
    """`value` as JSON would hold it. 4.0 becomes 4, so that equal settings give equal keys."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_value(key, item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        checks.whole(f"the number of values in {name}", len(value), 1, MAX_VALUES)
        return [json_value(name, item) for item in value]
    if isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return int(float(value)) if value % 1 == 0 and abs(float(value)) < 2**53 else float(value)
    raise ValueError(f"{name} must be a finite real number, a name or a list, not {value!r}")


def _algorithm_entries(algorithms: Any) -> list[dict[str, Any]]:
    """The `algorithms` setting as a list of checked dictionaries."""
    if algorithms is None:
        names = ", ".join(receivers.algorithm_names())
        raise ValueError(f"give algorithms: one or more of {names}")
    listed = algorithms if isinstance(algorithms, list) else [algorithms]
    checks.whole("the number of algorithms", len(listed), 1, MAX_ALGORITHMS)
    entries = [each if isinstance(each, dict) else {"algorithm": each} for each in listed]
    for entry in entries:
        if "algorithm" not in entry:
            raise ValueError(f"each table in algorithms needs the key algorithm; {entry} has none")
        check_name("algorithm", entry["algorithm"], receivers.algorithm_names())
        allowed = ["algorithm", "label", *receivers.options_of(entry["algorithm"])]
        for key in entry:
            if key not in allowed and key in (*links.SETTINGS, *STOP_SETTINGS, "vary"):
                raise ValueError(
                    f"{key} is the same for every algorithm, so it cannot be given for "
                    f"{entry['algorithm']} alone (in a file, put it above the first table)"
                )
            check_name(f"option of {entry['algorithm']}:", key, allowed)
    return entries


def _varied_parameter(vary: Any, allowed: Collection[str]) -> tuple[str, list[Any]]:
    if not isinstance(vary, dict) or len(vary) != 1:
        found = "" if vary is None else f", not {vary!r} (in a file, tables come last)"
        raise ValueError(f"give vary: one parameter with its values, such as snr_db{found}")
    ((parameter, values),) = vary.items()
    check_name("parameter to vary", parameter, allowed)
    return parameter, values if isinstance(values, list) else [values]


def _bin_edges(link: Link, ends: list[Any] | None) -> tuple[int, ...]:
    """The edges of the bins in which errors are counted. A learning curve gives their `ends`."""
    if ends is None:
        if link.training_length == link.symbols:
            raise ValueError(f"symbols must be more than training_length ({link.training_length})")
        return link.training_length, link.symbols
    edges = [0]
    for end in ends:
        name = "each value of symbol (rising, and at most `symbols`)"
        edges.append(checks.whole(name, end, edges[-1] + 1, link.symbols))
    return tuple(edges)


def _receivers(
    entry: Mapping[str, Any], points: list[dict[str, Any]], point_links: list[Link]
) -> list[ConfiguredReceiver]:
    """One algorithm's receiver at each point.

    An option in the algorithm's own `entry` overrides a shared setting. An option that is a list
    has one value per point.
    """
    algorithm, found = entry["algorithm"], []
    allowed = receivers.options_of(algorithm)
    for index, (point, link) in enumerate(zip(points, point_links, strict=True)):
        options = {key: value for key, value in {**point, **entry}.items() if key in allowed}
        for key, value in options.items():
            if isinstance(value, list) and len(value) != len(points):
                raise ValueError(
                    f"{key} must be one value, or one for each point ({len(points)}), not {value}"
                )
        each = {key: v[index] if isinstance(v, list) else v for key, v in options.items()}
        found.append(ConfiguredReceiver(algorithm, each))
        try:
            found[-1].check(link)
        except ValueError as error:
            raise ValueError(f"{algorithm}: {error}") from error
    return found


def _label(entry: Mapping[str, Any], point_receivers: list[ConfiguredReceiver]) -> str:
    """The curve's name. It says so if the receiver was given what a real radio cannot know."""
    unnamed = ("algorithm", "label", "oracle", "known_channel")
    options = [f"{key}={value}" for key, value in entry.items() if key not in unnamed]
    label = entry.get("label", " ".join([entry["algorithm"], *options])[:MAX_LABEL])
    if (
        not isinstance(label, str)
        or _CONTROL_CHARACTERS.search(label)
        or not 0 < len(label) <= MAX_LABEL
    ):
        raise ValueError(f"label must be one line of 1 to {MAX_LABEL} characters, not {label!r}")
    if "label" not in entry and any(each.knows_channel for each in point_receivers):
        label += " (known channel)"
    if any(each.uses_oracle for each in point_receivers) and not label.endswith("(oracle)"):
        label += " (oracle)"
    return label
