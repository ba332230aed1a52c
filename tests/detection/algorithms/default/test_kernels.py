"""The tracking kernels against their equations in NumPy."""

import numpy as np
import pytest
from gnuradio import jpdf
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import erfc
from support.uplinks import noise

from gnuradio.jpdf.bindings import common, tracking

GROUP = tracking.GROUP_SIZE
QPSK = jpdf.constellation_points("qpsk")
SIZES = [(1, 1), (1, 3), (3, 1), (5, 3), (8, 2), (11, 3), (17, 5), (40, 3), (67, 2)]


def run(tracker, rows, count, known=None, adapt=True):
    symbols, indices = np.empty((1, count), np.complex64), np.empty((1, count), np.int32)
    known = None if known is None else known[None]
    assert tracker.run(rows, known, adapt, symbols, indices, None) == count
    return symbols[0], indices[0]


def windows_of(rows, window):
    return sliding_window_view(rows.ravel(), window * rows.shape[1])[:: rows.shape[1]]


def gradient_step(rows, window, errors, step):
    gradient = errors @ windows_of(rows, window).conj()
    energy = window * np.mean(np.sum(abs(rows) ** 2, axis=1))
    return gradient * min(step / energy, np.sum(abs(errors) ** 2) / np.sum(abs(gradient) ** 2))


@pytest.mark.parametrize(("antennas", "window"), SIZES)
def test_filtering(vector_target, rng, antennas, window):
    rows, weights = noise(rng, 70 + window - 1, antennas), noise(rng, antennas * window) / 4
    centre = noise(rng, antennas) / 4
    tracker = tracking.Tracker(antennas, window, 1, QPSK)
    tracker.set_centre(centre)
    tracker.user(0).load(weights, None, None)
    tracker.user(0).carrier = tracking.Carrier(0.3, 0.02, 0, 0, 0)
    symbols, indices = run(tracker, rows, 70, adapt=False)
    turns = np.exp(-1j * (0.3 + 0.02 * np.arange(70)))
    expected = windows_of(rows - centre, window) @ weights * turns
    assert np.allclose(symbols, expected, atol=1e-4)
    assert np.array_equal(indices, abs(expected[:, None] - QPSK).argmin(1))


@pytest.mark.parametrize("coasts", [False, True])
@pytest.mark.parametrize(("antennas", "window"), SIZES)
def test_gradient_steps(vector_target, rng, antennas, window, coasts):
    size, step = antennas * window, 0.02
    rows, known = noise(rng, 4 * GROUP + window - 1, antennas), rng.choice(QPSK, 4 * GROUP)
    weights, drift = noise(rng, size) / (4 * size), noise(rng, size) / (900 * size)
    tracker = tracking.Tracker(antennas, window, 1, QPSK)
    loop = tracker.user(0)
    loop.load(weights, drift, None)
    loop.set_step(step, False)
    if coasts:
        loop.coast(False)
    run(tracker, rows, 4 * GROUP, known)

    leak, trail = min(0.5, step * GROUP / size), 0
    for start in range(0, 4 * GROUP, GROUP):
        group = rows[start : start + GROUP + window - 1]
        errors = known[start : start + GROUP] - windows_of(group, window) @ weights
        gradient = errors @ windows_of(group, window).conj()
        scale = step / (window * np.mean(np.sum(abs(group) ** 2, axis=1)))
        onward = scale * min(8 * leak, 0.1) * trail if coasts else GROUP * drift
        weights, trail = weights + scale * gradient + onward, (1 - leak) * trail + gradient
    assert np.allclose(loop.weights(), weights, atol=1e-5)


@pytest.mark.parametrize(("count", "length", "rank"), [(1, 3, 7), (2, 4, 6), (3, 5, 19)])
def test_each_branch_moves_both_of_its_filters(vector_target, rng, count, length, rank):
    size = length * rank
    prefilters = np.linalg.qr(noise(rng, length, count))[0].T
    filters = noise(rng, count, rank) / size
    places = rng.permutation(size).reshape(length, rank)
    weights = np.empty(size, np.complex64)
    weights[places] = prefilters.T @ filters
    rows, known = noise(rng, GROUP, size), rng.choice(QPSK, GROUP)
    tracker = tracking.Tracker(size, 1, 1, QPSK)
    tracker.user(0).load(weights, None, tracking.Branches(places, prefilters, filters))
    tracker.user(0).set_step(2, False)
    run(tracker, rows, GROUP, known)

    change = gradient_step(rows, 1, known - rows @ weights, 2)[places]
    turns = filters.conj() @ change.T / np.sum(abs(filters) ** 2)
    turns -= prefilters * np.sum(prefilters.conj() * turns, axis=1, keepdims=True)
    expected = (prefilters + turns).T @ (filters + prefilters.conj() @ change)
    assert np.allclose(tracker.user(0).weights()[places], expected, atol=1e-4)


def test_beliefs_are_the_posterior_mean_and_variance(rng):
    symbols = noise(rng, 200)
    unknown = np.full_like(symbols, np.nan)
    means, variances = tracking.Alphabet(QPSK).beliefs(symbols, unknown, 0.4, 0.4)
    chances = np.exp(-(abs(symbols[:, None] - QPSK) ** 2) / 0.4)
    expected = chances @ QPSK / chances.sum(1)
    assert np.allclose(means, expected, atol=3e-3)
    assert np.allclose(variances, 1 - abs(expected) ** 2, atol=5e-3)


def test_risks_are_the_kernels_tails_and_pushes_their_slopes(rng):
    sent = rng.choice(QPSK, 100)
    symbols, alphabet = sent + noise(rng, 100) / 2, tracking.Alphabet(QPSK)

    def tails(outputs):
        margins = outputs.real * np.sign(sent.real), outputs.imag * np.sign(sent.imag)
        return sum(erfc(margin / 0.3 / np.sqrt(2)) / 2 for margin in margins)

    risks, pushes = alphabet.risks(symbols, sent, 0.3)
    exact = symbols.astype(complex)
    slopes = sum(axis * (tails(exact + 1e-6 * axis) - tails(exact)) / 1e-6 for axis in (1, 1j))
    assert np.allclose(risks, tails(exact), atol=1e-5)
    assert np.allclose(pushes, -slopes, atol=1e-3)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "64qam"])
def test_noise_has_a_misfit_of_one_and_clean_symbols_of_none(rng, name):
    points = jpdf.constellation_points(name)
    alphabet, level = tracking.Alphabet(points), np.sqrt(2) if name == "bpsk" else 1
    assert alphabet.misfit(level * noise(rng, 20_000)) == pytest.approx(1, abs=0.05)
    assert alphabet.misfit(points) == 0


@pytest.mark.parametrize("antennas", [1, 3, 8, 21])
def test_resampling(vector_target, rng, antennas):
    rows, table = noise(rng, 60, antennas), rng.normal(size=(8, 6)).astype(np.float32)
    one = 1 << common.TIME_BITS
    start, step = int(0.3 * one), int(1.618 * one)
    times = (start + step * np.arange(30)) / one
    expected = [table[int(t % 1 * 8)] @ rows[int(t) : int(t) + 6] for t in times]
    assert np.allclose(common.resample(rows, table, start, step, 30), expected, atol=1e-4)
