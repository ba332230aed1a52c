# SPDX-License-Identifier: GPL-3.0-or-later
"""Pilots, retraining, holding, and the choices that a user can override."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import Uplink


def with_pilots(link, period, preamble):
    known = link.sent[0].copy()
    known[preamble:][np.arange(len(known) - preamble) % period > 0] = np.nan
    return known


@pytest.mark.usefixtures("both_receivers")
def test_pilots_hold_lock_where_decisions_alone_lose_it():
    links = [Uplink(5000, 3, snr_db=8, doppler=1e-3, seed=seed) for seed in range(3)]
    alone = np.mean([link.ser(link.detect()) for link in links])
    helped = np.mean([link.ser(link.detect(with_pilots(link, 5, 200))) for link in links])
    assert helped < 0.7 * alone


@pytest.mark.usefixtures("both_receivers")
def test_scattered_pilots_alone_find_the_user():
    link = Uplink()
    found = link.detect(with_pilots(link, 8, 0))
    assert link.ser(found, 1500) < 1e-3
    assert found.status.locked


@pytest.mark.usefixtures("both_receivers")
def test_given_branches_keep_their_filter_through_a_short_retraining():
    link = Uplink(1500, antennas=16, snr_db=14)
    detector = link.detector(branches=2, burst_length=900)
    detector.train(link.training)
    detector.train(link.sent[0, 1000:1016], at=1000)
    found = detector.finish(link.samples)
    assert link.error_db(found, 1016, 1080) < link.error_db(found, 500, 890) + 2


@pytest.mark.parametrize("adapts", [True, False])
@pytest.mark.usefixtures("both_receivers")
def test_a_short_retraining_keeps_a_good_filter(adapts):
    link = Uplink(antennas=24, training=400, snr_db=14)
    detector = link.detector(adapt_after_training=adapts)
    detector.train(link.training)
    detector.train(link.sent[0, 3000:3016], at=3000)
    found = detector.finish(link.samples)
    assert link.error_db(found, 3016, 3400) < link.error_db(found, 2000, 3000) + 1


@pytest.mark.usefixtures("both_receivers")
def test_a_short_training_after_a_gap_builds_on_the_last_burst():
    link = Uplink(antennas=24, users=5, snr_db=14, training=24)
    link.samples[2000:] *= np.exp(2j)
    detector = link.detector(burst_length=1500)
    detector.train(link.sent[0, :300])
    detector.train(link.sent[0, 3000:3024], at=3000)
    fresh = link.error_db(link.trained_at(3000), 3024, 3100)
    assert link.error_db(detector.finish(link.samples), 3024, 3100) < fresh - 2


@pytest.mark.usefixtures("both_receivers")
def test_a_retraining_drops_a_stale_filter():
    link = Uplink(snr_db=14)
    link.samples[2000:] = link.receive(link.sent, seed=7)[2000:]
    fresh = link.error_db(link.trained_at(2000), 2200, 2600)
    assert link.error_db(link.trained_at(0, 2000), 2200, 2600) < fresh + 0.3


@pytest.mark.usefixtures("both_receivers")
def test_holding_keeps_the_weights():
    link = Uplink()
    detector = link.detector(adapt_after_training=False)
    detector.train(link.training)
    detector.process(link.samples[:300])
    held = detector.weights
    found = detector.process(link.samples[300:])
    assert np.allclose(abs(detector.weights), abs(held), atol=1e-6)
    assert set(found.states) == {jpdf.State.HOLDING}
    assert np.array_equal(found.indices, link.indices[0, 298:-2])


@pytest.mark.parametrize("symbol", [0, 15, 100, 199])
@pytest.mark.usefixtures("both_receivers")
def test_an_output_does_not_depend_on_its_own_known_symbol(symbol):
    link = Uplink(600)
    changed = link.training.copy()
    changed[symbol:] *= -1
    upto = slice(symbol + 1)
    assert np.array_equal(link.detect().symbols[upto], link.detect(changed).symbols[upto])


@pytest.mark.parametrize(
    "options",
    [
        {"branches": 2},
        {"branches": 3, "rank": 6, "prefilter_length": 4},
        {"rank": 5},
        {"prefilter_length": 7, "branches": 3},
        {"step": 0.05},
        {"loading": 2.0},
        {"memory": 300},
    ],
    ids=str,
)
def test_what_the_user_chooses_is_used_and_reported(options):
    link = Uplink(6000, users=2)
    found = link.detect(**options)
    assert {name: found.status.choices[name] for name in options} == pytest.approx(options)
    assert link.ser(found) < 1e-3


def test_one_branch_is_an_outer_product():
    link = Uplink(6000, users=1, antennas=4)
    detector = link.detector(branches=1, rank=4, prefilter_length=3)
    detector.train(link.training)
    detector.process(link.samples)
    strengths = np.linalg.svd(detector.weights.T[::-1].reshape(4, 3), compute_uv=False)
    assert strengths[1] < 1e-4 * strengths[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"branches": 0}, "branches"),
        ({"rank": 2, "prefilter_length": 2}, "must cover the 24 weights"),
        ({"step": -1}, "step"),
        ({"memory": np.nan}, "memory"),
        ({"cancel_users": "yes"}, "cancel_users"),
        ({"oracle": [1]}, "oracle is not an option"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        jpdf.Detector(8, "qpsk", **options)
