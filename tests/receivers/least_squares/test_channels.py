# SPDX-License-Identifier: GPL-3.0-or-later
"""The defaults on each kind of channel, against theory and against RLS tuned with hindsight."""

import itertools

import numpy as np
import pytest
from gnuradio import jpdf
from scipy.special import erfc
from support.uplinks import Uplink

CHANNELS = {
    "paper": {"users": 6, "antennas": 40, "constellation": "bpsk", "snr_db": 5, "training": 300},
    "short training": {"users": 4, "antennas": 24, "snr_db": 10, "training": 48},
    "a prime array": {"antennas": 13, "snr_db": 10},
    "one antenna": {"users": 1, "antennas": 1, "snr_db": 12, "profile": [0, -9], "k_factor": 9},
    "flat": {"snr_db": 10, "profile": [0]},
    "30 dB interferers": {"antennas": 12, "snr_db": 11, "powers_db": [0, 30, 30]},
    "8psk": {"constellation": "8psk", "snr_db": 16},
    "64qam": {"constellation": "64qam", "antennas": 12, "snr_db": 25},
    "256qam": {"constellation": "256qam", "users": 2, "snr_db": 30},
    "slow fading": {"antennas": 16, "snr_db": 10, "doppler": 1e-4, "length": 2500},
    "fast fading": {"users": 2, "snr_db": 12, "doppler": 5e-4},
}


def links(count=4, **channel):
    return [Uplink(**{"length": 1500, "seed": seed, **channel}) for seed in range(count)]


def ser(uplinks, **options):
    return np.mean([link.ser(link.detect(**options)) for link in uplinks])


@pytest.mark.parametrize("name", CHANNELS)
@pytest.mark.usefixtures("both_receivers")
def test_as_accurate_as_tuned_rls(name):
    uplinks = links(**CHANNELS[name])
    memories = (50, 120, 400) if "fading" in name else (1e6,)
    tuned = min(
        ser(uplinks, algorithm="rls", memory=memory, loading=loading)
        for memory, loading in itertools.product(memories, (0.1, 10))
    )
    assert 1e-3 < tuned < 0.1
    assert ser(uplinks) < 1.25 * tuned


@pytest.mark.parametrize("doppler", [0, 1e-5])
@pytest.mark.usefixtures("both_receivers")
def test_stays_as_accurate_as_tuned_rls_on_a_long_stream(doppler):
    link = Uplink(60_000, antennas=12, snr_db=10, doppler=doppler)
    tuned = min(ser([link], algorithm="rls", memory=memory) for memory in (1000, 2500, 1e5))
    found = link.detect()
    assert link.ser(found) < 1.15 * tuned
    late = slice(-10_000, -10)
    gain = np.vdot(link.sent[0, late], found.symbols[late]) / len(found.symbols[late])
    assert gain == pytest.approx(1, abs=0.02)


@pytest.mark.usefixtures("both_receivers")
def test_a_lone_user_meets_the_matched_filter_bound():
    taps = np.exp(1j * np.arange(8)).reshape(1, 8, 1) / np.sqrt(8)
    link = Uplink(40_000, 1, snr_db=7, taps=taps)
    per_axis = erfc(np.sqrt(10**0.7 / 2)) / 2
    found = link.detect()
    assert link.ser(found) == pytest.approx(1 - (1 - per_axis) ** 2, rel=0.12)
    assert found.status.sinr_db == pytest.approx(7, abs=0.8)


@pytest.mark.parametrize("offset", [-1e-2, 3e-5, 2e-3, 1e-2])
@pytest.mark.usefixtures("both_receivers")
def test_a_carrier_offset_costs_little_and_is_reported(offset):
    offsets = [offset, -4e-3, 7e-3]
    moved = links(snr_db=12, carrier_offsets=offsets)
    assert ser(moved) < 1.3 * ser(links(snr_db=12)) + 5e-4
    assert moved[0].detect().status.carrier_offset == pytest.approx(offset, abs=5e-5)


@pytest.mark.usefixtures("both_receivers")
def test_follows_phase_noise():
    link = Uplink()
    link.samples *= np.exp(1j * np.cumsum(link.rng.normal(0, 0.015, 4000)))[:, None]
    assert link.ser(link.detect()) < 1e-3


@pytest.mark.usefixtures("both_receivers")
def test_fewer_branches_win_on_a_line_array():
    array = {"antennas": 64, "users": 6, "angles": "random", "angular_spread": 1}
    uplinks = links(8, snr_db=11, training=48, length=400, **array)
    assert ser(uplinks) < 0.9 * ser(uplinks, branches=64)


def test_independent_antennas_get_full_rank():
    choices = Uplink(antennas=16, snr_db=15).detect().status.choices
    assert choices["branches"] == min(choices["rank"], choices["prefilter_length"])


@pytest.mark.usefixtures("both_receivers")
def test_minimum_ser_beats_mmse_where_taps_are_too_few():
    channel = {"users": 1, "antennas": 1, "taps": [[[1.2, 1.1, -0.2]]], "snr_db": 25}
    uplinks = links(constellation="bpsk", training=2000, length=6000, **channel)
    shape = {"window": 3, "delay": 2}
    assert ser(uplinks, **shape) < 0.5 * ser(uplinks, minimum_ser=False, **shape)


def test_minimum_ser_stays_off_in_gaussian_noise():
    uplinks = links(snr_db=10, length=4000)
    assert ser(uplinks) <= 1.02 * ser(uplinks, minimum_ser=False)
    assert not any(link.detect().status.choices["kernel_width"] for link in uplinks)


@pytest.mark.parametrize("scale", [1e-3, 50])
def test_points_of_any_shape_and_scale(scale):
    ring = np.exp(2j * np.pi * np.arange(6) / 6)
    link = Uplink(constellation=np.append(ring, 0.4 * ring[::2] * 1j), snr_db=32)
    found = jpdf.detect(link.samples, scale * link.training, scale * link.points)
    assert link.ser(found) < 1e-3
    assert np.allclose(found.symbols[300:-8] / scale, link.sent[0, 300:-8], atol=0.3)
