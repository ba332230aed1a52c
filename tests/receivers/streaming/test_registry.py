# SPDX-License-Identifier: GPL-3.0-or-later
"""Adding an algorithm through the public names, and what `help` shows of the options."""

import inspect
from unittest.mock import patch

import numpy as np
import pytest
from gnuradio import jpdf

from gnuradio.jpdf.detection.algorithms import ALGORITHMS, base
from gnuradio.jpdf.receivers.streaming.registry import options_of


@pytest.fixture(autouse=True)
def restored_algorithms():
    with patch.dict(ALGORITHMS):
        yield


class OneAntenna(jpdf.Algorithm):
    def __init__(self, layout, *, antenna=0):
        assert isinstance(layout, jpdf.Layout)
        self._layout, self._antenna = layout, antenna

    def run(self, rows, span, symbols, indices):
        assert isinstance(span, jpdf.Span)
        symbols[0] = rows[: span.length, self._antenna]
        indices[0] = self._layout.constellation.nearest(symbols[0])

    def statuses(self):
        return [jpdf.Status()]

    def weights(self):
        return np.zeros((1, self._layout.window, self._layout.antennas))


class LastAntenna(OneAntenna):
    def __init__(self, layout, *, back=1):
        super().__init__(layout, antenna=-back)


def detect(**options):
    return list(jpdf.detect([[2, 1], [3, -1]], [1], "bpsk", algorithm="mine", **options).symbols)


def with_constructor(constructor):
    return type("Mine", (OneAntenna,), {"__init__": constructor})


def test_a_registered_algorithm_runs_with_its_options():
    jpdf.register_algorithm("mine", OneAntenna)
    assert detect() == [2, 3]
    assert detect(antenna=1) == [1, -1]


def test_registering_again_replaces_the_class_and_its_options():
    jpdf.register_algorithm("mine", OneAntenna)
    detect()
    jpdf.register_algorithm("mine", LastAntenna)
    assert detect(back=1) == [1, -1]
    with pytest.raises(ValueError, match="antenna is not an option"):
        detect(antenna=1)


def test_the_released_imports_and_table_still_work():
    assert (base.Algorithm, base.Layout) == (jpdf.Algorithm, jpdf.Layout)
    ALGORITHMS["mine"] = OneAntenna
    assert detect(antenna=1) == [1, -1]


@pytest.mark.parametrize(
    ("name", "cls", "cause"),
    [
        ("", OneAntenna, "not empty"),
        (OneAntenna, "mine", "name must be a string"),
        ("jpdf", OneAntenna, "built-in"),
        ("mine", dict, "subclass of jpdf.Algorithm"),
        ("mine", print, "subclass of jpdf.Algorithm"),
        ("mine", jpdf.Algorithm, "must define run, statuses, weights"),
        ("mine", with_constructor(lambda self: None), "must take the layout"),
        ("mine", with_constructor(lambda self, layout, step: None), "keyword-only"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(name, cls, cause):
    before = dict(ALGORITHMS)
    with pytest.raises(ValueError, match=cause):
        jpdf.register_algorithm(name, cls)
    assert before == ALGORITHMS


def named_parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD}


@pytest.mark.parametrize("option", named_parameters(jpdf.detect) | named_parameters(jpdf.Detector))
def test_an_option_that_the_detector_would_take_is_refused(option):
    def constructor(self, layout, **options):
        pass

    keyword = inspect.Parameter(option, inspect.Parameter.KEYWORD_ONLY, default=None)
    signature = inspect.signature(lambda self, layout: None)
    constructor.__signature__ = signature.replace(
        parameters=[*signature.parameters.values(), keyword]
    )
    with pytest.raises(ValueError, match=f"takes itself: {option}"):
        jpdf.register_algorithm("mine", with_constructor(constructor))


def test_detect_shows_the_options_of_the_detector_with_the_same_defaults():
    expected = named_parameters(jpdf.Detector)
    del expected["antennas"], expected["users"]  # these follow from the arrays
    assert expected.items() <= named_parameters(jpdf.detect).items()


@pytest.mark.parametrize("function", [jpdf.detect, jpdf.Detector])
def test_help_describes_every_parameter_and_every_option_of_the_default(function):
    names = [*named_parameters(function), *options_of("jpdf")]
    assert [name for name in names if f" {name}: " not in function.__doc__] == []
