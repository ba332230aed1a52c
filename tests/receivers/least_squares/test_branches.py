# SPDX-License-Identifier: GPL-3.0-or-later
"""Beams on large arrays, and a matched pulse on a single path."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import Uplink, noise

from gnuradio.jpdf.bindings.least_squares import Covariance
from gnuradio.jpdf.receivers.least_squares.branches import find_beams


@pytest.mark.parametrize(("count", "antennas"), [(300, 40), (64, 128), (1000, 256)])
def test_the_beams_hold_the_senders_and_show_the_noise(rng, count, antennas):
    steering = noise(rng, 8, antennas)
    rows = noise(rng, count, 8) @ steering + noise(rng, count, antennas)
    beams = find_beams(rows, 3)
    assert 8 <= beams.branches <= 16
    assert beams.noise == pytest.approx(1 / 9, rel=0.4)
    covariance = Covariance(rows, 1, prefilters=beams)
    for sender in steering:
        assert np.linalg.norm(covariance.reduce(sender.conj())) > 0.85 * np.linalg.norm(sender) / 3


def test_beams_carry_a_large_array_and_cost_no_errors():
    links = [Uplink(1200, 6, 64, snr_db=11, training=300, seed=seed) for seed in range(3)]
    found = [link.detect() for link in links]
    assert all(each.status.choices["prefilter_length"] == 64 for each in found)
    assert all(12 < each.status.choices["branches"] < 32 for each in found)
    for link, each in zip(links, found, strict=True):
        assert link.error_db(each, 300) < link.error_db(link.detect(branches=64), 300) + 0.15


def test_the_most_weights():
    link = Uplink(700, 6, 256, snr_db=18, training=300)
    assert link.ser(link.detect(window=16), stop=680) < 5e-3


def test_a_training_that_alternates_leaves_a_filter_for_any_payload(rng):
    points, errors = jpdf.constellation_points("qpsk"), []
    for seed in range(20):
        sent = np.r_[points[0] * (-1) ** np.arange(32), rng.choice(points, 108)]
        channel = jpdf.Channel(1, 1, snr_db=7, sps=4, taps=[[[1]]], seed=seed)
        found = jpdf.detect(channel.finish(sent[:, None]), sent[:40], points, sps=4)
        errors.append(np.mean(abs(found.symbols[40:130] - sent[40:130]) ** 2))
    assert 10 * np.log10(np.mean(errors)) < -7 + 0.8


@pytest.mark.parametrize("antennas", [16, 64])
def test_a_large_array_on_one_path_does_nearly_as_well_as_if_told_so(antennas):
    """With a window of 1, the receiver has no weights at delays that hold no signal."""
    links = [
        Uplink(400, 6, antennas, training=96, snr_db=12, profile="flat", seed=s) for s in range(6)
    ]

    def error_db(**options):
        return np.mean([link.error_db(link.detect(**options), 96) for link in links])

    assert error_db() < error_db(window=1) + 0.15
