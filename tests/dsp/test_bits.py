# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from scipy.special import logsumexp


def noisy(rng, points, count, noise_power):
    noise = rng.normal(size=(count, 2)) @ [1, 1j]
    return rng.choice(points, count) + np.sqrt(noise_power / 2) * noise


def literal(symbols, points, noise_power):
    exponents = -(abs(symbols[:, None] - points) ** 2) / noise_power
    bits = np.array(
        [list(np.binary_repr(i, len(points).bit_length() - 1)) for i in range(len(points))]
    )
    ratios = [
        logsumexp(exponents[:, b == "1"], 1) - logsumexp(exponents[:, b == "0"], 1) for b in bits.T
    ]
    return np.ravel(ratios, order="F")


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "256qam"])
@pytest.mark.parametrize("count", [1, 17, 131])
def test_the_ratios_are_those_of_the_definition(rng, vector_target, name, count):
    points = 30 * jpdf.constellation_points(name)
    symbols = noisy(rng, points, count, 200)
    expected = literal(symbols, points, 200)
    assert jpdf.soft_bits(symbols, points, 200) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "snr_db"), [("bpsk", -2), ("qpsk", 2), ("16qam", 9), ("qpsk", 12)]
)
def test_the_noise_is_estimated_without_bias_where_errors_are_common(rng, name, snr_db):
    noise_power = 10 ** (-snr_db / 10)
    symbols = noisy(rng, jpdf.constellation_points(name), 4000, noise_power)
    estimated, exact = (abs(jpdf.soft_bits(symbols, name, n)).mean() for n in (None, noise_power))
    assert estimated == pytest.approx(exact, rel=0.1)


def test_each_user_has_its_own_noise(rng):
    users = [noisy(rng, [-1, 1], 500, noise_power) for noise_power in (0.1, 0.5)]
    assert np.array_equal(jpdf.soft_bits(users, "bpsk"), [jpdf.soft_bits(u, "bpsk") for u in users])


def test_faulty_symbols_say_nothing_and_clean_ones_stay_finite():
    ratios = jpdf.soft_bits([0, np.nan, np.inf, 1e30, 1, -1], "bpsk")
    assert ratios == pytest.approx([0, 0, 0, 0, 60, -60])
    assert jpdf.soft_bits([], "qpsk").shape == (0,)


def test_a_constellation_with_no_whole_number_of_bits_is_refused():
    with pytest.raises(ValueError, match="power of two"):
        jpdf.soft_bits([1], [1, 1j, -1])
