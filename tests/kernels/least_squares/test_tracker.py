# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracking kernels against their equations in NumPy."""

import numpy as np
import pytest
from gnuradio import jpdf
from numpy.lib.stride_tricks import sliding_window_view
from support.uplinks import noise

from gnuradio.jpdf.bindings import dsp, least_squares

GROUP = least_squares.GROUP_SIZE
QPSK = jpdf.constellation_points("qpsk")
ALPHABET = dsp.Alphabet(QPSK)
SIZES = [(1, 1), (1, 3), (3, 1), (5, 3), (8, 2), (11, 3), (17, 5), (40, 3), (67, 2)]


def run(tracker, rows, count, known=None, adapt=True, keep=False):
    symbols, indices = np.empty((1, count), np.complex64), np.empty((1, count), np.int32)
    known = None if known is None else known[None]
    assert tracker.run(rows, known, symbols, indices, None, 0, count, adapt, keep) == count
    return symbols[0], indices[0]


def windows_of(rows, window):
    return sliding_window_view(rows.ravel(), window * rows.shape[1])[:: rows.shape[1]]


def one_step(loop, tracker, rows, weights, known):
    """The weights' change in a group, its gradient, and the step that would cancel its errors."""
    windows = windows_of(rows, len(weights) // rows.shape[1])
    errors = known - windows @ weights
    run(tracker, rows, GROUP, known)
    return loop.weights - weights, errors @ windows.conj(), np.vdot(errors, errors).real


def limited(step, gradient, direction, error_energy):
    return direction / (1 / step + np.vdot(gradient, direction).real / error_energy)


def start(rng, antennas, window):
    tracker = least_squares.Tracker(antennas, window, 1, ALPHABET)
    weights = noise(rng, antennas * window) / (4 * antennas * window)
    tracker.user(0).load(weights)
    rows = noise(rng, GROUP + window - 1, antennas)
    return tracker.user(0), tracker, rows, weights, rng.choice(QPSK, GROUP)


@pytest.mark.parametrize(("antennas", "window"), SIZES)
def test_filtering(vector_target, rng, antennas, window):
    rows, weights = noise(rng, 70 + window - 1, antennas), noise(rng, antennas * window)
    weights /= np.linalg.norm(weights)
    tracker = least_squares.Tracker(antennas, window, 1, ALPHABET)
    run(tracker, rows / 10 + noise(rng, antennas), 70, adapt=False, keep=True)
    assert tracker.remove_dc_offset(0)
    tracker.start_group()
    dc_offset = tracker.history.dc_offset
    tracker.user(0).load(weights, bias=0.2j)
    tracker.user(0).start(least_squares.Carrier(0.3, 0.02, 0, 0, 0), 1, 1, False)
    symbols, indices = run(tracker, rows, 70, adapt=False)
    turns = np.exp(-1j * (0.3 + 0.02 * np.arange(70)))
    expected = (windows_of(rows - dc_offset, window) @ weights + 0.2j) * turns
    assert np.allclose(symbols, expected, atol=1e-4)
    assert np.array_equal(indices, abs(expected[:, None] - QPSK).argmin(1))


@pytest.mark.parametrize(("antennas", "window"), SIZES)
def test_a_plain_step_is_normalised(vector_target, rng, antennas, window):
    loop, _, rows, *_ = case = start(rng, antennas, window)
    loop.set_steps(0.3, GROUP)
    change, gradient, errors = one_step(*case)
    energy = window * np.mean(np.sum(abs(rows) ** 2, axis=1))
    assert np.allclose(change, limited(0.3 / energy, gradient, gradient, errors), atol=1e-5)


@pytest.mark.parametrize("leaks", [False, True])
@pytest.mark.parametrize(("antennas", "window"), SIZES)
def test_a_preconditioned_step(vector_target, rng, antennas, window, leaks):
    loop, _, _, weights, _ = case = start(rng, antennas, window)
    covariance = least_squares.Covariance(noise(rng, 300, antennas), window)
    loop.precondition(covariance, 50, 1.5, 200, 0, 0, leaks)
    change, gradient, errors = one_step(*case)
    gram = covariance.gram
    inverse = np.linalg.inv(gram + 50j * np.diag(covariance.powers))
    inverse = (inverse + inverse.conj().T) / 2
    direction = inverse @ gradient - leaks * GROUP / 300 * (weights - inverse @ gram @ weights)
    assert np.allclose(change, limited(1.5, gradient, direction, errors), atol=1e-4)


def test_only_the_short_filters_move_behind_given_prefilters(vector_target, rng):
    loop, *_ = case = start(rng, 7, 3)
    prefilters = np.linalg.qr(noise(rng, 7, 2))[0].T
    loop.set_steps(0.3, GROUP, prefilters=least_squares.Prefilters(prefilters))
    change, gradient, _ = one_step(*case)
    inside = (gradient.reshape(3, 7) @ prefilters.conj().T @ prefilters).ravel()
    assert np.allclose(change / np.linalg.norm(change), inside / np.linalg.norm(inside), atol=1e-4)


@pytest.mark.parametrize(("turn", "least", "most"), [(0, 3000, 1e5), (3e-3, 16, 300)])
def test_the_memory_tunes_itself_to_the_channel(rng, turn, least, most):
    sent, times = rng.choice(QPSK, 20_000), np.arange(20_000)[:, None]
    rows = sent[:, None] * np.exp(1j * turn * times * [1, -1, 2, -2]) + noise(rng, 20_000, 4) / 3
    tracker = least_squares.Tracker(4, 1, 1, ALPHABET)
    tracker.user(0).set_steps(1e-3, 1000, 1)
    run(tracker, rows, 20_000, sent)
    assert least < tracker.user(0).memory < most


def test_the_history_keeps_clean_rows_and_what_was_made_of_them(rng):
    rows, known = noise(rng, 102, 3), rng.choice(QPSK, 100)
    rows[60, 1], known[70:] = complex(np.nan, np.inf), np.nan
    tracker = least_squares.Tracker(3, 3, 1, ALPHABET)
    symbols, _ = run(tracker, rows, 100, known, keep=True)
    tracker.history.forget_before(40)
    assert (tracker.history.start, tracker.history.end) == (40, 100)
    assert np.array_equal(tracker.history.rows(0), np.where(np.isfinite(rows), rows, 0)[40:])
    expected = [symbols[50:], known[50:], np.ones(50)]
    history = tracker.history
    kept = [history.estimates(0, 50), history.known(0, 50), history.derotations(0, 50)]
    assert np.allclose(kept, expected, atol=1e-4, equal_nan=True)


def filled_history(rng):
    tracker = least_squares.Tracker(2, 1, 1, ALPHABET)
    run(tracker, noise(rng, 10, 2), 10, rng.choice(QPSK, 10), keep=True)
    return tracker.history


def test_the_history_cannot_be_written_through_its_arrays(rng):
    history = filled_history(rng)
    series = (history.estimates, history.known, history.derotations)
    for view in (history.rows(0), *(each(0, 0) for each in series)):
        with pytest.raises(ValueError, match="read-only"):
            view[0] = 1


def test_a_revision_replaces_only_the_newest_flagged_values(rng):
    history = filled_history(rng)
    estimates, known = history.estimates(0, 0).copy(), history.known(0, 0).copy()
    history.revise_estimates(0, [1, 2, 3], [True, False, True])
    history.revise_derotations(0, [1j])
    estimates[[7, 9]] = 1, 3
    assert np.array_equal(history.estimates(0, 0), estimates)
    assert np.array_equal(history.known(0, 0), known)
    assert np.allclose(history.derotations(0, 0), [1] * 9 + [1j], atol=1e-4)


def test_a_revision_beyond_the_history_is_refused(rng):
    history = filled_history(rng)
    with pytest.raises(ValueError, match="fewer symbols"):
        history.revise_estimates(0, np.ones(11))
    with pytest.raises(ValueError, match="where"):
        history.revise_estimates(0, np.ones(3), [True])
    with pytest.raises(IndexError, match="no such user"):
        history.revise_estimates(1, np.ones(3))


@pytest.mark.parametrize("offset", [[0, 0, 0], [1000, 0, 30j]])
def test_a_dc_offset_is_found_beside_an_impulse_and_only_where_there_is_one(rng, offset):
    rows, tracker = (
        noise(rng, 200, 3) + np.array(offset, "F"),
        least_squares.Tracker(3, 1, 1, ALPHABET),
    )
    rows[:3] = 0
    run(tracker, rows, 200, keep=True)
    assert tracker.remove_dc_offset(0) == any(offset)
    assert np.allclose(tracker.history.dc_offset, offset, atol=0.3)
    assert np.allclose(tracker.history.rows(0), rows - tracker.history.dc_offset, atol=1e-3)
