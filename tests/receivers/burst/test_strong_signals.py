# SPDX-License-Identifier: GPL-3.0-or-later
"""At a high SNR, no shortcut of the burst receiver may cost accuracy."""

import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.uplinks import Uplink, noise


@settings(max_examples=12)
@given(
    antennas=st.integers(2, 64),
    sps=st.sampled_from([1, 2]),
    profile=st.sampled_from(["flat", [0, -3, -9]]),
    gain_spread_db=st.sampled_from([0, 20]),
    seed=st.integers(0, 99),
)
@example(antennas=16, sps=2, profile="flat", gain_spread_db=0, seed=0)
@example(antennas=64, sps=1, profile="flat", gain_spread_db=20, seed=1)
def test_more_snr_never_gives_more_errors(antennas, sps, profile, gain_spread_db, seed):
    gains = 10 ** (np.random.default_rng(seed).uniform(0, gain_spread_db, antennas) / 20)
    rates = []
    for snr_per_antenna_db in 20, 35, 45, 60, 90:
        snr_db = snr_per_antenna_db + 10 * np.log10(antennas)
        link = Uplink(
            400, 1, antennas, "16qam", 48, snr_db=snr_db, sps=sps, profile=profile, seed=seed
        )
        found = jpdf.detect_burst(link.samples * gains, link.training, "16qam", sps=sps)
        rates.append(link.ser(found, stop=380))
    assert rates == sorted(rates, reverse=True)
    assert rates[-1] == 0


@pytest.mark.parametrize("snr_db", [20, 50])
def test_duplicated_and_dead_antennas_on_a_large_array(snr_db):
    link = Uplink(400, 2, 16, "qpsk", 48, snr_db=snr_db, profile="flat")
    link.samples[:, 1:3] = link.samples[:, :1]
    link.samples[:, 7:] = 0
    assert link.ser(jpdf.detect_burst(link.samples, link.training, "qpsk")) == 0


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("sps", [1, 4])
def test_a_user_who_trains_later_does_not_leak_into_the_first(rng, constellation, sps):
    """The first user's training shows no sign of the second, who is too weak to cause errors."""
    sent = rng.choice(jpdf.constellation_points(constellation), (2, 800))
    sent[1, :64] = sent[0, 64:128] = 0
    channel, deviation = np.array([[1, 0.8j], [0.7, 0.4 - 0.9j]]), 0.03
    samples = np.repeat((channel @ sent).T, sps, axis=0)
    samples += deviation * np.sqrt(sps) * noise(rng, *samples.shape)
    found = jpdf.detect_burst(samples, sent[:, :128], constellation, sps=sps)
    zero_forcing = deviation**2 * np.diag(np.linalg.inv(channel.conj().T @ channel)).real
    errors = np.mean(abs(found.symbols - sent)[:, 128:-8] ** 2, axis=1)
    assert (errors < 2 * zero_forcing).all()
