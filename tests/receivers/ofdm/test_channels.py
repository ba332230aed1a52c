# SPDX-License-Identifier: GPL-3.0-or-later
"""`detect_ofdm` on simulated channels, against linear MMSE that is told every channel."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jpdf
from support.ofdm import Link, gaussian


def losses_db(link, seeds=3, **options):
    """Of output SINR, behind the known-channel filter. Every user must also report lock."""
    losses = []
    for seed in range(seeds):
        frame = replace(link, seed=seed).frame()
        found = frame.detect(**options)
        assert all(status.locked for status in found.statuses)
        losses.append(frame.sinr_db(frame.known_channel_mmse()) - frame.sinr_db(found.symbols))
    return np.array(losses)


@pytest.mark.parametrize(("taps", "delay"), [(1, 0), (4, 0), (4, 9.5), (4, -6), (16, 0), (48, 0)])
def test_any_delay_spread_costs_little(taps, delay):
    assert losses_db(Link(taps=taps, delay=delay, pilots="short")).max() < 0.3


def test_subcarriers_share_as_much_as_the_echoes_allow():
    spent = [
        Link(taps=taps).frame().detect().status.choices["channel_parameters"]
        for taps in (1, 16, 60)
    ]
    assert spent[0] < 12
    assert 16 < spent[1] < 30
    assert spent[2] > 45


def test_sharing_beats_a_fit_of_each_subcarrier_before_any_decision_is_used():
    frame = Link(pilots="short", snr_db=2, constellation="qpsk").frame()
    assert frame.sinr_db(frame.detect(passes=0).symbols) > frame.sinr_db(frame.zero_forcing()) + 1.5


@pytest.mark.parametrize(
    "pilots", ["turns", "turns+comb", "long", "scattered", "together", "covers", "shifts", "middle"]
)
def test_any_pilot_pattern_serves_two_users(pilots):
    assert losses_db(Link(users=2, pilots=pilots)).max() < 0


def test_four_pilot_subcarriers_alone_serve_a_short_channel():
    assert losses_db(Link(pilots="comb", taps=2)).max() < 0.3


@pytest.mark.parametrize(("users", "snr_db", "gain_db"), [(4, 10, 1.5), (6, 13, 3)])
def test_cancelling_users_beats_the_linear_filter(users, snr_db, gain_db):
    link = Link(users=users, snr_db=snr_db)
    assert losses_db(link).max() < -gain_db
    assert abs(losses_db(link, 1, cancel_users=False)).max() < 0.4


@pytest.mark.parametrize(
    "link",
    [
        Link(interferers_db=(0, 0), snr_db=10),
        Link(interferers_db=(20, 20), snr_db=12),
        Link(interferers_db=(30,), snr_db=12),
        Link(interferers_db=(10,), snr_db=10, taps=16),
        Link(interferers_db=(20,), snr_db=10, pilots="scattered"),
        Link(interferers_db=(15,), snr_db=10, users=2, carrier_offset=0.03),
        Link(interferers_db=(25,), snr_db=10, pilots="long", carrier_offset=0.05),
    ],
    ids=["equal", "two strong", "30 dB", "dispersive", "scattered pilots", "offsets", "long"],
)
def test_interferers_of_unknown_training_are_rejected(link):
    assert losses_db(link).max() < 1.2


@pytest.mark.parametrize("pilots", ["together", "turns", "turns+comb"])
@pytest.mark.parametrize("gain", [1, 3])
def test_a_user_whose_training_is_left_out_is_rejected(pilots, gain):
    """When users take turns, the other is silent throughout our preamble."""
    for seed in range(3):
        frame = Link(users=2, pilots=pilots, snr_db=12, seed=seed).frame()
        grid = frame.grid + (gain - 1) * frame.sent[1, ..., None] * frame.channel[1]
        found = jpdf.detect_ofdm(grid, frame.training[0], frame.points, frame.subcarriers)
        best = frame.known_channel_mmse()
        assert frame.sinr_db(np.stack([found.symbols, best[1]])) > frame.sinr_db(best) - 0.3


def test_an_interferer_on_a_few_subcarriers_is_rejected(rng):
    frame = Link(snr_db=10).frame()
    grid = frame.grid.copy()
    grid[:, 20:23] += 10 * gaussian(rng, 50, 3, 1) * gaussian(rng, 8)
    assert frame.sinr_db(frame.detect(grid).symbols) > frame.sinr_db(frame.detect().symbols) - 0.5


@pytest.mark.parametrize("offset", [0.002, 0.03, 0.15])
def test_each_users_carrier_is_followed_and_reported(offset):
    link = Link(users=2, carrier_offset=offset)
    assert losses_db(link).max() < 0
    offsets = [status.carrier_offset for status in link.frame().detect().statuses]
    assert offsets == pytest.approx([offset, -offset], abs=2e-4)


@pytest.mark.parametrize(
    "link",
    [
        Link(users=2, phase_noise=0.08),
        Link(users=2, phase_noise=0.04, pilots="turns"),
        Link(users=2, clock_ppm=40, rows=200),
        Link(users=2, doppler=0.003, rows=100),
        Link(users=2, doppler=0.01, rows=100, pilots="scattered", snr_db=10),
        Link(users=2, doppler=0.0005, rows=600),
    ],
    ids=[
        "phase noise",
        "phase noise without pilots",
        "clock",
        "fading",
        "fast fading",
        "long frame",
    ],
)
def test_a_moving_channel_is_followed(link):
    assert losses_db(link, 2).max() < 0.1


@pytest.mark.parametrize(
    ("name", "snr_db"),
    [("bpsk", -4), ("qpsk", 0), ("8psk", 6), ("16qam", 8), ("64qam", 15), ("256qam", 22)],
)
def test_every_constellation_gives_unbiased_symbols_and_a_true_sinr(name, snr_db):
    frame = Link(constellation=name, snr_db=snr_db).frame()
    found, best = frame.detect(), frame.known_channel_mmse()
    assert frame.error_rate(found.symbols) <= 1.2 * frame.error_rate(best) + 1e-3
    assert frame.gain(found.symbols) == pytest.approx(frame.gain(best), abs=0.02)
    assert found.status.sinr_db == pytest.approx(frame.sinr_db(found.symbols), abs=0.5)


@pytest.mark.parametrize(
    "link",
    [
        Link(antennas=1, snr_db=20),
        Link(antennas=32, users=4, snr_db=2),
        Link(antennas=80, snr_db=-2),
        Link(users=2, rows=8),
        Link(users=2, fft=512, used=300, taps=30, rows=14, pilots="scattered"),
        Link(fft=8, used=6, taps=2),
        Link(users=2, snr_db=50),
    ],
    ids=["1 antenna", "32 antennas", "80 antennas", "8 rows", "300 wide", "6 wide", "50 dB"],
)
def test_other_sizes(link):
    assert losses_db(link, 2).max() < 0.6


def test_an_amplifiers_distortion_is_cancelled_only_where_there_is_some():
    frame = Link(users=2, backoff_db=3, snr_db=20).frame()
    found, left = frame.detect(), frame.detect(cancel_distortion=False)
    assert frame.sinr_db(found.symbols) > frame.sinr_db(left.symbols) + 6
    assert found.status.choices["cancel_distortion"]
    assert not Link(users=2, snr_db=20).frame().detect().status.choices["cancel_distortion"]
