# SPDX-License-Identifier: GPL-3.0-or-later
from functools import cache

import numpy as np
import pytest
from gnuradio import jpdf
from support.literal import Record, finite_differences

from gnuradio.jpdf.receivers.mser_jpdf.branches import decimation_patterns
from gnuradio.jpdf.receivers.mser_jpdf.reference.branch import Branch
from gnuradio.jpdf.receivers.mser_jpdf.reference.printed import PrintedForm
from gnuradio.jpdf.receivers.mser_jpdf.reference.structure import prestored_patterns

both_tables = pytest.mark.parametrize("name", ["bpsk", "16qam"])
SMALL = {"branches": 3, "rank": 4, "prefilter_length": 5, "step": 0.02, "prefilter_step": 0.01}


def transcription(record, design, selection, shortest=None, unit_gain=False, patterns=None):
    """The reference's symbols, and the last choice of branch, rank and prefilter length."""
    if patterns is None:
        patterns = prestored_patterns(record.r.shape[1], design["rank"], design["branches"])
    length = design["prefilter_length"]
    steps = design["step"], design.get("prefilter_step", design["step"])
    branches = [Branch(record.cost, pattern, length, record.h[0]) for pattern in patterns]
    has_oracle = selection == "oracle"
    form = PrintedForm(branches, shortest, "training" if has_oracle else selection, unit_gain)
    symbols = [
        form.detect(r, h, b if i < record.training else None, *steps, b if has_oracle else None)
        for i, (r, h, b) in enumerate(zip(record.r, record.h, record.b, strict=True))
    ]
    return np.array(symbols), form.choices()


def assert_agrees(found, expected):
    assert found.symbols == pytest.approx(expected[0], rel=2e-3, abs=2e-3)
    assert found.status.choices == expected[1]


@cache
def oracle_case(name, antennas, window, delay, branches, rank, length):
    record = Record.draw(name, antennas, window, delay, n=30, training=20)
    design = {"branches": branches, "rank": rank, "prefilter_length": length, "step": 0.006}
    return record, design, transcription(record, design, "oracle")


@both_tables
@pytest.mark.parametrize(
    "sizes",
    [
        pytest.param((7, 3, 0, 3, 4, 5), id="small"),
        pytest.param((40, 3, 0, 4, 10, 12), id="the paper's, where two branches start at zero"),
        pytest.param((13, 3, 2, 2, 7, 17), id="delayed, with a prefilter past the end"),
        pytest.param((5, 2, 1, 4, 5, 10), id="patterns past the end"),
        pytest.param((1, 1, 0, 1, 1, 1), id="one weight"),
    ],
)
def test_with_the_oracle_it_follows_the_tables(vector_target, name, sizes):
    record, design, expected = oracle_case(name, *sizes)
    found, _ = record.detect("jpdf-paper", oracle=record.b, **design)
    assert_agrees(found, expected)
    assert found.oracle


@both_tables
@pytest.mark.parametrize(
    ("selection", "unit_gain"),
    [("oracle", False), ("oracle", True), ("training", True), ("decisions", True)],
)
@pytest.mark.parametrize("shortest", [None, (3, 3)], ids=["fixed", "automatic"])
def test_each_way_of_selecting_follows_its_transcription(name, selection, unit_gain, shortest):
    record = Record.draw(name, delay=2, n=36, training=24)
    options = {"oracle": record.b} if selection == "oracle" else {"selection": selection}
    if selection == "oracle" and unit_gain:
        options["unit_gain_distance"] = True
    if shortest:
        options |= {"min_rank": shortest[0], "min_prefilter_length": shortest[1]}
    found, _ = record.detect("jpdf-paper-auto" if shortest else "jpdf-paper", **SMALL, **options)
    assert_agrees(found, transcription(record, SMALL, selection, shortest, unit_gain))
    assert found.oracle == (selection == "oracle")


@both_tables
@pytest.mark.parametrize("part", ["w", "p"])
def test_the_gradients_are_those_of_the_cost(name, part):
    record = Record.draw(name, delay=2)
    branch = Branch(record.cost, [1, 6, 11, 19], 5, record.h[0])
    for r, h, b in zip(record.r[:10], record.h, record.b, strict=False):
        branch.adapt(r, h, b, 0.02, 0.02)
    r, b = record.r[10], record.b[10]
    expected = finite_differences(
        lambda: record.cost.ser(branch.output(r), branch.output(h).real, b),
        getattr(branch, part),
    )
    gradient = branch.short_filter_gradient if part == "w" else branch.prefilter_gradient
    assert abs(expected).max() > 1e-3
    assert gradient(r, h, b) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("decimation", ["uniform", "random"])
def test_other_decimations_keep_their_own_samples(decimation):
    record = Record.draw("bpsk", delay=2)
    patterns = decimation_patterns(21, 4, 3, decimation, 5)
    found, _ = record.detect(
        "jpdf-paper", oracle=record.b, decimation=decimation, decimation_seed=5, **SMALL
    )
    assert_agrees(found, transcription(record, SMALL, "oracle", patterns=patterns))
    assert (np.diff(patterns) > 0).all()
    assert (patterns == [0, 5, 10, 15]).all() == (decimation == "uniform")


def test_one_branch_can_run_alone_under_its_own_number():
    record = Record.draw("bpsk", delay=2)
    found, _ = record.detect("jpdf-paper", branch=2, **SMALL)
    symbols, _ = transcription(record, SMALL, "training", patterns=[[2, 7, 12, 17]])
    assert found.symbols == pytest.approx(symbols, abs=2e-3)
    assert found.status.choices["branch"] == 2


@pytest.mark.parametrize(
    ("name", "algorithm", "table"),
    [
        ("bpsk", "jpdf-paper", {"step": 0.01, "rank": 10}),
        ("16qam", "jpdf-paper", {"step": 0.006, "rank": 12}),
        ("bpsk", "jpdf-paper-auto", {"step": 0.006, "rank": 10, "min_rank": 6}),
        ("16qam", "jpdf-paper-auto", {"step": 0.003, "rank": 12, "min_prefilter_length": 6}),
    ],
)
def test_the_defaults_are_the_papers(name, algorithm, table):
    record = Record.draw(name, antennas=40)
    expected, _ = record.detect(algorithm, branches=4, prefilter_length=12, **table)
    assert np.array_equal(record.detect(algorithm)[0].symbols, expected.symbols)
    assert jpdf.Detector(40, name, algorithm=algorithm).delay == 0


@both_tables
def test_with_one_branch_the_oracle_has_nothing_to_give_away(name):
    record = Record.draw(name)
    design = SMALL | {"branches": 1}
    true, false = (record.detect("jpdf-paper", oracle=b, **design) for b in (record.b, -record.b))
    assert np.array_equal(true[0].symbols, false[0].symbols)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rank": 13}, "rank"),
        ({"prefilter_length": 0}, "prefilter_length"),
        ({"branches": 65}, "branches"),
        ({"branches": 2, "branch": 2}, "branch "),
        ({"decimation": "optimal"}, "decimation"),
        ({"selection": "best"}, "selection"),
        ({"prefilter_step": -1}, "prefilter_step"),
        ({"rank": 4, "min_rank": 5}, "min_rank"),
        ({"oracle": np.ones(5)}, "oracle covers 5 symbols"),
        ({"oracle": np.full(20, np.nan)}, "oracle must be finite"),
        ({"oracle": np.ones((2, 20))}, "oracle must be shaped"),
        ({"signature": np.ones((3, 4))}, "signature must be shaped"),
        ({"signature": np.ones((5, 4, 3))}, "signature covers 5 symbols"),
        ({"noise_power": 0}, "noise_power"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        jpdf.detect(np.ones((20, 4)), np.ones(8), "bpsk", algorithm="jpdf-paper-auto", **options)
