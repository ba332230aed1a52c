# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from scipy.stats import norm

from gnuradio.jpdf.simulation.link import Link, Trial
from gnuradio.jpdf.simulation.mmse import mmse_symbols
from gnuradio.jpdf.simulation.receivers import ConfiguredReceiver


def trial(number=0, **settings):
    small = {"antennas": 4, "users": 2, "symbols": 200, "training_length": 50}
    return Trial(Link.from_settings(small | settings), number)


def windows_of(samples, window, delay, count):
    rows = np.vstack([np.zeros((window - 1, samples.shape[1])), samples])
    return np.array([rows[i + delay : i + delay + window][::-1].T.ravel() for i in range(count)])


def test_the_papers_scale_puts_the_points_on_odd_numbers():
    points = trial(constellation="16qam", scale="paper").points
    assert np.unique(points.real.round(4)).tolist() == [-3, -1, 1, 3]


def test_more_users_leave_the_wanted_users_symbols_and_channel_alone():
    few, many, other = trial(users=2), trial(users=5), trial(1, users=2)
    assert np.array_equal(few.sent, many.sent)
    assert few.signature(3, 2) == pytest.approx(many.signature(3, 2), abs=1e-6)
    assert not np.array_equal(few.sent, other.sent)


@pytest.mark.parametrize(("window", "delay"), [(3, 0), (3, 2), (2, 3), (5, 3)])
def test_the_signature_is_what_one_symbol_adds_to_its_window(window, delay):
    fast = trial(users=1, doppler=0.01, snr_db=200, delays=[0, 1, 3])
    impulse = np.zeros(60)
    impulse[40] = 1
    same = type(fast.channel)(**fast.link.channel, seed=[0, 0, 1])
    expected = windows_of(same.process(impulse), window, delay, 41)[40]
    assert fast.signature(window, delay)[40].ravel() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("window", "delay"), [(3, 0), (3, 2), (2, 2)])
def test_mmse_is_the_wiener_filter_of_a_long_record(window, delay):
    long = trial(constellation="16qam", scale="paper", symbols=20000, doppler=0, snr_db=3)
    windows, sent = windows_of(long.samples, window, delay, 20000), long.sent[:20000]
    fitted = windows @ np.linalg.lstsq(windows, sent, rcond=None)[0]
    unbiased = fitted / (np.vdot(sent, fitted) / np.vdot(sent, sent))
    difference = np.mean(abs(mmse_symbols(long, window, delay) - unbiased) ** 2)
    assert difference < 0.003 * np.mean(abs(unbiased - sent) ** 2)


def test_mmse_follows_a_fast_channel():
    fast = trial(antennas=12, snr_db=40, doppler=5e-3, carrier_offsets=0.01)
    assert mmse_symbols(fast, 3, 2) == pytest.approx(fast.sent[:200], abs=0.1)


@pytest.mark.parametrize(
    "receiver",
    [ConfiguredReceiver("mmse", {}), ConfiguredReceiver("matched", {"known_channel": True})],
)
def test_one_user_on_a_flat_channel_errs_as_theory_says(receiver):
    flat = trial(users=1, profile="flat", snr_db=0, doppler=0, symbols=20000)
    energy = np.sum(abs(flat.channel.taps) ** 2)
    assert receiver.mistakes(flat).mean() == pytest.approx(norm.sf(np.sqrt(2 * energy)), rel=0.1)


@pytest.mark.parametrize("algorithm", ["jpdf", "rls", "mmse"])
def test_a_decision_delay_costs_no_errors_at_the_end(algorithm):
    trials = [
        trial(n, antennas=12, constellation="16qam", snr_db=45, training_length=150) for n in (0, 1)
    ]
    assert not any(ConfiguredReceiver(algorithm, {}).mistakes(each)[150:].any() for each in trials)
