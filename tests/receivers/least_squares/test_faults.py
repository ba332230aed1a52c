# SPDX-License-Identifier: GPL-3.0-or-later
"""Each fault is put into a link on which the receiver otherwise makes next to no errors."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import Uplink, finite, noise

pytestmark = pytest.mark.usefixtures("both_receivers")

FEW = 2e-3
LINKS = {
    "qpsk": {},
    "bpsk": {"constellation": "bpsk", "users": 6, "antennas": 40, "snr_db": 14, "training": 300},
    "16qam": {"constellation": "16qam", "antennas": 16, "snr_db": 28},
}


@pytest.fixture(params=LINKS)
def link(request):
    return Uplink(6000, carrier_offsets=2e-4, **LINKS[request.param])


def assert_receives(link, found, start=None):
    assert link.ser(found, start) < FEW
    assert found.status.locked


@pytest.mark.parametrize("level", [1e-7, 32767])
def test_any_level_gives_the_same_symbols(link, level):
    usual = link.detect()
    link.samples *= level / abs(link.samples).max()
    found = link.detect()
    assert_receives(link, found)
    assert link.error_db(found, 300) == pytest.approx(link.error_db(usual, 300), abs=0.2)


def test_zeros_at_the_start_of_the_training(link):
    link.samples[:60] = 0
    assert_receives(link, link.detect())


def test_a_training_on_zeros_gives_no_lock_and_the_next_one_does(link):
    link.samples[:3000] = 0
    detector = link.detector()
    detector.train(link.training)
    assert not finite(detector.process(link.samples[:2900])).status.locked
    assert_receives(link, link.trained_at(0, 3000), 3300)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 1e9, 1e3])
@pytest.mark.parametrize("rows", [[20, 150], [700, 701, 702], [4500]], ids=str)
def test_impulses_cost_only_the_symbols_that_they_touch(link, value, rows):
    link.samples[rows, ::3] = value
    found = link.detect()
    assert link.ser(found) < FEW
    assert found.status.locked


def test_a_run_of_nan(link):
    link.samples[2000:2400] = np.nan
    assert_receives(link, link.detect(), 2500)


@pytest.mark.parametrize("kind", ["zeros", "noise", "others"])
def test_resumes_after_a_silence_without_training(link, kind):
    sent = link.sent.copy()
    sent[: 1 if kind == "others" else None, 1500:4500] = 0
    link.samples = link.receive(sent, carrier_offsets=0)
    if kind == "zeros":
        link.samples[1500:4500] = 0
    detector = link.detector()
    detector.train(link.training)
    assert not detector.process(link.samples[:4400]).status.locked
    assert link.ser(link.detect(), 4550) < FEW


def test_a_silence_that_is_too_long_for_the_phase_gives_no_false_lock():
    for seed in range(300, 316):
        link = Uplink(31200, 1, 4, snr_db=15, carrier_offsets=3e-4, seed=seed)
        link.samples = link.receive(link.sent * (abs(np.arange(31200) - 15800) > 15000))
        found = link.detect()
        assert not found.status.locked or link.ser(found, 31000) < 0.1


def test_clipping(link):
    parts = link.samples.view(np.float32)
    limit = 2.5 * parts.std()
    np.clip(parts, -limit, limit, out=parts)
    assert_receives(link, link.detect())


@pytest.mark.parametrize("strength", [0.3, 30])
def test_dc_offset(link, strength):
    link.samples += strength * link.samples.std() * noise(link.rng, link.samples.shape[1])
    assert_receives(link, link.detect())


def test_a_dc_offset_that_appears(link):
    link.samples[3000:] += link.samples.std() * noise(link.rng, link.samples.shape[1])
    assert link.ser(link.detect(), 3800) < FEW


@pytest.mark.parametrize("start", [0, 3500])
def test_an_antenna_that_is_dead_or_dies(link, start):
    link.samples[start:, 2] = 0
    assert_receives(link, link.detect(), start + 600)


def test_two_ports_with_the_same_signal(link):
    link.samples[:, 1] = link.samples[:, 0]
    assert_receives(link, link.detect())


@pytest.mark.parametrize("gain_db", [-20, -6, -2, 3, 20])
def test_a_gain_step(link, gain_db):
    link.samples[3500:] *= 10 ** (gain_db / 20)
    assert_receives(link, link.detect(), 3900)


@pytest.mark.parametrize("degrees", [-12, 35])
def test_a_phase_jump_short_of_the_constellations_symmetry(link, degrees):
    link.samples[3500:] *= np.exp(1j * np.radians(degrees))
    assert link.ser(link.detect(), 3900) < FEW


def test_a_phase_jump_to_another_quadrant_is_not_reported_as_lock(link):
    link.samples[3500:] *= np.exp(1j * np.radians(125))
    assert not link.detect().status.locked
    assert_receives(link, link.trained_at(0, 4500), 4800)


def test_pilots_expose_and_mend_a_turned_constellation(link):
    link.samples[3000:] *= -1
    known = link.sent[0].copy()
    known[300:][np.arange(5700) % 16 > 0] = np.nan
    detector = link.detector()
    detector.train(known)
    locks = [detector.process(part).status.locked for part in np.split(link.samples, 600)]
    assert all(locks[40:300])
    assert not all(locks[300:320])
    assert_receives(link, link.detect(known), 4200)


@pytest.mark.parametrize("power_db", [0, 10, 25])
def test_an_interferer_that_appears_after_the_training(link, power_db):
    sent = link.rng.choice(link.points, (1, 6000)) * (np.arange(6000) >= 3500)
    link.samples += link.receive(sent, users=1, seed=99, snr_db=np.inf, powers_db=power_db)
    assert link.ser(link.detect(), 4700) < FEW


@pytest.mark.parametrize("pause", ["HOLDING", "IDLE"])
def test_a_fault_that_outlasts_a_pause_is_mended_after_it(link, pause):
    link.samples[1000:] *= 0.1
    link.samples[1000:1500] = 0
    detector = link.detector()
    detector.train(link.training)
    detector.switch(jpdf.State[pause], at=1100)
    detector.switch(jpdf.State.TRACKING, at=3000)
    levels = abs(finite(detector.finish(link.samples)).symbols[5500:-8])
    assert np.mean(levels**2) == pytest.approx(1, abs=0.2)


def test_a_new_channel_loses_lock_until_the_next_training(link):
    link.samples[2500:] = link.receive(link.sent, seed=98)[2500:]
    assert not link.detect().status.locked
    assert_receives(link, link.trained_at(0, 4000), 4300)


@pytest.mark.parametrize("at", [350, 3000])
def test_a_false_tag_leaves_a_good_filter_alone(link, at):
    detector = link.detector()
    detector.train(link.training)
    detector.train(link.training, at=at)
    assert_receives(link, finite(detector.finish(link.samples)))


def test_a_false_tag_alone_gives_no_lock(link):
    assert not link.detect(link.rng.permutation(link.training)).status.locked


@pytest.mark.parametrize(("antennas", "length"), [(40, 8), (40, 12), (8, 24), (8, 32)])
def test_a_short_false_training_gives_no_lock_though_a_filter_can_fit_it(antennas, length):
    for seed in range(30):
        link = Uplink(length + 4, 3, antennas, snr_db=25 if antennas > 8 else 14, seed=seed)
        assert not link.detect(link.rng.choice(link.points, length)).status.locked


@pytest.mark.parametrize("tags", [(0, 0), (0, 1), (0, 1, 2)], ids=str)
def test_repeated_and_adjacent_tags_count_once(link, tags):
    detector = link.detector()
    for at in tags:
        detector.train(link.training, at=at)
    assert np.array_equal(detector.finish(link.samples).symbols, link.detect().symbols)


def test_a_tag_that_comes_late_trains_on_what_is_left(link):
    detector = link.detector()
    early = detector.process(link.samples[:50])
    detector.train(link.training, at=0)
    indices = np.concatenate([early.indices, detector.finish(link.samples[50:]).indices])
    assert np.mean(indices[300:-8] != link.indices[0, 300:-8]) < FEW


def test_one_training_symbol_is_no_proof_of_lock(link):
    found = link.detect(link.training[:1])
    assert not found.status.locked


def test_one_training_symbol_is_enough_for_a_lone_user_on_a_flat_channel():
    link = Uplink(users=1, profile=[0], training=1, snr_db=25)
    assert link.ser(link.detect(window=1), 20) < FEW


def test_a_training_longer_than_the_history():
    link = Uplink(21000, training=20000, doppler=1e-5)
    found = link.detect()
    assert_receives(link, found)
    assert link.ser(found, 1000, 20000) < FEW
