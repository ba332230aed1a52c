# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming algorithms by name: the built-in ones, and any that a program registers."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

from ... import checks
from ..baselines import classic, mser
from ..least_squares import LeastSquaresEqualizer
from ..mser_jpdf import as_printed as paper
from ..mser_jpdf.receiver import MserJpdf
from ..mser_jpdf.reference.algorithm import ReferenceJpdf
from .algorithm import Algorithm, Layout

ALGORITHMS: dict[str, type[Algorithm]] = {
    "jpdf": LeastSquaresEqualizer,
    "mser-jpdf": MserJpdf,
    "jpdf-paper": paper.JpdfPaper,
    "jpdf-paper-auto": paper.JpdfPaperAuto,
    "jpdf-reference": ReferenceJpdf,
    "matched": classic.Matched,
    "lms": classic.Lms,
    "nlms": classic.Nlms,
    "rls": classic.Rls,
    "mser": mser.Mser,
    "mser-jio": mser.MserJio,
    "mser-mswf": mser.MserMswf,
    "mser-eig": mser.MserEig,
}
_BUILT_IN = frozenset(ALGORITHMS)
# Too slow for a live stream, so GRC does not offer them.
ONLY_FOR_STUDY = frozenset({"jpdf-reference"})
# `detect` and `Detector` take these themselves, so they would never reach an algorithm.
_RESERVED_OPTIONS = frozenset(
    {
        "samples",
        "training",
        "carrier_offset",
        "antennas",
        "constellation",
        "algorithm",
        "users",
        "window",
        "delay",
        "sps",
        "adapt_after_training",
        "training_period",
        "burst_length",
    }
)


def register_algorithm(name: str, cls: type[Algorithm]) -> None:
    """Make an algorithm available to `detect`, `Detector` and `sweep` in this process.

    Args:
        name: What to give as `algorithm`. It must not be a built-in algorithm's name. Registering
            a name again replaces the earlier class.
        cls: A subclass of `Algorithm` that defines `run`, `statuses` and `weights`. It is built as
            `cls(layout, **options)`, and its keyword-only parameters are its options.

    Raises:
        ValueError: If the name is empty or built in, or the class could not be used.
    """
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"name must be a string that is not empty, not {name!r}")
    if name in _BUILT_IN:
        raise ValueError(f"name must not be that of a built-in algorithm, as {name!r} is")
    if not (inspect.isclass(cls) and issubclass(cls, Algorithm)):
        raise ValueError(f"cls must be a subclass of jpdf.Algorithm, not {cls!r}")
    if missing := sorted(cls.__abstractmethods__):
        raise ValueError(f"{cls.__name__} must define {', '.join(missing)}")
    try:
        inspect.signature(cls).bind("layout", **dict.fromkeys(_keyword_options(cls)))
    except TypeError:
        raise ValueError(
            f"{cls.__name__} must take the layout, and then only keyword-only options"
        ) from None
    if reserved := sorted(_RESERVED_OPTIONS.intersection(_keyword_options(cls))):
        raise ValueError(
            f"{cls.__name__} must not have an option that the detector takes itself: "
            f"{', '.join(reserved)}"
        )
    ALGORITHMS[name] = cls


def is_registered(name: str) -> bool:
    """Whether a program added this algorithm, so that other processes do not know it."""
    return name in ALGORITHMS and name not in _BUILT_IN


def find(name: str) -> type[Algorithm]:
    return ALGORITHMS[checks.one_of("algorithm", name, ALGORITHMS)]


def options_of(name: str) -> tuple[str, ...]:
    """The names of the options that the algorithm takes."""
    return _keyword_options(find(name))


@cache
def _keyword_options(cls: type[Algorithm]) -> tuple[str, ...]:
    """The class's keyword-only parameters, and those of a parent that it passes `**options` to."""
    names: list[str] = []
    for ancestor in cls.__mro__:
        parameters = inspect.signature(ancestor).parameters.values()
        names += [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    return tuple(names)


def build(name: str, layout: Layout, options: Mapping[str, Any]) -> Algorithm:
    """A new instance of the algorithm. An option that is None counts as not given."""
    given = {key: value for key, value in options.items() if value is not None}
    algorithm = find(name).form_for(given)
    allowed = _keyword_options(algorithm)
    for key in given:
        if key not in allowed:
            raise ValueError(
                f"{key} is not an option of algorithm {name!r}, "
                f"whose own options are: {', '.join(allowed) or 'none'}"
            )
    return algorithm(layout, **given)  # type: ignore[call-arg]
