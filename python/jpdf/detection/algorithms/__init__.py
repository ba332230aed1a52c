"""The algorithms, by name. To add one, write its file and list it here."""

import inspect
from collections.abc import Mapping
from typing import Any

from ... import checks
from .base import Algorithm, Layout
from .default import Jpdf

ALGORITHMS: dict[str, type[Algorithm]] = {
    "jpdf": Jpdf,
}


def find(name: str) -> type[Algorithm]:
    return ALGORITHMS[checks.one_of("algorithm", name, ALGORITHMS)]


def options_of(name: str) -> list[str]:
    parameters = inspect.signature(find(name)).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


def build(name: str, layout: Layout, options: Mapping[str, Any]) -> Algorithm:
    """An option that is None counts as not given."""
    given = {key: value for key, value in options.items() if value is not None}
    allowed = options_of(name)
    for key in given:
        if key not in allowed:
            raise ValueError(
                f"{key} is not an option of algorithm {name!r}, "
                f"whose own options are: {', '.join(allowed) or 'none'}"
            )
    return find(name)(layout, **given)  # type: ignore[call-arg]
