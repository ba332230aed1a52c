# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receivers ask of a constellation, against its equations in NumPy."""

import numpy as np
import pytest
from gnuradio import jpdf
from scipy.special import erfc
from support.uplinks import noise

from gnuradio.jpdf.bindings.dsp import Alphabet

QPSK = jpdf.constellation_points("qpsk")
ALPHABET = Alphabet(QPSK)


@pytest.mark.parametrize(("points", "turns"), [("bpsk", 2), ("8psk", 8), ("64qam", 4), ([0, 1], 1)])
def test_the_symmetry(points, turns):
    assert Alphabet(jpdf.constellation_points(points)).symmetry == turns


def test_outputs_are_aligned_up_to_the_constellations_symmetry(rng):
    outputs = 30 * np.exp(0.6j) * (rng.choice(QPSK, 200) + noise(rng, 200) / 10)
    factor = ALPHABET.align(outputs, np.ones(200), True)
    assert (factor * 30 * np.exp(0.6j)) ** 4 == pytest.approx(1, abs=0.1)
    assert ALPHABET.align(0 * outputs, np.ones(200), True) == 0


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "64qam"])
def test_soft_decisions_are_the_posterior_mean_and_variance(vector_target, rng, name):
    symbols, points = noise(rng, 203), jpdf.constellation_points(name)
    means, variances = Alphabet(points).soft_decisions(symbols, 0.1)
    chances = np.exp(
        -(abs(symbols[:, None].astype(complex) - points) ** 2) / (0.2 if name == "bpsk" else 0.1)
    )
    chances /= chances.sum(axis=1, keepdims=True)
    assert np.allclose(means, chances @ points, atol=3e-3)
    assert np.allclose(
        variances, chances @ abs(points) ** 2 - abs(chances @ points) ** 2, atol=5e-3
    )


def test_risks_are_the_kernels_tails_and_descents_their_slopes(rng):
    sent = rng.choice(QPSK, 100)
    symbols, alphabet = sent + noise(rng, 100) / 2, ALPHABET

    def tails(outputs):
        margins = outputs.real * np.sign(sent.real), outputs.imag * np.sign(sent.imag)
        return sum(erfc(margin / 0.3 / np.sqrt(2)) / 2 for margin in margins)

    risks, descents = alphabet.risks(symbols, sent, 0.3)
    exact = symbols.astype(complex)
    slopes = sum(axis * (tails(exact + 1e-6 * axis) - tails(exact)) / 1e-6 for axis in (1, 1j))
    assert np.allclose(risks, tails(exact), atol=1e-5)
    assert np.allclose(descents, -slopes, atol=1e-3)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "64qam"])
def test_noise_has_a_normalized_evm_of_one_and_clean_symbols_of_none(rng, name):
    points = jpdf.constellation_points(name)
    alphabet, level = Alphabet(points), np.sqrt(2) if name == "bpsk" else 1
    assert alphabet.normalized_evm(level * noise(rng, 20_000)) == pytest.approx(1, abs=0.05)
    assert alphabet.normalized_evm(points) == 0
