# SPDX-License-Identifier: GPL-3.0-or-later
"""What `detect_ofdm` takes and gives, and what it does with broken input."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.ofdm import Link, gaussian

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FRAME = Link(users=2, snr_db=18, rows=30).frame()
ARGUMENTS = {
    "grid": FRAME.grid,
    "training": FRAME.training,
    "constellation": "16qam",
    "subcarriers": FRAME.subcarriers,
}


def detect(**changes):
    return jpdf.detect_ofdm(**ARGUMENTS | changes)


def test_results_are_shaped_like_the_training(vector_target):
    found = detect()
    np.testing.assert_allclose(
        FRAME.points[found.indices][FRAME.is_data], FRAME.sent[FRAME.is_data]
    )
    states = np.where(FRAME.is_data, jpdf.State.TRACKING, jpdf.State.TRAINING)
    np.testing.assert_array_equal(found.states, states)
    assert len(found.statuses) == 2
    alone = detect(training=FRAME.training[0])
    assert alone.symbols.shape == alone.indices.shape == alone.states.shape == (30, 52)


def test_the_arguments_are_left_alone_and_the_result_repeats():
    grid, training = FRAME.grid.copy(), FRAME.training.copy()
    np.testing.assert_array_equal(detect(grid=grid, training=training).symbols, detect().symbols)
    np.testing.assert_array_equal(grid, FRAME.grid)
    np.testing.assert_array_equal(training, FRAME.training)


@pytest.mark.parametrize("level", [1e-30, 1e-6, 32768, 1e30])
def test_the_level_does_not_matter(level):
    np.testing.assert_allclose(detect(grid=FRAME.grid * level).symbols, detect().symbols, atol=5e-3)


def test_symbols_are_on_the_constellations_own_scale():
    found = detect(training=FRAME.training * 300, constellation=FRAME.points * 300)
    np.testing.assert_allclose(found.symbols / 300, detect().symbols, atol=5e-3)


def test_columns_may_come_in_any_order_type_and_layout(rng):
    order = rng.permutation(52)
    grid = np.asfortranarray(FRAME.grid[:, order], complex)
    found = jpdf.detect_ofdm(grid, FRAME.training[..., order], "16qam", FRAME.subcarriers[order])
    np.testing.assert_allclose(found.symbols, detect().symbols[..., order], atol=5e-3)


@pytest.mark.parametrize("indices", [None, 3 * FRAME.subcarriers, 9973 * FRAME.subcarriers])
def test_indices_that_are_missing_or_far_apart_still_work(indices):
    assert FRAME.error_rate(detect(subcarriers=indices).symbols) == 0


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_dead_antenna_costs_only_its_share(value):
    grid = FRAME.grid.copy()
    grid[..., 3] = value
    without = FRAME.sinr_db(detect(grid=np.delete(grid, 3, axis=2)).symbols)
    assert FRAME.sinr_db(detect(grid=grid).symbols) > without - 0.3


def test_antennas_of_unlike_gain_or_of_noise_alone_do_no_harm(rng):
    grid = FRAME.grid * 10.0 ** np.linspace(-2, 2, 8)
    grid = np.concatenate([grid, 50 * gaussian(rng, 30, 52, 1)], axis=2)
    assert FRAME.sinr_db(detect(grid=grid).symbols) > FRAME.sinr_db(detect().symbols) - 0.7


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e4, 1e35])
@pytest.mark.parametrize("place", [np.s_[0, 5], np.s_[1], np.s_[12], np.s_[:, 9], np.s_[9:20, ::7]])
def test_broken_elements_harm_only_themselves(place, value):
    grid, is_whole = FRAME.grid.copy(), np.ones((30, 52), bool)
    grid[place], is_whole[place] = value, False
    symbols = detect(grid=grid).symbols
    assert np.isfinite(symbols).all()
    assert abs(symbols - FRAME.sent)[FRAME.is_data & is_whole].max() < 0.3


def test_guard_bands_are_left_out_and_give_zeros(rng):
    grid, training = 1e-9 * gaussian(rng, 30, 256, 8), np.zeros((2, 30, 256), complex)
    used = FRAME.subcarriers + 128
    grid[:, used], training[..., used] = FRAME.grid, FRAME.training
    symbols = jpdf.detect_ofdm(grid, training, "16qam").symbols
    np.testing.assert_allclose(symbols[..., used], detect().symbols, atol=5e-3)
    assert not np.delete(symbols, used, axis=2).any()


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_silence_gives_zeros(value):
    found = detect(grid=np.full_like(FRAME.grid, value))
    assert not found.symbols.any()
    assert found.statuses == (jpdf.Status(),) * 2
    assert (found.states == jpdf.State.IDLE).all()


def test_noise_a_constant_or_the_wrong_training_does_not_lock(rng):
    wrong = FRAME.training * np.exp(2j * np.pi * rng.random(FRAME.training.shape))
    for found in (
        detect(grid=gaussian(rng, 30, 52, 8)),
        # A preamble that repeats could not tell a constant from a payload that repeats it too.
        Link(users=2, pilots="together", rows=30).frame().detect(np.ones((30, 52, 8))),
        detect(training=wrong),
    ):
        assert np.isfinite(found.symbols).all()
        assert not any(status.locked for status in found.statuses)


def test_a_user_who_did_not_send_is_not_locked_and_does_no_harm(rng):
    frame = Link(users=2, snr_db=12, pilots="together").frame()
    grid = frame.grid - frame.sent[1, ..., None] * frame.channel[1]
    found = frame.detect(grid)
    assert [status.locked for status in found.statuses] == [True, False]
    assert np.mean(abs(found.symbols[0] - frame.sent[0]) ** 2) < 0.015


@pytest.mark.parametrize("shape", [(2, 1, 1), (1, 5, 2), (2, 1, 3), (300, 2, 1), (3, 100, 2)])
def test_the_smallest_frames_are_detected(rng, shape):
    sent = rng.choice([-1.0, 1.0], shape[:2])
    training = np.where(np.arange(shape[0])[:, None] == 0, sent, np.nan)
    found = jpdf.detect_ofdm(sent[..., None] * gaussian(rng, shape[2]), training, "bpsk")
    np.testing.assert_array_equal(found.indices, sent > 0)


def test_odd_frames_give_finite_results(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    for _ in range(100):
        users, rows, columns, antennas = pick(1, 3), pick(1, 3, 40), pick(1, 17, 100), pick(1, 9)
        sent = rng.choice(FRAME.points, (users, rows, columns))
        is_known = rng.random(pick(sent.shape, (rows, 1), columns)) < pick(0.02, 0.3, 1)
        training = np.where(is_known, sent, np.nan)
        training[:, 0, 0] = sent[:, 0, 0]
        grid = (sent[..., None] * gaussian(rng, users, 1, pick(1, columns), antennas)).sum(axis=0)
        grid += pick(0, 0.1, 3) * gaussian(rng, *grid.shape)
        grid[rng.random((rows, columns)) < pick(0, 0.3)] = pick(0, np.nan, 1e3, 1e20)
        found = jpdf.detect_ofdm(grid, training, "16qam")
        assert np.isfinite(found.symbols).all()
        assert np.isfinite([(s.sinr_db, s.carrier_offset) for s in found.statuses]).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cancel_distortion", True),
        ("interference_span", 3),
        ("doppler", 0.001),
        ("phase_noise", 0.05),
        ("passes", 3),
    ],
)
def test_an_option_overrides_the_choice(name, value):
    found = detect(**{name: value})
    assert found.status.choices[name] == pytest.approx(float(value))
    assert FRAME.error_rate(found.symbols) == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"grid": FRAME.grid[0]}, r"grid must be shaped .* not \(52, 8\)"),
        ({"grid": FRAME.grid[:0]}, "grid must be shaped"),
        ({"grid": "text"}, "grid must be an array of numbers"),
        ({"grid": np.ones((1, 8193, 1))}, "number of subcarriers"),
        ({"grid": np.ones((1, 1, 257))}, "number of antennas"),
        (
            {"grid": np.ones((1, 8192, 1)), "training": np.ones((64, 1, 8192))},
            "too large",
        ),
        ({"training": FRAME.training[:, 1:]}, r"training must be shaped \(\[users,\] 30, 52\)"),
        ({"training": np.ones((65, 30, 52))}, "number of users"),
        ({"training": np.full((30, 52), np.nan)}, "known symbol other than zero"),
        ({"training": np.full((30, 52), np.inf)}, "must not hold Inf"),
        ({"training": FRAME.training * 1e20}, "constellation's scale"),
        ({"constellation": "17qam"}, "constellation must be one of"),
        ({"subcarriers": np.arange(51)}, "one index for each"),
        ({"subcarriers": np.arange(52) / 2}, "whole numbers"),
        ({"subcarriers": np.full(52, np.nan)}, "whole numbers"),
        ({"subcarriers": np.arange(52) // 2}, "all be different"),
        ({"window": 3}, "an option of detect_ofdm must be one of"),
        ({"passes": -1}, "passes must be"),
        ({"doppler": np.nan}, "doppler must be"),
        ({"cancel_users": "yes"}, "cancel_users must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        detect(**changes)
