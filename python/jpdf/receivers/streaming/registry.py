# SPDX-License-Identifier: GPL-3.0-or-later
"""The algorithms, by name. To add one, write its file and list it here."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

from ... import checks
from ..baselines import classic, mser
from ..least_squares import Jpdf
from ..mser_jpdf import as_printed as paper
from ..mser_jpdf import summed
from .algorithm import Algorithm, Layout

ALGORITHMS: dict[str, type[Algorithm]] = {
    "jpdf": Jpdf,
    "mser-jpdf": summed.MserJpdf,
    "jpdf-paper": paper.JpdfPaper,
    "jpdf-paper-auto": paper.JpdfPaperAuto,
    "matched": classic.Matched,
    "lms": classic.Lms,
    "nlms": classic.Nlms,
    "rls": classic.Rls,
    "mser": mser.Mser,
    "mser-jio": mser.MserJio,
    "mser-mswf": mser.MserMswf,
    "mser-eig": mser.MserEig,
}


def find(name: str) -> type[Algorithm]:
    return ALGORITHMS[checks.one_of("algorithm", name, ALGORITHMS)]


@cache
def options_of(name: str) -> tuple[str, ...]:
    """The keyword-only parameters of the algorithm, and of a parent that it passes them on to."""
    names: list[str] = []
    for ancestor in find(name).__mro__:
        parameters = inspect.signature(ancestor).parameters.values()
        names += [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    return tuple(names)


def build(name: str, layout: Layout, options: Mapping[str, Any]) -> Algorithm:
    """An option that is None counts as not given."""
    given = {key: value for key, value in options.items() if value is not None}
    algorithm, allowed = find(name), options_of(name)
    for key in given:
        if key not in allowed:
            raise ValueError(
                f"{key} is not an option of algorithm {name!r}, "
                f"whose own options are: {', '.join(allowed) or 'none'}"
            )
    return algorithm(layout, **given)  # type: ignore[call-arg]
