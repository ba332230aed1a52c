# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the settings of a sweep into its measurements, and refuses what is mistyped."""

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
from .receivers import Receiver
from .statistics import StoppingRule

SYMBOL = "symbol"  # varying this gives a learning curve
MAX_VALUES = 1000
MAX_ALGORITHMS = 64
MAX_LABEL = 100
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
STOP_SETTINGS = tuple(field.name for field in fields(StoppingRule))


@dataclass(frozen=True)
class Series:
    """What one curve needs: a measurement for each value, or one for a whole learning curve."""

    label: str
    measurements: tuple[Measurement, ...]


@dataclass(frozen=True)
class Plan:
    settings: Mapping[str, Any]  # with the defaults filled in; they make the same plan again
    parameter: str
    values: tuple[Any, ...]
    series: tuple[Series, ...]
    rule: StoppingRule


def make_plan(settings: Mapping[str, Any]) -> Plan:
    given = {key: plain(key, value) for key, value in settings.items() if value is not None}
    options = {name for each in receivers.ALGORITHMS for name in receivers.options_of(each)}
    for key in given:
        check_name(
            "setting", key, {"algorithms", "vary", *STOP_SETTINGS, *links.SETTINGS} | options
        )
    entries = _entries(given.pop("algorithms", None))
    parameter, values = _varied(given.pop("vary", None), {SYMBOL, *links.SETTINGS} | options)
    rule = StoppingRule.from_settings({k: given.pop(k) for k in STOP_SETTINGS if k in given})
    taken = {name for entry in entries for name in receivers.options_of(entry["algorithm"])}
    for key in {*given, parameter} & options - taken - set(links.SETTINGS):
        raise ValueError(f"{key} is not an option of any algorithm in this sweep")

    points = [given] if parameter == SYMBOL else [given | {parameter: each} for each in values]
    its_links = [
        Link.from_settings({key: value for key, value in point.items() if key in links.SETTINGS})
        for point in points
    ]
    edges = [_edges(link, values if parameter == SYMBOL else None) for link in its_links]
    series = []
    for entry in entries:
        its_receivers = _receivers(entry, points, its_links)
        measurements = tuple(map(Measurement, its_links, its_receivers, edges))
        series.append(Series(_label(entry, its_receivers), measurements))
    for label, count in Counter(each.label for each in series).items():
        if count > 1:
            raise ValueError(f"two algorithms are both labelled {label!r}")

    first = asdict(its_links[0])
    filled = first.pop("channel") | first | given | asdict(rule)
    filled.pop(parameter, None)
    whole = {"algorithms": entries, "vary": {parameter: values}, **filled}
    return Plan(whole, parameter, tuple(values), tuple(series), rule)


def check_name(kind: str, name: object, allowed: Collection[str]) -> None:
    if isinstance(name, str) and name in allowed:
        return
    near = difflib.get_close_matches(str(name).lower(), allowed, 1)
    hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(sorted(allowed))}"
    raise ValueError(f"unknown {kind} {name!r}; {hint}")


def plain(name: str, value: Any) -> Any:
    """`value` as JSON would hold it, with one spelling for each number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(key, item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        checks.whole(f"the number of values in {name}", len(value), 1, MAX_VALUES)
        return [plain(name, item) for item in value]
    if isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return int(float(value)) if value % 1 == 0 and abs(float(value)) < 2**53 else float(value)
    raise ValueError(f"{name} must be a finite real number, a name or a list, not {value!r}")


def _entries(algorithms: Any) -> list[dict[str, Any]]:
    if algorithms is None:
        raise ValueError(f"give algorithms: one or more of {', '.join(receivers.ALGORITHMS)}")
    listed = algorithms if isinstance(algorithms, list) else [algorithms]
    checks.whole("the number of algorithms", len(listed), 1, MAX_ALGORITHMS)
    entries = [each if isinstance(each, dict) else {"algorithm": each} for each in listed]
    for entry in entries:
        if "algorithm" not in entry:
            raise ValueError(f"each table in algorithms needs the key algorithm; {entry} has none")
        check_name("algorithm", entry["algorithm"], receivers.ALGORITHMS)
        allowed = ["algorithm", "label", *receivers.options_of(entry["algorithm"])]
        for key in entry:
            if key not in allowed and key in (*links.SETTINGS, *STOP_SETTINGS, "vary"):
                raise ValueError(
                    f"{key} is the same for every algorithm, so it cannot be given for "
                    f"{entry['algorithm']} alone (in a file, put it above the first table)"
                )
            check_name(f"option of {entry['algorithm']}:", key, allowed)
    return entries


def _varied(vary: Any, allowed: Collection[str]) -> tuple[str, list[Any]]:
    if not isinstance(vary, dict) or len(vary) != 1:
        found = "" if vary is None else f", not {vary!r} (in a file, tables come last)"
        raise ValueError(f"give vary: one parameter with its values, such as snr_db{found}")
    ((parameter, values),) = vary.items()
    check_name("parameter to vary", parameter, allowed)
    return parameter, values if isinstance(values, list) else [values]


def _edges(link: Link, ends: list[Any] | None) -> tuple[int, ...]:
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
    entry: Mapping[str, Any], points: list[dict[str, Any]], its_links: list[Link]
) -> list[Receiver]:
    """An algorithm's own option beats a shared one. As a list, it has a value for each point."""
    algorithm, found = entry["algorithm"], []
    allowed = receivers.options_of(algorithm)
    for index, (point, link) in enumerate(zip(points, its_links, strict=True)):
        options = {key: value for key, value in {**point, **entry}.items() if key in allowed}
        for key, value in options.items():
            if isinstance(value, list) and len(value) != len(points):
                raise ValueError(
                    f"{key} must be one value, or one for each point ({len(points)}), not {value}"
                )
        each = {key: v[index] if isinstance(v, list) else v for key, v in options.items()}
        found.append(Receiver(algorithm, each))
        try:
            found[-1].check(link)
        except ValueError as error:
            raise ValueError(f"{algorithm}: {error}") from error
    return found


def _label(entry: Mapping[str, Any], its_receivers: list[Receiver]) -> str:
    """A curve that had help which a radio does not have says so."""
    unnamed = ("algorithm", "label", "oracle", "known_channel")
    options = [f"{key}={value}" for key, value in entry.items() if key not in unnamed]
    label = entry.get("label", " ".join([entry["algorithm"], *options])[:MAX_LABEL])
    if not isinstance(label, str) or _CONTROL.search(label) or not 0 < len(label) <= MAX_LABEL:
        raise ValueError(f"label must be one line of 1 to {MAX_LABEL} characters, not {label!r}")
    if "label" not in entry and any(each.knows_channel for each in its_receivers):
        label += " (known channel)"
    if any(each.uses_oracle for each in its_receivers) and not label.endswith("(oracle)"):
        label += " (oracle)"
    return label
