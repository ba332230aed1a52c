# SPDX-License-Identifier: GPL-3.0-or-later
"""A change of algorithm in the middle of a stream."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.links import errors, receive, symbols

PERIOD, TRAINING = 400, 100


@pytest.fixture
def link(rng):
    sent = np.tile(symbols(rng, PERIOD), 3)
    return sent, receive(rng, sent)


def detect_with_change(samples, sent, algorithm, row, **options):
    """The symbols of a detector that is given `algorithm` after `row` rows."""
    detector = jpdf.Detector(samples.shape[1], "qpsk", training_period=PERIOD, **options)
    detector.train(sent[:TRAINING])
    before = detector.process(samples[:row])
    detector.set_algorithm(algorithm)
    return np.concatenate([before.symbols, detector.finish(samples[row:]).symbols])


@pytest.mark.parametrize("algorithm", ["mser-jpdf", "rls", "nlms"])
@pytest.mark.parametrize("row", [50, 250])
def test_the_new_algorithm_takes_over_at_the_next_training(link, algorithm, row):
    sent, samples = link
    found = detect_with_change(samples, sent, algorithm, row)
    old = jpdf.detect(samples, sent[:TRAINING], "qpsk", training_period=PERIOD)
    new = jpdf.Detector(4, "qpsk", algorithm=algorithm, training_period=PERIOD)
    new.train(sent[:TRAINING], at=PERIOD)
    assert np.array_equal(found[:PERIOD], old.symbols[:PERIOD])
    assert np.array_equal(found[PERIOD:], new.finish(samples).symbols[PERIOD:])


def test_the_same_name_changes_nothing(link):
    sent, samples = link
    unchanged = jpdf.detect(samples, sent[:TRAINING], "qpsk", training_period=PERIOD)
    assert np.array_equal(detect_with_change(samples, sent, "jpdf", 250), unchanged.symbols)


def test_an_oversampled_stream_keeps_its_alignment(link):
    sent, samples = link
    found = detect_with_change(np.repeat(samples, 2, axis=0), sent, "mser-jpdf", 500, sps=2)
    payload = slice(PERIOD + TRAINING, len(sent) - 10)
    assert errors(found[payload], sent[payload]) == 0


def test_a_reset_keeps_the_new_algorithm(link):
    sent, samples = link
    detector = jpdf.Detector(4, "qpsk")
    detector.set_algorithm("rls")
    detector.reset()
    detector.train(sent[:TRAINING])
    expected = jpdf.detect(samples, sent[:TRAINING], "qpsk", algorithm="rls")
    assert np.array_equal(detector.finish(samples).symbols, expected.symbols)


@pytest.mark.parametrize(("algorithm", "cause"), [("rsl", "rsl"), ("rls", "rank is not an option")])
def test_a_refused_change_leaves_the_detector_as_it_was(link, algorithm, cause):
    sent, samples = link
    detector = jpdf.Detector(4, "qpsk", rank=3)
    with pytest.raises(ValueError, match=cause):
        detector.set_algorithm(algorithm)
    detector.reset()
    detector.train(sent[:TRAINING])
    expected = jpdf.detect(samples, sent[:TRAINING], "qpsk", rank=3)
    assert np.array_equal(detector.finish(samples).symbols, expected.symbols)
