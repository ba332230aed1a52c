# SPDX-License-Identifier: GPL-3.0-or-later
"""The covariance and the least-squares fit against explicit matrices."""

import numpy as np
import pytest
from gnuradio import jpdf
from numpy.lib.stride_tricks import sliding_window_view
from support.uplinks import noise

from gnuradio.jpdf.bindings.least_squares import Covariance, Prefilters, Regression

QPSK = jpdf.constellation_points("qpsk")


def windows_of(rows, window):
    return sliding_window_view(rows.ravel(), window * rows.shape[1])[:: rows.shape[1]]


def literal(windows, targets, loading):
    inverse = np.linalg.inv(windows.conj().T @ windows + 1j * np.diag(loading))
    return (inverse + inverse.conj().T) / 2 @ windows.conj().T @ targets


@pytest.mark.parametrize("memory", [np.inf, 40])
@pytest.mark.parametrize(("antennas", "window"), [(1, 1), (1, 5), (7, 3), (33, 2)])
def test_the_gram_matrix_leaves_out_impulses_and_unused_windows(
    vector_target, rng, antennas, window, memory
):
    rows, used = np.exp(1j * rng.normal(size=(99 + window, antennas))), rng.random(100) < 0.8
    rows[50] = 1e9
    sample_weights = used * np.exp(np.arange(-99, 1) / memory)
    sample_weights[51 - window : 51] = 0
    covariance, windows = (
        Covariance(rows.astype("F"), window, used, memory),
        windows_of(rows, window),
    )
    assert np.allclose(covariance.sample_weights, sample_weights, atol=1e-5)
    assert np.allclose(covariance.gram, windows.conj().T * sample_weights @ windows, atol=1e-3)


def test_the_recursion_gives_the_same_matrix(rng):
    rows = noise(rng, 200, 6)
    whole = Covariance(rows, 3, None, 70)
    earlier = Covariance(rows[:150], 3, None, 70)
    for given in (rows, rows[148:]):
        later = Covariance(given, 3, None, 70, None, earlier, 50)
        assert np.allclose(later.gram, whole.gram, atol=1e-3)
        assert later.count == pytest.approx(whole.count, rel=1e-4)


@pytest.mark.parametrize("length", [3, 6, 7, 18])
def test_prefilters_cut_the_window_into_runs(vector_target, rng, length):
    rows, values = noise(rng, 60, 6), noise(rng, 2, length)
    runs = np.pad(windows_of(rows, 3), ((0, 0), (0, -18 % length))).reshape(58, -1, length)
    inputs = (runs @ values.T).reshape(58, -1)
    covariance, taps = Covariance(rows, 3, prefilters=Prefilters(values)), noise(rng, len(inputs.T))
    assert np.allclose(covariance.gram, inputs.conj().T @ inputs, atol=2e-2)
    assert np.allclose(covariance.filter(covariance.expand(taps)), inputs @ taps, atol=1e-3)
    correlation = covariance.reduce(covariance.correlate(inputs[:, 0]))
    assert np.allclose(correlation, inputs.conj().T @ inputs[:, 0], atol=2e-2)


def test_fading_between_antennas_is_evened_out_and_gain_is_not(rng):
    rows = noise(rng, 4000, 5) * np.sqrt([0.7, 1, 1.4, 100, 0], dtype=np.float32)
    first, second, third, loud, dead = Covariance(rows, 1).powers
    assert first == second == third
    assert loud > 30
    assert 0 < dead < 0.01


@pytest.mark.parametrize("level", [1e-7, 1, 1e7])
@pytest.mark.parametrize(("count", "size"), [(20, 50), (60, 40), (300, 7)])
def test_the_weights_and_the_held_out_error(vector_target, rng, count, size, level):
    windows = noise(rng, count, size)
    targets = windows @ noise(rng, size) / np.float32(size**0.5) + noise(rng, count) / 3
    covariance = Covariance(windows * np.float32(level), 1)
    fit, loading = Regression(covariance, targets).fit(9), 9 * covariance.powers / level**2
    assert np.allclose(fit.weights * level, literal(windows, targets, loading), atol=1e-4)

    others = ~np.eye(count, dtype=bool)
    left_out = [windows[i] @ literal(windows[o], targets[o], loading) for i, o in enumerate(others)]
    assert np.var(fit.held_out - targets) == pytest.approx(np.var(left_out - targets), rel=0.2)


def test_a_good_prior_is_kept_and_a_stale_one_dropped(rng):
    rows, weights = noise(rng, 30, 60), noise(rng, 60) / 8
    covariance, targets = Covariance(rows, 1), rows @ weights + noise(rng, 30) / 30
    alone, good, stale = (
        Regression(covariance, targets, prior=prior).fit(10).weights
        for prior in (None, 3j * weights, noise(rng, 60))
    )
    assert np.linalg.norm(good - weights) < 0.1 * np.linalg.norm(alone - weights)
    assert np.linalg.norm(stale - weights) < 1.1 * np.linalg.norm(alone - weights)


def test_matched_beams_find_a_user_whom_the_beams_miss(rng):
    sent, steering = rng.choice(QPSK, 600), np.r_[0, np.full(63, 0.25)]
    rows = (np.outer(sent, steering) + noise(rng, 600, 64)).astype("F")
    beams = Prefilters(np.eye(1, 64), [1.0] * 64, 1.06)
    fit = Regression(Covariance(rows, 1, prefilters=beams), sent).fit(600)
    assert fit.error == pytest.approx(1 / np.sum(steering**2), rel=0.3)


def designed(rows, targets, is_real=False):
    regression = Regression(Covariance(rows.astype("F"), 1), targets)
    return regression.design(regression.fit(0.1), is_real, 1e-9)


def test_the_slope_and_the_bias_of_a_design(rng):
    sent, times = rng.choice(QPSK, 400), np.arange(-400, 0)
    rows = sent * np.exp(1e-3j * times) + 0.2 + noise(rng, 400) / 30
    found = designed(rows[:, None], sent)
    assert found["weights"][0] == pytest.approx(1, abs=0.04)
    assert found["slope"][0] == pytest.approx(-1e-3j, abs=3e-4)
    assert abs(found["bias"]) == pytest.approx(0.2, abs=0.02)
    assert found["memory"] < 100


def test_one_antenna_separates_two_real_senders(rng):
    sent, other = rng.choice([-1.0, 1.0], (2, 500))
    rows = (sent + other * np.exp(1j) + noise(rng, 500) / 30)[:, None]
    assert designed(rows, sent, is_real=True)["error"] < 0.2 * designed(rows, sent)["error"]


@pytest.mark.parametrize("offset", [-0.1, 0.004, 0.05])
def test_an_offset_is_found_under_an_interferer_as_theory_allows(rng, offset):
    sent, other = rng.choice(QPSK, (2, 128))
    rows = np.outer(sent * np.exp(1j * offset * np.arange(128)), [1, 1]) + noise(rng, 128, 2) / 3
    rows += np.outer(other, [10, -10])
    found, variance, evidence = Covariance(rows.astype("F"), 1).find_offset(0.01, sent, 0, 4, 0.15)
    bound = 6 / 18 / 128**3  # Cramér and Rao's, at an SINR of 18
    assert found == pytest.approx(offset, abs=4 * bound**0.5)
    assert 0.5 * bound < variance < 2 * bound
    assert evidence > 10


def test_the_best_fit_is_that_of_a_search_over_all_loadings(rng):
    rows = noise(rng, 200, 4) @ noise(rng, 4, 40) + noise(rng, 200, 40)
    covariance = Covariance(rows, 1)
    regression = Regression(covariance, rows[:, :20].mean(axis=1) + noise(rng, 200) / 3)
    least = min(regression.fit(10 ** (k / 2)).error for k in range(-4, 10))
    for start in (10, 1e4):
        assert regression.best_fit(start).error < 1.04 * least


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: Covariance(rows, 11),
        lambda rows: Covariance(rows, 1, np.ones(9, bool)),
        lambda rows: Covariance(rows, 1, earlier=Covariance(rows, 2), fresh=10),
        lambda rows: Covariance(rows, 1, earlier=Covariance(rows, 1), fresh=3),
        lambda rows: Covariance(rows, 1, prefilters=Prefilters(np.ones((1, 3)), [1, 1, 1], 1)),
        lambda rows: Regression(Covariance(rows, 1), np.ones(9)),
        lambda rows: Covariance(rows, 1).filter(np.ones(3)),
    ],
)
def test_sizes_that_do_not_agree_are_refused(rng, call):
    with pytest.raises(ValueError, match=r"wrong shape|do not"):
        call(noise(rng, 10, 2))
