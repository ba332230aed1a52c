# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from scipy.stats import binomtest

from gnuradio.jpdf.simulation.statistics import StoppingRule, Tally, interval


def coverage(draws, rate):
    return np.mean([low <= rate <= high for low, high in (interval(d, 1000) for d in draws)])


def test_the_interval_covers_the_rate_when_errors_cluster_by_channel(rng):
    draws = rng.binomial(1000, rng.exponential(0.02, (400, 50)))
    assert 0.92 < coverage(draws, 0.02) < 0.99
    as_if_independent = binomtest(int(draws[0].sum()), 50 * 1000).proportion_ci()
    assert np.ptp(interval(draws[0], 1000)) > 3 * np.ptp(as_if_independent)


def test_independent_errors_give_about_the_binomial_interval(rng):
    errors = rng.binomial(1000, 0.001, 300)
    expected = binomtest(int(errors.sum()), 300 * 1000).proportion_ci()
    assert interval(errors, 1000) == pytest.approx(expected, rel=0.02)


def test_one_bad_trial_counts_as_about_one_event():
    low, high = interval(np.array([500] + [0] * 99), 1000)
    assert (low / 0.005, high / 0.005) == pytest.approx((0.025, 5.6), rel=0.15)


def test_no_errors_give_the_rule_of_three_and_one_trial_says_nothing():
    assert interval(np.zeros(10, int), 1000) == pytest.approx((0, 3e-4), rel=0.01)
    assert interval(np.full(10, 1000), 1000) == pytest.approx((1 - 3e-4, 1), abs=1e-6)
    assert interval(np.array([7]), 1000) == (0, 1)


@pytest.mark.parametrize(("errors", "trials"), [([50], 3), ([2], 5), ([0], 8), ([50, 2], 5)])
def test_it_stops_at_the_same_trial_in_whatever_order_they_come(rng, errors, trials):
    tally = Tally(StoppingRule(errors=10, min_trials=3, max_trials=8))
    for number in rng.permutation(12):
        tally.add({number: errors})
    assert tally.is_done
    assert len(tally.counted) == trials


def test_a_default_limit_gives_way_to_a_given_one():
    assert StoppingRule.from_settings({"max_trials": 5}).min_trials == 5
    assert StoppingRule.from_settings({"min_trials": 900}).max_trials == 900
