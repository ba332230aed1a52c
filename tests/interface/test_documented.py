# SPDX-License-Identifier: GPL-3.0-or-later
"""`help()` describes every parameter of every public function, class and method."""

import enum
import inspect
import re

import pytest
from gnuradio import jpdf

from gnuradio.jpdf.blocks.base import Block

# One entry of a Google-style section: "name: text", "a, b: text" or "**options: text".
ENTRY = re.compile(r"^\s+(\*{0,2}\w+(?:, \w+)*): +\S", re.MULTILINE)
SECTION = re.compile(r"^(?:Args|Attributes):\n((?:(?: .*)?\n)+)", re.MULTILINE)


def described(*owners):
    """The names that have an entry under `Args:` or `Attributes:` in any of the docstrings."""
    text = "".join(f"{inspect.cleandoc(owner.__doc__ or '')}\n" for owner in owners)
    entries = (entry for section in SECTION.findall(text) for entry in ENTRY.findall(section))
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def public_methods(cls):
    """Those of our own classes, without the methods that only a block's scheduler calls."""
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        is_ours = (getattr(method, "__module__", None) or "").startswith(jpdf.__name__)
        is_for_scheduler = issubclass(cls, Block) and hasattr(Block, name)
        if is_ours and not name.startswith("_") and not is_for_scheduler:
            yield name, method


def public_callables():
    """Each callable, with the objects whose docstrings may describe its parameters."""
    for name in dir(jpdf):
        public = getattr(jpdf, name)
        if isinstance(public, enum.EnumMeta):
            continue
        if inspect.isclass(public):
            yield pytest.param(public, [public, public.__init__], id=name)
            for method_name, method in public_methods(public):
                yield pytest.param(method, [method], id=f"{name}.{method_name}")
        else:
            yield pytest.param(public, [public], id=name)


@pytest.mark.parametrize(("function", "owners"), list(public_callables()))
def test_every_parameter_is_described(function, owners):
    assert [name for name in parameters(function) if name not in described(*owners)] == []


def test_a_mere_mention_is_not_a_description():
    def example():
        """Uses `window`.

        Args:
            sps, delay: see
                `rank`.
            step:
            **options: more.

        Returns:
            symbols: these.
        """

    assert described(example) == {"sps", "delay", "options"}
