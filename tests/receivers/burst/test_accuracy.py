# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors, against theory and against receivers that are told the channel."""

import numpy as np
import pytest
from gnuradio import jpdf
from scipy.special import ndtr
from support.air import Air, preamble
from support.uplinks import Uplink, noise


def test_one_path_is_within_half_a_db_of_the_matched_filter():
    air = Air(
        1, 4, snr_db=8, training=preamble("random", 40), length=400, bursts=60, paths=((0, 0),)
    )
    best, worst = (1 - ndtr(10 ** (snr_db / 20)) ** 2 for snr_db in (8.3, 7.5))
    assert best < air.error_rates(air.receive()).mean() < worst


def test_cancelling_the_neighbours_beats_any_linear_filter(rng):
    taps, points = np.array([0.7, 0.7j, 0.14]), jpdf.constellation_points("qpsk")
    sent, noise_power = rng.integers(4, size=4000), 10**-1.4
    samples = np.convolve(points[sent], taps)[:4000] + noise_power**0.5 * noise(rng, 4000)
    response = np.fft.fft(taps, 4000)
    wiener = np.fft.ifft(np.fft.fft(samples) * response.conj() / (abs(response) ** 2 + noise_power))
    linear = np.count_nonzero(abs(wiener[:, None] - points).argmin(axis=1) != sent)
    found = jpdf.detect_burst(samples, points[sent[:200]], points)
    assert np.count_nonzero(found.indices != sent) < linear / 3


def test_a_large_array_gets_a_branch_for_each_path_of_each_sender():
    link = Uplink(1500, users=4, antennas=128, training=64, snr_db=16)
    found = jpdf.detect_burst(link.samples, link.training, "qpsk")
    assert 11 <= found.status.choices["branches"] <= 16
    assert found.status.sinr_db > 15
    given = jpdf.detect_burst(link.samples, link.training, "qpsk", branches=20, window=3)
    assert (given.status.choices["branches"], given.status.choices["window"]) == (20, 3)


def test_real_symbols_get_twice_the_antennas_worth(rng):
    sent = rng.choice([-1, 1], (2, 1000))
    samples = sent[0] + 1j * sent[1] * np.exp(0.3j) + 0.1 * noise(rng, 1000)
    assert np.array_equal(
        np.sign(jpdf.detect_burst(samples, sent[0, :100], "bpsk").symbols.real), sent[0]
    )


def test_cancelling_users_separates_a_crowded_array():
    link = Uplink(
        1500,
        users=6,
        antennas=8,
        training=300,
        snr_db=14,
        carrier_offsets=np.linspace(-2e-3, 2e-3, 6),
    )
    alone, together = (
        link.ser(jpdf.detect_burst(link.samples, link.sent[:, :300], "qpsk", cancel_users=cancel))
        for cancel in (False, True)
    )
    assert together < alone / 5


def test_minimum_ser_pays_with_more_senders_than_antennas(rng):
    gains = np.array(
        [[1, 0.3 - 0.4j, 0.3 - 0.1j, -0.1 + 0.3j], [0, -0.2 - 0.4j, -0.7 - 0.1j, 0.1 - 0.6j]]
    )
    points, sent = jpdf.constellation_points("qpsk"), rng.integers(4, size=(3000, 4))
    samples = points[sent] @ gains.T + 0.05 * noise(rng, 3000, 2)
    squares, least = (
        jpdf.detect_burst(samples, points[sent[:500, 0]], points, window=1, minimum_ser=on)
        for on in (False, True)
    )
    errors = [np.count_nonzero(found.indices != sent[:, 0]) for found in (squares, least)]
    assert squares.status.choices["kernel_width"] == 0 < least.status.choices["kernel_width"]
    assert errors[1] < errors[0] / 2


def test_the_sinr_and_the_gain_are_those_of_the_true_symbols():
    air = Air(8, snr_db=14, interferers_db=(10,), bursts=1, length=2000)
    (burst,) = air.receive()
    error = np.mean(abs(burst.symbols - air.sent[0]) ** 2)
    assert burst.status.sinr_db == pytest.approx(-10 * np.log10(error), abs=0.2)
    assert np.vdot(air.sent[0], burst.symbols) / air.length == pytest.approx(1, abs=0.02)
