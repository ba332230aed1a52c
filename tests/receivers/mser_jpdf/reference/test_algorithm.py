# SPDX-License-Identifier: GPL-3.0-or-later
"""`algorithm="jpdf-reference"`, as a user runs it."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.literal import Record

NAME = "jpdf-reference"
SMALL = {"branches": 3, "rank": 4, "prefilter_length": 5, "step": 0.004, "prefilter_step": 0.002}
both_forms = pytest.mark.parametrize("form", ["printed", "summed"])


def clean_link(name, symbols=120):
    sent = jpdf.training_sequence(symbols, name)
    return sent, jpdf.Channel(1, 4, profile="flat", snr_db=25, doppler=0, seed=1).process(sent)


@pytest.mark.parametrize("name", ["bpsk", "16qam"])
@pytest.mark.parametrize("has_oracle", [False, True])
@pytest.mark.parametrize(
    ("kernel", "options"),
    [("jpdf-paper", {}), ("jpdf-paper-auto", SMALL | {"min_rank": 3, "min_prefilter_length": 4})],
    ids=["the defaults", "automatic lengths"],
)
def test_it_gives_what_the_printed_kernels_give(name, has_oracle, kernel, options):
    record = Record.draw(name, antennas=13, delay=2, n=30, training=20)
    options = options | {"oracle": record.b if has_oracle else None}
    found, expected = (record.detect(each, **options)[0] for each in (NAME, kernel))
    assert found.symbols == pytest.approx(expected.symbols, rel=2e-3, abs=2e-3)
    assert (found.status.choices, found.oracle) == (expected.status.choices, has_oracle)

    # Just after an update, the kernel's weights have a truncated filter's gain from before it. So
    # the weights are compared while they are held.
    options |= {"adapt_after_training": False}
    weights, expected_weights = (record.detect(each, **options)[1] for each in (NAME, kernel))
    assert weights == pytest.approx(expected_weights, rel=2e-3, abs=2e-3)


def test_it_gives_what_the_summed_kernel_gives():
    record = Record.draw("16qam", delay=2, n=30, training=20)
    found, weights = record.detect(NAME, form="summed", **SMALL)
    expected, expected_weights = record.detect("mser-jpdf", **SMALL)
    assert found.symbols == pytest.approx(expected.symbols, rel=2e-3, abs=2e-3)
    assert weights == pytest.approx(expected_weights, abs=2e-3)


@both_forms
@pytest.mark.parametrize(("name", "level"), [("bpsk", 1e-3), ("16qam", 1e3)])
def test_from_the_training_alone_it_decodes_at_any_level(form, name, level):
    sent, samples = clean_link(name)
    found = jpdf.detect(level * samples, sent[:60], name, algorithm=NAME, form=form)
    points = jpdf.Detector(1, name).points
    assert points[found.indices[60:]] == pytest.approx(sent[60:])


@both_forms
def test_chunks_do_not_matter_and_a_nan_costs_only_its_windows(form):
    sent, samples = clean_link("qpsk", 60)
    samples[[10, 40], 0] = np.nan
    whole = jpdf.detect(samples, sent[:30], "qpsk", algorithm=NAME, form=form).symbols
    detector = jpdf.Detector(4, "qpsk", algorithm=NAME, form=form)
    detector.train(sent[:30])
    chunks = [detector.process(chunk).symbols for chunk in np.array_split(samples, 9)]
    assert np.array_equal(np.concatenate(chunks), whole)
    assert whole[43:] == pytest.approx(sent[43:], abs=0.4)


@both_forms
def test_without_adaptation_the_weights_give_every_symbol(form):
    sent, samples = clean_link("16qam", 50)
    detector = jpdf.Detector(4, "16qam", algorithm=NAME, form=form, adapt_after_training=False)
    detector.train(sent[:30])
    symbols = detector.process(samples).symbols
    expected = [np.sum(detector.weights * samples[i : i - 3 : -1].T) for i in range(30, 50)]
    assert symbols[30:] == pytest.approx(expected, abs=1e-4)


@both_forms
def test_silence_gives_zeros(form):
    found = jpdf.detect(np.zeros((20, 4)), np.ones(8), "bpsk", algorithm=NAME, form=form)
    assert not found.symbols.any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "best"}, "form"),
        ({"form": "summed", "oracle": np.ones(20)}, "oracle .* needs form='printed'"),
        ({"rank": 13}, "rank"),
        ({"rank": 4, "min_rank": 5}, "min_rank"),
        ({"step": 0}, "step"),
        ({"selection": "best"}, "selection"),
        ({"oracle": np.ones(5)}, "oracle covers 5 symbols"),
        ({"constellation": "8psk"}, "BPSK on the real axis, or square QAM"),
        ({"training": np.ones((2, 8))}, "one user, not 2"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    arguments = {"training": np.ones(8), "constellation": "bpsk"} | options
    with pytest.raises(ValueError, match=cause):
        jpdf.detect(np.ones((20, 4)), algorithm=NAME, **arguments)
