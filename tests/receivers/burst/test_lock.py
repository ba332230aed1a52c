# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.air import Air, preamble
from support.uplinks import noise


def test_lock_tells_right_bursts_from_wrong_ones_across_the_threshold():
    rates, locks = [], []
    for snr_db in range(-2, 14, 2):
        air = Air(2, snr_db=snr_db, training=preamble("random", 128), bursts=8, seed=snr_db + 2)
        for burst in air.receive():
            rates.append(air.error_rates([burst]).min())
            locks.append(burst.status.locked)
    rates, locks = np.array(rates), np.array(locks)
    assert min((rates > 0.2).sum(), (rates < 0.02).sum()) > 10
    assert not locks[rates > 0.2].any()
    assert locks[rates < 0.02].all()


@pytest.mark.parametrize("turn", [0.1, 0.15, -0.14])
def test_a_jump_that_could_have_gone_either_way_is_not_locked(turn):
    assert [b.status.locked for b in Air(carrier=lambda t: turn * (t > 300)).receive()] == [
        False
    ] * 3


def test_a_stretch_of_noise_is_not_locked(rng):
    air = Air(bursts=1, length=1000)
    air.samples[900:1200] = noise(rng, 300, 2)
    assert [burst.status.locked for burst in air.receive()] == [False]


def test_a_sender_who_stops_early_is_a_fault_only_if_the_length_was_given():
    air = Air(bursts=1, tail=400)
    (cut,) = jpdf.receive_bursts(air.samples, air.training, "qpsk", 900, sps=2)
    whole = jpdf.detect_burst(air.samples[cut.start :], air.training, "qpsk", sps=2)
    assert (cut.status.locked, whole.status.locked) == (False, True)
    assert whole.status.sinr_db > 16


@pytest.mark.parametrize(
    "change",
    [
        {"constellation": "qpsk"},
        {"training": np.ones(96)},
        {"training": preamble("random", 96, seed=5)},
        {"training": preamble("random", 4)},
    ],
    ids=["constellation", "constant training", "another training", "four symbols"],
)
def test_a_wrong_description_is_not_locked(change):
    air = Air(3, 1, "16qam", 25, bursts=1, tail=0)
    arguments = {"training": air.training, "constellation": "16qam"}
    assert jpdf.detect_burst(air.samples[50:], **arguments).status.locked
    assert not jpdf.detect_burst(air.samples[50:], **arguments | change).status.locked


@pytest.mark.parametrize("value", [0, 1, np.nan, None])
@pytest.mark.parametrize("sps", [1, 2])
def test_no_signal_gives_finite_symbols_and_no_lock(value, sps, rng):
    samples = noise(rng, 14_000, 3) if value is None else np.full((14_000, 3), value)
    found = jpdf.detect_burst(samples, preamble("random", 64), "qpsk", sps=sps)
    assert np.isfinite([*found.symbols, found.status.sinr_db, found.status.carrier_offset]).all()
    assert not found.status.locked


def test_on_off_keying_that_falls_silent_for_a_whole_segment_gives_zeros(rng):
    sent = np.append(rng.integers(0, 2, 2000), np.zeros(8000))
    found = jpdf.detect_burst(sent[:, None] + 0.01 * noise(rng, 10000, 2), sent[:100], [0, 1])
    assert np.array_equal(found.indices[:4000], sent[:4000])
    assert np.isfinite(found.symbols).all()
